"""Trend removal and downsampling for signals with gaps, without any time shift.

Both leave the spectrum easy for an ARMA model, which would spend its poles on a
deep notch or an empty stop band instead of on the grid's modes.
"""

from functools import cache
from math import log, pi, sqrt

import numpy as np
from scipy.ndimage import binary_dilation, binary_opening
from scipy.signal import firwin, kaiserord, oaconvolve, resample_poly
from scipy.signal.windows import gaussian

from .._core.types import Floats

# The part of the new Nyquist frequency that `downsample` leaves exact and unaliased.
PASSBAND = 0.8
_STOPBAND_DB = 80


def remove_trend(signal: Floats, cutoff: float) -> Floats:
    """Subtract the best line, then a Gaussian-weighted local mean.

    `cutoff`, in cycles per sample, is where half of an amplitude is lost; at four
    times that, nothing is. With 0, only the line goes.
    """
    seen = ~np.isnan(signal)
    times, values = np.flatnonzero(seen), signal[seen]
    lags, rest = times - times.mean(), values - values.mean()
    rest -= lags * (lags @ rest) / (lags @ lags)
    if np.ptp(rest) <= 64 * np.spacing(np.abs(values).max()):
        # All that a perfect ramp leaves is rounding error, which is periodic.
        return np.where(seen, 0.0, np.nan)
    result = np.zeros(len(signal))
    result[seen] = rest
    if cutoff > 0:
        width = sqrt(log(2) / 2) / (pi * cutoff)
        kernel = gaussian(2 * int(min(5 * width, len(signal))) + 1, width)
        sums, weights = oaconvolve([result, seen], [kernel], mode="same", axes=1)
        result[seen] -= sums[seen] / weights[seen]
    return np.where(seen, result, np.nan)


def downsample(signal: Floats, factor: int) -> Floats:
    """Low-pass at the new Nyquist frequency and keep samples 0, factor, 2·factor...

    A gap of at most half an output sample is bridged. A longer one stays missing,
    along with the outputs that lean on it.
    """
    if factor == 1:
        return signal
    missing = np.isnan(signal)
    times, bridged = np.arange(len(signal)), signal
    if missing.any():
        bridged = np.interp(times, times[~missing], signal[~missing])
    result = resample_poly(bridged, 1, factor, window=_taps(factor), padtype="reflect")
    if missing.any():
        gaps = binary_opening(missing, np.ones(factor // 2 + 1))
        result[binary_dilation(gaps, np.ones(2 * factor - 1))[::factor]] = np.nan
    return result


@cache
def _taps(factor: int) -> Floats:
    """Design the low-pass filter so that white noise stays white.

    It passes half the power, not half the amplitude, at the new Nyquist frequency:
    what folds back then makes up for what the filter takes.
    """
    n_taps, beta = kaiserord(_STOPBAND_DB, 1.6 * (1 - PASSBAND) / factor)
    return firwin(n_taps | 1, 1.03 / factor, window=("kaiser", beta))
