"""The product in which a forced oscillation's switching is a change of mean."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._core.types import Floats, Ints
from .._core.validation import check_count
from .._core.wording import counted
from ..changepoint import segment_means
from ._axes import GREY, ORANGE, axes_or_new, finish, say, time_axis
from ._run import run

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D
    from matplotlib.patches import StepPatch


@dataclass(eq=False, repr=False)
class YcosDisplay:
    """The signal times its estimated cosine, with the mean between changepoints.

    The mean is positive while the forced oscillation (FO) is on, and zero while it
    is off. This is what the locator saw, before any pairing or refinement.

    Parameters
    ----------
    ycos : ndarray of shape (n_times,)
        Empty for a record without an FO.
    changepoints : ndarray of int
        The first sample of each new level.
    fs : float, optional
        Samples per second. Without it, the x axis counts samples.

    Attributes
    ----------
    line_ : matplotlib.lines.Line2D or None
    means_ : matplotlib.patches.StepPatch or None
        Both are None for a record without an FO.
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> import skfo
    >>> from skfo.plotting import YcosDisplay
    >>> X = skfo.datasets.make_reference(random_state=0).X
    >>> len(YcosDisplay.from_estimator(skfo.make_fo_pipeline(3.0), X).changepoints)
    2
    """

    ycos: Floats
    changepoints: Ints
    _: KW_ONLY
    fs: float | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        record: int = 0,
        *,
        oscillation: int = 0,
        ax: Axes | None = None,
    ) -> Self:
        """Locate the changepoints of one record and plot them.

        Parameters
        ----------
        estimator : sklearn.pipeline.Pipeline or locator
            With the steps up to a locator, fitted or not.
        X : array-like of shape (n_records, n_times)
        record : int, default=0
            The row of `X` to show.
        oscillation : int, default=0
            Which of the record's FOs to show, counted from the clearest.
        ax : matplotlib.axes.Axes, optional
        """
        records = run(estimator, X, record, "located")
        found = records[0].oscillations
        if check_count(oscillation, "oscillation", low=0) >= max(len(found), 1):
            raise ValueError(
                f"oscillation={oscillation} is out of range: record {record} has "
                f"{counted(len(found), 'FO')}, counted from 0."
            )
        if not found:
            return cls(np.empty(0), np.empty(0, np.int64), fs=records.fs).plot(ax)
        fo = found[oscillation]
        assert fo.ycos is not None
        assert fo.changepoints is not None
        return cls(fo.ycos, fo.changepoints, fs=records.fs).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw on `ax`, or on a new figure, and return the display."""
        self.ax_ = ax = axes_or_new(ax)
        self.figure_ = ax.figure
        self.line_: Line2D | None = None
        self.means_: StepPatch | None = None
        if len(self.ycos):
            self._draw(ax)
        else:
            say(ax, "No forced oscillation was detected")
            ax.set_xticks([])
        finish(ax, "ycos")
        return self

    def _draw(self, ax: Axes) -> None:
        n, fs = len(self.ycos), self.fs or 1.0
        (self.line_,) = ax.plot(
            np.arange(n) / fs, self.ycos, color=GREY, linewidth=0.4, label="ycos"
        )
        self.means_ = ax.stairs(
            segment_means(self.ycos, np.asarray(self.changepoints, dtype=np.int64)),
            np.r_[0, self.changepoints, n] / fs,
            baseline=None,
            color=ORANGE,
            linewidth=2,
            zorder=3,
            label="Segment means",
        )
        if self.fs is None:
            ax.set(xlim=(0, n), xlabel="Sample")
        else:
            time_axis(ax, 0, n / fs)
