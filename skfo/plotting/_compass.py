"""A mode's or an FO's shape, as arrows on a compass."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._core.types import Complexes, Floats
from .._core.validation import check_count
from ._axes import BLUE, GREY
from ._text import literal, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In units of the longest arrow: where the names stand, and how far apart.
_NAMES_AT, _LINE_HEIGHT = 1.3, 0.17
_MOST_NAMES = 12


@dataclass(eq=False, repr=False)
class CompassDisplay:
    """The size and angle of each channel's part in a mode or a forced oscillation.

    Channels whose arrows point the same way swing together, and opposite ones swing
    against each other. The longest arrow is turned to 0°. Lengths compare only
    between channels of one unit.

    Parameters
    ----------
    shape : complex array-like of shape (n_channels,)
        A channel with NaN is left out.
    channels : sequence of str, optional
        Their names; by default, their numbers.
    title : str, optional
    unit : str, optional
        Of the channels, written with the length of the longest arrow.
    n_names : int, default=8
        This many of the longest arrows, at most 12, are named. The rest are grey.

    Attributes
    ----------
    arrows_ : matplotlib.quiver.Quiver
    labels_ : list of matplotlib.text.Annotation
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> from skfo.datasets import make_channels
    >>> from skfo.plotting import CompassDisplay
    >>> shape = make_channels().shapes[0]
    >>> display = CompassDisplay(shape, channels=list("ABCDE")).plot()
    >>> sorted(label.get_text() for label in display.labels_)
    ['A', 'B', 'C', 'D', 'E']
    """

    shape: ArrayLike
    _: KW_ONLY
    channels: Sequence[str] | None = None
    title: str | None = None
    unit: str | None = None
    n_names: int = 8

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        record: int = 0,
        *,
        frequency: float | None = None,
        channels: Sequence[str] | None = None,
        unit: str | None = None,
        ax: Axes | None = None,
    ) -> Self:
        """Plot the shape of one mode of one record.

        Parameters
        ----------
        estimator : SubspaceModeMeter
            Fitted or not; it is left as it is.
        X : array-like of shape (n_records, n_channels, n_times)
        record : int, default=0
        frequency : float, optional
            The mode nearest to this many Hz is drawn; by default, the one that
            the estimator predicts.
        channels : sequence of str, optional
        unit : str, optional
        ax : matplotlib.axes.Axes, optional
            Ordinary axes, not polar ones.
        """
        if np.ndim(X) != 3:
            raise ValueError(
                f"X must be (n_records, n_channels, n_times); got {np.shape(X)}."
            )
        if check_count(record, "record", 0) >= len(X):
            raise ValueError(f"record={record}, but X has {len(X)} records.")
        meter = clone(estimator)
        dominant = meter.fit_predict(X[record : record + 1])[0, 0]
        (result,) = meter.results_
        wanted = dominant if frequency is None else frequency
        if not result.modes or np.isnan(wanted):
            raise ValueError(f"record {record} shows no mode to draw.")
        k = np.argmin([abs(mode.frequency - wanted) for mode in result.modes])
        mode = result.modes[k]
        title = f"{mode.frequency:.3f} Hz, {mode.damping:.1f} % damping"
        return cls(result.shapes[k], channels=channels, title=title, unit=unit).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw on `ax`, or on a new figure, and return the display."""
        shape, names = self._longest_first()
        n_names = min(check_count(self.n_names, "n_names", 0), _MOST_NAMES)
        if ax is None:
            import matplotlib.pyplot as plt

            ax = plt.subplots(figsize=(7, 4), layout="constrained")[1]
        elif ax.name == "polar":
            raise ValueError(
                "ax must be ordinary axes; the compass draws its own dial."
            )
        self.ax_, self.figure_ = ax, ax.figure
        _dial(ax)
        tips = shape / shape[0]
        # The longest are drawn last, on top.
        colours = [BLUE if k < n_names else GREY for k in range(len(tips))]
        origin = np.zeros(len(tips))
        self.arrows_ = ax.quiver(
            *(origin, origin, tips.real[::-1], tips.imag[::-1]),
            color=colours[::-1],
            angles="xy",
            scale_units="xy",
            scale=1,
            units="xy",
            width=0.014,
            zorder=3,
        )
        named = tips[:n_names]
        self.labels_ = [
            ax.annotate(
                shortened(name),
                (tip.real, tip.imag),
                (place.real, place.imag),
                ha="left" if place.real > 0 else "right",
                va="center",
                fontsize="small",
                arrowprops={
                    "arrowstyle": "-",
                    "color": GREY,
                    "lw": 0.5,
                    "relpos": (float(place.real < 0), 0.5),
                },
            )
            for name, tip, place in zip(names, named, _places(named), strict=False)
        ]
        scale = f"Outer ring: {abs(shape[0]):.3g} {self.unit or ''}".strip()
        texts = [ax.set_xlabel(scale, fontsize="small"), ax.set_title(self.title or "")]
        for text in (*self.labels_, *texts):
            literal(text)
        return self

    def _longest_first(self) -> tuple[Complexes, list[str]]:
        shape = np.asarray(self.shape, dtype=complex)
        if shape.ndim != 1:
            raise ValueError(
                f"shape must hold one number a channel; got {shape.shape}."
            )
        names = range(len(shape)) if self.channels is None else list(self.channels)
        if len(names) != len(shape):
            raise ValueError(f"there are {len(names)} names for {len(shape)} channels.")
        known = np.flatnonzero(np.isfinite(shape))
        if not shape[known].any():
            raise ValueError("shape is zero or missing in every channel.")
        order = known[np.argsort(-np.abs(shape[known]), kind="stable")]
        return shape[order], [str(names[k]) for k in order]


def _dial(ax: Axes) -> None:
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 181))
    for line in (circle, circle / 2, np.array([-1, 1]), np.array([-1j, 1j])):
        ax.plot(line.real, line.imag, color=GREY, lw=0.6, alpha=0.6)
    # The lines to the names would cross labels at 0° and 180°.
    for angle in (90, -90):
        at = np.exp(1j * np.radians(angle))
        label = f"{angle}°".replace("-", "−")
        ax.text(
            *(at.real, 1.08 * at.imag, label),
            color=GREY,
            fontsize="x-small",
            ha="center",
            va="center",
        )
    ax.set(xlim=(-1.35, 1.35), ylim=(-1.2, 1.2), aspect="equal", xticks=[], yticks=[])
    ax.spines[:].set_visible(False)


def _places(tips: Complexes) -> Complexes:
    """Return where each name stands: in a column on its arrow's side of the dial."""
    places = np.zeros(len(tips), dtype=complex)
    for side in (-1, 1):
        rows = np.flatnonzero((tips.real >= 0) == (side > 0))
        if len(rows):
            wanted = np.sin(np.angle(tips[rows]))
            order = np.argsort(wanted)
            places[rows[order]] = side * _NAMES_AT + 1j * _spaced(wanted[order])
    return places


def _spaced(heights: Floats) -> Floats:
    """Move rising `heights` as little as keeps them a line apart, and on the dial."""
    from scipy.optimize import isotonic_regression

    lines = _LINE_HEIGHT * np.arange(len(heights))
    return np.clip(isotonic_regression(heights - lines).x, -1, 1 - lines[-1]) + lines
