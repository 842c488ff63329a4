"""The periodogram test for sinusoids in coloured noise."""

from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter
from scipy.optimize import brentq
from scipy.signal.windows import tukey
from sklearn.base import BaseEstimator
from sklearn.utils import Tags

from .._core.types import Band, Floats
from .._core.validation import check_number, check_signals

# The running median spans at least this many bins, however short the record.
_FEWEST_BINS = 31
# The bins below this one hold trends.
_LOWEST_BIN = 4
# Below this share of the total power lies rounding error, which can be periodic.
_ROUNDING_FLOOR = 1e-18


class Spectrum(NamedTuple):
    """A periodogram over the searched band, with the levels it is judged against."""

    frequencies: Floats
    power: Floats
    ambient: Floats
    threshold: Floats


class Detector(BaseEstimator):
    """What makes a `detect` method a scikit-learn estimator."""

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters and the records; `detect` needs no fit."""
        self._check_params()
        self.n_features_in_ = check_signals(X).shape[1]
        return self

    def _check_params(self) -> None:
        """Refuse bad parameters."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.allow_nan = True
        return tags


class PeriodogramDetector(Detector):
    """Detect sinusoids as periodogram peaks far above the ambient spectrum.

    The ambient spectrum is a running median of the periodogram. The threshold allows
    for the number of bins searched and for the scatter of that median, so the
    false-alarm rate holds wherever the true spectrum is smooth across the window.
    A mode much narrower than the window is taken for an FO; `LikelihoodDetector`
    tells the two apart.

    This is the paper's `detector` for `FOParameterEstimator`. Any estimator with the
    same `detect` method can take its place.

    Parameters
    ----------
    window_hz : float, default=0.04
        Width of the running median; it spans at least 31 bins. Peaks closer together
        than this count as one.
    taper : float, default=0.1
        The share of the record under the Tukey window's slopes. 1 is a Hann window,
        which is nearly blind to an FO at either end of the record.

    References
    ----------
    J. Follum and J. W. Pierre's periodogram detector, as cited by L. Dosiek, A. Karn
    and F. Liu, "Rapid and Accurate Changepoint Detection of Power System Forced
    Oscillations".

    Examples
    --------
    >>> from skfo import PeriodogramDetector
    >>> from skfo.datasets import make_reference
    >>> signal = make_reference(random_state=0).X[0]
    >>> PeriodogramDetector().detect(signal, 3.0, (0.1, 1.4), 0.01).round(2)
    array([0.37])
    """

    def __init__(self, window_hz: float = 0.04, taper: float = 0.1) -> None:
        self.window_hz = window_hz
        self.taper = taper

    def detect(
        self, signal: Floats, fs: float, band: Band, false_alarm: float
    ) -> Floats:
        """Return the frequencies, in Hz, of the FOs in one signal, clearest first.

        Parameters
        ----------
        signal : ndarray of shape (n_times,)
            NaN marks a missing sample.
        fs : float
            Samples per second.
        band : (float, float)
            Where to search, in Hz.
        false_alarm : float
            The chance that a signal without an FO raises one.
        """
        spectrum = self.spectrum(signal, fs, band, false_alarm)
        above = np.flatnonzero(spectrum.power > spectrum.threshold)
        window_hz = self._window_bins(len(signal), fs) * fs / len(signal)
        peaks: list[int] = []
        for peak in above[np.argsort(-spectrum.power[above])]:
            distance = np.abs(spectrum.frequencies[peaks] - spectrum.frequencies[peak])
            if (distance > window_hz).all():
                peaks.append(peak)
        peaks.sort(key=lambda peak: spectrum.threshold[peak] / spectrum.power[peak])
        return spectrum.frequencies[peaks]

    def spectrum(
        self, signal: Floats, fs: float, band: Band, false_alarm: float
    ) -> Spectrum:
        """Return `frequencies`, `power`, `ambient` and `threshold` over the band.

        The arguments are those of `detect`. White noise of variance σ² has a mean
        power, and an ambient level, of σ².
        """
        self._check_params()
        n, missing = len(signal), np.isnan(signal)
        if missing.any():
            signal = np.interp(np.arange(n), np.flatnonzero(~missing), signal[~missing])
        transform = fft.rfft((signal - signal.mean()) * _window(n, self.taper))
        power = transform.real**2 + transform.imag**2
        width = self._window_bins(n, fs)
        median = median_filter(power, width, mode="mirror")
        median = np.maximum(median, _ROUNDING_FLOOR * power.sum())
        first = max(int(np.ceil(band[0] * n / fs)), _LOWEST_BIN)
        # The Nyquist bin is real, so its power has another distribution.
        end = max(min(int(band[1] * n / fs) + 1, (n - 1) // 2), first)
        chance_per_bin = false_alarm / max(end - first, 1)
        to_mean, to_threshold = _median_factors(width, chance_per_bin)
        return Spectrum(
            frequencies=np.arange(first, end) * fs / n,
            power=power[first:end],
            ambient=to_mean * median[first:end],
            threshold=to_threshold * median[first:end],
        )

    def _check_params(self) -> None:
        check_number(self.window_hz, "window_hz", low=0)
        if not 0 <= check_number(self.taper, "taper") <= 1:
            raise ValueError(f"taper must be from 0 to 1; got {self.taper!r}.")

    def _window_bins(self, n: int, fs: float) -> int:
        """Return the running median's width in bins, rounded up to an odd number."""
        bins = max(round(self.window_hz * n / fs), _FEWEST_BINS)
        return min(bins, n // 2 - 1) | 1


@lru_cache(maxsize=8)
def _window(n: int, taper: float) -> Floats:
    window = tukey(n, taper, sym=False)
    return window / np.linalg.norm(window)


@lru_cache(maxsize=64)
def _median_factors(width: int, chance: float) -> tuple[float, float]:
    """Return the factors from a median of `width` bins to their mean and a threshold.

    The bins of a periodogram of noise are exponential variables. A further one exceeds
    T times their median with probability ``Π i/(i + T)`` over the upper half of
    ``1 … width``. That is set to `chance`, and solved for ``ln T``.
    """
    upper = np.arange((width + 1) // 2, width + 1)
    log_factor = brentq(
        lambda x: np.log1p(np.exp(x) / upper).sum() + np.log(chance), -40, 700
    )
    return 1 / (1 / upper).sum(), float(np.exp(log_factor))
