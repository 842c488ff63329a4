"""The frequencies at which a line may be.

A strong line shows as a sharp peak in the autoregression's spectrum. A weak or a
brief one shows in the spectrogram of what the autoregression leaves.
"""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._core.jit import vector_kernel
from .._core.types import Band, Floats
from .._signal.autoregression import Fit
from ._spectrogram import SHORTEST_FRAME, best_runs, spectrogram

# A peak is sharp if this much more damping would lower it by this factor. The faintest
# wandering line of the public recordings is lowered by 1.4.
_MORE_DAMPING, _SHARP = 0.02, 1.3
# It must also stand this many standard deviations above the ripple that noise causes.
_RIPPLE_DEVIATIONS = 2.5
# Geometric steps of under 0.5 % over the default band, so that no peak slips through.
_GRID = np.linspace(0, 1, 1024)
# In nats. The autoregression absorbs part of a weak line, so the scan asks for less.
_ALLOWANCE = 6.0
# The shortest frame fits into the record no more than this many times.
_MOST_FRAMES = 300
# Anything shorter is a transient, whatever the later steps may allow.
FEWEST_CYCLES = 6


def candidates(
    fit: Fit, rows: Floats, band: Band, false_alarm: float
) -> Iterator[float]:
    """Yield frequencies in radians per sample: sharp peaks, then the residual's.

    Each kind comes strongest first. If a sharp peak turns out to be an FO, the search
    starts anew, so the spectrogram is not made until it is needed. `rows` is 0 where
    the residual is missing, and 1 elsewhere.
    """
    yield from _sharp_peaks(fit.ar, len(rows), band)
    yield from _residual_peaks(fit, rows, band, false_alarm)


def _sharp_peaks(ar: Floats, n_times: int, band: Band) -> list[float]:
    """Return the frequencies of the autoregression's sharp peaks, sharpest first."""
    omegas = band[0] * (band[1] / band[0]) ** _GRID
    # The log spectrum of an autoregression ripples by √(2 lags / n) on noise alone.
    ripple = np.exp(_RIPPLE_DEVIATIONS * np.sqrt(2 * len(ar) / n_times))
    peaks = _peaks(omegas, _sharpness(ar, omegas), max(_SHARP, ripple))
    return [omega for _, omega in sorted(peaks, reverse=True)]


def _residual_peaks(
    fit: Fit, rows: Floats, band: Band, false_alarm: float
) -> list[float]:
    """Return the frequencies of the peaks in the residual, strongest first.

    The first frame is the whole record, which suits a steady line. Ever shorter ones
    follow, for lines that wander or are brief.
    """
    n = len(rows)
    errors = fit.residual * rows / np.sqrt(fit.variance)
    # A fault is loud at every frequency, and must not outscore the lines. So the local
    # power is capped, at twice the usual.
    loudness = uniform_filter1d(errors**2, SHORTEST_FRAME) / 2
    errors = (errors / np.sqrt(np.maximum(loudness, 1))).astype(np.float32)
    n_bins = (band[1] - band[0]) * n / (2 * np.pi)
    threshold = np.log(n_bins / false_alarm) - _ALLOWANCE
    shortest = min(max(n // _MOST_FRAMES, SHORTEST_FRAME), n)
    peaks = []
    width = n
    while width >= shortest:
        spectra, size = spectrogram(errors, width)
        scores = best_runs(spectra, noise=np.full(len(spectra), float(width)))
        omegas = 2 * np.pi / size * np.arange(len(scores))
        lowest = max(band[0], 2 * np.pi * FEWEST_CYCLES / width)
        in_band = (omegas >= lowest) & (omegas <= band[1])
        peaks += _peaks(omegas, scores * in_band, threshold)
        width //= 4
    return [omega for _, omega in sorted(peaks, reverse=True)]


def _peaks(omegas: Floats, scores: Floats, least: float) -> list[tuple[float, float]]:
    """Return the score and the frequency of each local maximum above `least`."""
    inner = scores[1:-1]
    tops = np.flatnonzero(
        (inner > scores[:-2]) & (inner >= scores[2:]) & (inner > least)
    )
    return list(zip(inner[tops].tolist(), omegas[tops + 1].tolist(), strict=True))


@vector_kernel
def _sharpness(ar: Floats, omegas: Floats) -> Floats:
    """Return the spectrum of `ar` over that with every pole more damped.

    The polynomial is evaluated by Horner's rule, at ``exp(−jω)`` and then at a smaller
    radius, which is the same as moving every pole inwards.
    """
    powers = np.empty((2, len(omegas)))
    cosines, sines = np.cos(omegas), np.sin(omegas)
    for damped in range(2):
        radii = np.exp(-damped * _MORE_DAMPING * omegas)
        real, imag = np.zeros(len(omegas)), np.zeros(len(omegas))
        for coefficient in ar[::-1]:
            for k in range(len(omegas)):
                x, y = radii[k] * real[k], radii[k] * imag[k]
                real[k] = x * cosines[k] + y * sines[k] + coefficient
                imag[k] = y * cosines[k] - x * sines[k]
        powers[damped] = real**2 + imag**2
    return powers[1] / (powers[0] + 1e-300)
