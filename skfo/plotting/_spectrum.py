"""The periodogram, with the levels that the detector judges it against."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._core.types import Floats
from ._axes import BLUE, GREY, ORANGE, RED, axes_or_new, finish
from ._run import run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The periodogram's dips are chance, and would take up most of the picture.
_DEEPEST_DB = 12


@dataclass(eq=False, repr=False)
class SpectrumDisplay:
    """A periodogram with its ambient level and detection threshold, in dB.

    Parameters
    ----------
    frequencies : ndarray of shape (n_bins,)
        In Hz.
    power, ambient, threshold : ndarray of shape (n_bins,)
        In the signal's unit squared, as from `PeriodogramDetector.spectrum`.
    detected : array-like, optional
        The frequencies, in Hz, of the forced oscillations (FOs) to mark.

    Attributes
    ----------
    line_, ambient_line_, threshold_line_ : matplotlib.lines.Line2D
    markers_ : matplotlib.lines.Line2D or None
        Above the FOs; None without any.
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> import skfo
    >>> from skfo.plotting import SpectrumDisplay
    >>> X = skfo.datasets.make_reference(random_state=0).X
    >>> display = SpectrumDisplay.from_estimator(skfo.make_fo_pipeline(3.0), X)
    >>> display.markers_.get_xdata().round(2)
    array([0.37])
    """

    frequencies: Floats
    power: Floats
    ambient: Floats
    threshold: Floats
    _: KW_ONLY
    detected: ArrayLike = ()

    @classmethod
    def from_estimator(
        cls, estimator: Any, X: Any, record: int = 0, *, ax: Axes | None = None
    ) -> Self:
        """Plot what the detector saw in one record, and what it detected.

        Parameters
        ----------
        estimator : sklearn.pipeline.Pipeline or FOParameterEstimator
            Fitted or not. Its `band`, `false_alarm` and `detector` are used.
        X : array-like of shape (n_records, n_times)
        record : int, default=0
            The row of `X` to show.
        ax : matplotlib.axes.Axes, optional
        """
        records = run(estimator, X, record, "detected")
        if not hasattr(records.detector, "spectrum"):
            raise ValueError(
                "this picture needs a detector with the `spectrum` method of "
                f"PeriodogramDetector; got {records.detector!r}."
            )
        spectrum = records.detector.spectrum(
            records[0].signal, records.fs, records.band, records.false_alarm
        )
        detected = [fo.frequency for fo in records[0].oscillations]
        return cls(*spectrum, detected=detected).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw on `ax`, or on a new figure, and return the display."""
        hz = np.asarray(self.frequencies)
        if len(hz) < 2:
            raise ValueError("the band holds too few frequencies to draw a spectrum.")
        self.ax_ = ax = axes_or_new(ax)
        self.figure_ = ax.figure
        power, ambient, threshold = map(
            decibels, (self.power, self.ambient, self.threshold)
        )
        (self.line_,) = ax.plot(hz, power, color=GREY, linewidth=0.6, label="Power")
        (self.ambient_line_,) = ax.plot(hz, ambient, color=BLUE, label="Ambient")
        (self.threshold_line_,) = ax.plot(
            hz, threshold, "--", color=RED, linewidth=1, label="Threshold"
        )
        self.markers_ = None
        if len(detected := np.atleast_1d(self.detected)):
            peaks = [power[np.argsort(abs(hz - f))[:3]].max() for f in detected]
            # A caret's tip is its position, so it points at the peak and hides none.
            (self.markers_,) = ax.plot(
                detected, peaks, ls="", marker=7, ms=8, color=ORANGE, label="FO"
            )
        low, high = ambient.min() - _DEEPEST_DB, max(power.max(), threshold.max())
        ax.set(xlim=(hz[0], hz[-1]), ylim=(low, high + 0.08 * (high - low)))
        ax.set_xlabel("Frequency (Hz)")
        finish(ax, "Power (dB)")
        return self


def decibels(power: Floats) -> Floats:
    """Return ``10 log10(power)``, finite even for no power at all."""
    return 10 * np.log10(np.maximum(power, np.finfo(float).tiny))
