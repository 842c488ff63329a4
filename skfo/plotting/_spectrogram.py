"""Power over time and frequency, with a box around each forced oscillation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.signal.windows import hann, tukey

from .._core.types import Band, Floats
from .._core.validation import check_fs, check_number
from ._axes import ORANGE, axes_or_new, finish, time_axis
from ._run import run
from ._spectrum import decibels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection

_MOST_COLUMNS = 800
_FEWEST_SAMPLES = 16
_USUAL_WINDOW_S = 100.0
# Over a narrower range of colours, plain noise would look like so many FOs.
_RANGE_DB = (30.0, 70.0)


@dataclass(eq=False, repr=False)
class SpectrogramDisplay:
    """A spectrogram with a box around each forced oscillation (FO) while it is on.

    Parameters
    ----------
    times : ndarray of shape (n_windows,)
        The middle of each window, in seconds, evenly spaced.
    frequencies : ndarray of shape (n_bins,)
        In Hz, evenly spaced.
    power : ndarray of shape (n_bins, n_windows)
        In the signal's unit squared; NaN is left blank.
    events : pandas.DataFrame
        One box a row, with `frequency_hz`, `start_s` and `stop_s`.

    Attributes
    ----------
    image_ : matplotlib.image.AxesImage
    colorbar_ : matplotlib.colorbar.Colorbar
    boxes_ : matplotlib.collections.PolyCollection or None
        None without events.
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> import skfo
    >>> from skfo.plotting import SpectrogramDisplay
    >>> X = skfo.datasets.make_reference(random_state=0).X
    >>> display = SpectrogramDisplay.from_estimator(skfo.make_fo_pipeline(3.0), X)
    >>> display.events.frequency_hz.round(2).tolist()
    [0.37]
    """

    times: Floats
    frequencies: Floats
    power: Floats
    events: pd.DataFrame

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        record: int = 0,
        *,
        window: float | None = None,
        ax: Axes | None = None,
    ) -> Self:
        """Find the FOs of one record and plot them over the searched band.

        Parameters
        ----------
        estimator : sklearn.pipeline.Pipeline
            With the steps up to a pairer, fitted or not.
        X : array-like of shape (n_records, n_times)
        record : int, default=0
            The row of `X` to show.
        window : float, optional
            Seconds a Hann window; a longer one sharpens frequency and blurs time.
            By default a tenth of the record, and about 100 s for a long one.
        ax : matplotlib.axes.Axes, optional
        """
        records = run(estimator, X, record, "paired", "refined")
        fs = check_fs(None, records.fs)
        band = records.band or (0, fs / 2)
        grid = spectrogram(records[0].signal, fs, band, window)
        return cls(*grid, records.oscillation_table()).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw on `ax`, or on a new figure, and return the display."""
        self.ax_ = ax = axes_or_new(ax)
        self.figure_ = ax.figure
        level = decibels(self.power)
        seen = level[np.isfinite(level)]
        # The quietest third is all noise, and gets no share of the colours.
        low, high = np.percentile(seen, (33, 100)) if len(seen) else (0, 1)
        span = np.clip(high - low, *_RANGE_DB)
        low = max(low, high - span)
        (start, stop), band = _extent(self.times), _extent(self.frequencies)
        self.image_ = ax.imshow(
            level,
            extent=(start, stop, *band),
            origin="lower",
            aspect="auto",
            cmap="Blues",
            vmin=low,
            vmax=low + span,
        )
        self.colorbar_ = ax.figure.colorbar(
            self.image_, ax=ax, label="Power (dB)", pad=0.02, aspect=25
        )
        self.boxes_ = _draw_boxes(ax, self.events, band)
        time_axis(ax, start, stop)
        finish(ax, "Frequency (Hz)")
        return self


def spectrogram(
    signal: Floats, fs: float, band: Band, window: float | None = None
) -> tuple[Floats, Floats, Floats]:
    """Return times, frequencies and power, scaled as the detector's periodogram is."""
    n, length = len(signal), _window_length(len(signal), fs, window)
    # Windows overlap by half at least, so that no burst falls between two of them.
    hop = max(1, length // 16, min(n // _MOST_COLUMNS, length // 2))
    seen = ~np.isnan(signal)
    # Gaps are bridged and the ends faded, since a jump would light up a whole column.
    bridged = np.interp(np.arange(n), np.flatnonzero(seen), signal[seen])
    fade = tukey(n, length / (4 * n))
    frames, shares = (
        sliding_window_view(np.pad(values * fade, length // 2), length)[::hop]
        for values in (bridged - bridged.mean(), seen)
    )
    taper = hann(length, sym=False)
    weight = shares**2 @ taper**2
    weight[weight < 0.2 * (taper @ taper)] = np.nan
    size = fft.next_fast_len(max(2 * length, 512))
    frequencies = fft.rfftfreq(size, 1 / fs)
    first, last = np.searchsorted(frequencies, band)
    bins = slice(max(first - 1, 0), last + 1)
    transform = fft.rfft(frames * taper, size)[:, bins]
    times = np.arange(len(frames)) * hop / fs
    return times, frequencies[bins], np.abs(transform.T) ** 2 / weight


def _draw_boxes(ax: Axes, events: pd.DataFrame, band: Band) -> PolyCollection | None:
    """Span `band` on the y axis, and outline each event without covering it."""
    from matplotlib.collections import PolyCollection

    ax.set_ylim(band)
    if events.empty:
        return None
    reach = 0.025 * (band[1] - band[0])
    corners = [
        [(a, hz - reach), (a, hz + reach), (b, hz + reach), (b, hz - reach)]
        for hz, a, b in events[["frequency_hz", "start_s", "stop_s"]].to_numpy()
    ]
    boxes = PolyCollection(
        corners, facecolor="none", edgecolor=ORANGE, linewidth=1.2, label="FO on"
    )
    ax.add_collection(boxes, autolim=False)
    return boxes


def _window_length(n: int, fs: float, window: float | None) -> int:
    if window is None:
        usual = min(n // 10, round(_USUAL_WINDOW_S * fs))
        return max(usual, 2 * n // _MOST_COLUMNS, _FEWEST_SAMPLES)
    length = round(check_number(window, "window (seconds)", low=0) * fs)
    if not _FEWEST_SAMPLES <= length <= n:
        raise ValueError(
            f"window must be from {_FEWEST_SAMPLES / fs:.3g} to {n / fs:g} s for this "
            f"record; got {window:g}."
        )
    return length


def _extent(centres: Floats) -> Band:
    half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return centres[0] - half, centres[-1] + half
