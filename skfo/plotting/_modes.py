"""The modes with their intervals, beside what plain ARMA would have read."""

from __future__ import annotations

import warnings
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._core.types import Floats
from ..modes import ARMAXModeMeter
from ..records import RecordWarning
from ._axes import BLUE, RED, axes_or_new, damping_limits, finish, say
from ._run import run, steps_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.container import ErrorbarContainer

# The room that a written value takes, as shares of the axes' width and height.
_LABEL_SIZE = np.array([0.16, 0.07])


@dataclass(eq=False, repr=False)
class ModeDisplay:
    """Each mode's damping and its 95 % interval, against its frequency.

    A plain ARMA mode meter takes a forced oscillation (FO) for a mode with almost
    no damping. Its readings are drawn beside the modes to show what is at stake.

    Parameters
    ----------
    modes : pandas.DataFrame
        One a row, with `frequency_hz`, `damping_pct`, `damping_low_pct` and
        `damping_high_pct`.
    plain_modes : pandas.DataFrame, optional
        The same from a meter that ignores FOs.
    truth : array-like of shape (2,) or (n_modes, 2), optional
        The true Hz and damping %, where they are known.

    Attributes
    ----------
    errorbar_, plain_errorbar_ : matplotlib.container.ErrorbarContainer or None
    truth_markers_ : matplotlib.lines.Line2D or None
        Each is None if it has nothing to show.
    ax_, figure_ : matplotlib Axes and Figure

    See Also
    --------
    DampingTrendDisplay : One mode through time.

    Examples
    --------
    >>> import skfo
    >>> from skfo.plotting import ModeDisplay
    >>> X = skfo.datasets.make_reference(random_state=0).X
    >>> display = ModeDisplay.from_estimator(skfo.make_fo_pipeline(3.0), X)
    >>> plain, ours = display.plain_modes, display.modes
    >>> print(plain.damping_pct.min() < 2 < ours.damping_pct.min())
    True
    """

    modes: pd.DataFrame
    _: KW_ONLY
    plain_modes: pd.DataFrame | None = None
    truth: ArrayLike | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        record: int = 0,
        *,
        truth: ArrayLike | None = None,
        ax: Axes | None = None,
    ) -> Self:
        """Plot one record's modes and, if it has an FO, plain ARMA's as well.

        Parameters
        ----------
        estimator : sklearn.pipeline.Pipeline or ARMAXModeMeter
            Ending in a mode meter, fitted or not. A copy of that meter, told of no
            FO, gives the plain reading.
        X : array-like of shape (n_records, n_times)
        record : int, default=0
            The row of `X` to show.
        truth : array-like of shape (2,) or (n_modes, 2), optional
        ax : matplotlib.axes.Axes, optional
        """
        records = run(estimator, X, record, "measured")
        plain = None
        if records[0].on_mask.any():
            meter = next(
                s for s in steps_of(estimator) if isinstance(s, ARMAXModeMeter)
            )
            plain = plain_modes(
                clone(meter).set_params(fs=records.fs), records[0].signal
            )
        return cls(records.mode_table(), plain_modes=plain, truth=truth).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw on `ax`, or on a new figure, and return the display."""
        truth = self._checked_truth()
        self.ax_ = ax = axes_or_new(ax)
        self.figure_ = ax.figure
        compared = self.plain_modes is not None
        label = "With the FO modelled" if compared else "Mode, with 95 % interval"
        self.errorbar_ = _draw(ax, self.modes, label, "o", BLUE, 3.5)
        self.plain_errorbar_ = _draw(ax, self.plain_modes, "Plain ARMA", "X", RED, 3)
        self.truth_markers_ = None
        if len(truth):
            ink = ax.xaxis.label.get_color()
            (self.truth_markers_,) = ax.plot(
                *truth.T, "_", color=ink, ms=16, mew=1.5, zorder=4, label="Truth"
            )
        if ax.has_data():
            ours, plain = _points(self.modes), _points(self.plain_modes)
            _frame(ax, np.vstack((ours, plain, truth))[:, 1])
            _write_values(ax, ours, plain, BLUE, side=+1)
            _write_values(ax, plain, ours, RED, side=-1)
        else:
            say(ax, "No mode was measured")
            ax.set_xticks([])
        ax.set_xlabel("Frequency (Hz)")
        finish(ax, "Damping (%)")
        return self

    def _checked_truth(self) -> Floats:
        if self.truth is None:
            return np.empty((0, 2))
        truth = np.atleast_2d(np.asarray(self.truth, dtype=float))
        if truth.shape[1:] != (2,):
            raise ValueError(
                f"truth must be pairs of Hz and damping %; got shape {truth.shape}."
            )
        return truth


def plain_modes(meter: ARMAXModeMeter, signal: Floats) -> pd.DataFrame:
    """Return what `meter` reads in a signal when it is told of no FO."""
    with warnings.catch_warnings(action="ignore", category=RecordWarning):
        return meter.fit(signal[np.newaxis]).modes_


def _draw(
    ax: Axes,
    modes: pd.DataFrame | None,
    label: str,
    marker: str,
    color: str,
    zorder: float,
) -> ErrorbarContainer | None:
    if modes is None or modes.empty:
        return None
    hz, damping = _points(modes).T
    limits = modes[["damping_low_pct", "damping_high_pct"]].to_numpy(float).T
    return ax.errorbar(
        hz,
        damping,
        np.abs(limits - damping),
        fmt=marker,
        color=color,
        markersize=7,
        markeredgewidth=0.8,
        elinewidth=1.4,
        capsize=3,
        zorder=zorder,
        label=label,
    )


def _points(modes: pd.DataFrame | None) -> Floats:
    if modes is None:
        return np.empty((0, 2))
    return modes[["frequency_hz", "damping_pct"]].to_numpy(float)


def _write_values(
    ax: Axes, points: Floats, others: Floats, color: str, side: int
) -> None:
    """Write each damping to one side of its point, unless a neighbour is in the way."""
    room = _LABEL_SIZE * ax.viewLim.size
    for point in points:
        ahead, above = ((np.vstack((points, others)) - point) / room).T
        level = np.abs(above) < 1
        beside = level & (side * ahead > 0.2) & (side * ahead < 1)
        crowded = (level & (np.abs(ahead) <= 0.2))[: len(points)].sum() > 1
        if not (beside.any() or crowded):
            ax.annotate(
                f"{point[1]:z.1f}",
                tuple(point),
                xytext=(10 * side, 0),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="center",
                color=color,
                # The zero line would otherwise strike through a value near it.
                bbox={"facecolor": ax.get_facecolor(), "linewidth": 0, "pad": 1},
                zorder=2,
            )


def _frame(ax: Axes, damping: Floats) -> None:
    """Keep zero damping in view, and leave room for the values at either side."""
    left, right = ax.dataLim.intervalx
    margin = max(0.22 * (right - left), 0.1 * right)
    ax.set_xlim(max(left - margin, 0), right + margin)
    ax.set_ylim(damping_limits(damping, ax.dataLim.intervaly))
    ax.axhline(0, color="0.6", linewidth=0.8, zorder=1)
