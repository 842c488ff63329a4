"""The signal, with the times at which a forced oscillation is on."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .._core.types import Floats
from .._core.validation import check_fs
from ._axes import BLUE, axes_or_new, finish, shade, time_axis
from ._run import run

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(eq=False, repr=False)
class SignalDisplay:
    """A signal with its forced oscillations' (FOs') on-segments shaded.

    Parameters
    ----------
    times, signal : ndarray of shape (n_times,)
        In seconds, and in the signal's unit. NaN leaves a gap.
    on_segments : pandas.DataFrame
        One a row, with `frequency_hz`, `start_s` and `stop_s`.
    unit : str, optional
        For the y axis.

    Attributes
    ----------
    line_ : matplotlib.lines.Line2D
    spans_ : matplotlib.collections.PolyCollection or None
        The shading; None without on-segments.
    ax_, figure_ : matplotlib Axes and Figure

    See Also
    --------
    SpectrogramDisplay : Tells FOs of different frequencies apart.

    Examples
    --------
    >>> import skfo
    >>> from skfo.plotting import SignalDisplay
    >>> X = skfo.datasets.make_reference(random_state=0).X
    >>> display = SignalDisplay.from_estimator(skfo.make_fo_pipeline(3.0), X)
    >>> display.spans_.get_label()
    'FO on (0.370 Hz)'
    """

    times: Floats
    signal: Floats
    on_segments: pd.DataFrame
    _: KW_ONLY
    unit: str = ""

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        record: int = 0,
        *,
        unit: str = "",
        ax: Axes | None = None,
    ) -> Self:
        """Find the on-segments of one record and plot them.

        Parameters
        ----------
        estimator : sklearn.pipeline.Pipeline
            With the steps up to a pairer, fitted or not.
        X : array-like of shape (n_records, n_times)
        record : int, default=0
            The row of `X` to show.
        unit : str, optional
        ax : matplotlib.axes.Axes, optional
        """
        records = run(estimator, X, record, "paired", "refined")
        signal = records[0].signal
        times = np.arange(len(signal)) / check_fs(None, records.fs)
        return cls(times, signal, records.oscillation_table(), unit=unit).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw on `ax`, or on a new figure, and return the display."""
        self.ax_ = ax = axes_or_new(ax)
        self.figure_ = ax.figure
        (self.line_,) = ax.plot(self.times, self.signal, color=BLUE, linewidth=0.5)
        self.spans_ = shade(ax, self.on_segments, self._label())
        time_axis(ax, self.times[0], self.times[-1])
        finish(ax, f"Signal ({self.unit})" if self.unit else "Signal")
        return self

    def _label(self) -> str:
        hz = self.on_segments["frequency_hz"]
        if hz.max() <= 1.02 * hz.min():
            return f"FO on ({hz.median():.3f} Hz)"
        distinct = [f"{value:.2f}" for value in np.unique(hz.round(2))]
        return f"FOs on ({', '.join(distinct)} Hz)" if len(distinct) < 4 else "FOs on"
