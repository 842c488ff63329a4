"""The frequencies at which a line may be.

A strong line shows as a sharp peak in the autoregression's spectrum. A weak or a
brief one shows in the spectrogram of what the autoregression leaves.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import uniform_filter1d

from .._core.jit import kernel, vector_kernel
from .._core.types import Band, Floats
from .._signal.autoregression import Fit

# A peak is sharp if this much more damping would lower it by this factor. The faintest
# wandering line of the public recordings is lowered by 1.4.
_MORE_DAMPING, _SHARP = 0.02, 1.3
# Geometric steps of under 0.5 % over the default band, so that no peak slips through.
_GRID = np.linspace(0, 1, 1024)
# The spectrogram is searched for frames with this many times the noise's power.
_CONTRAST = 4.0
_SHORTEST_FRAME = 32
# In nats. The autoregression absorbs part of a weak line, so the scan asks for less.
_ALLOWANCE = 6.0
# Anything shorter is a transient, whatever the later steps may allow.
FEWEST_CYCLES = 6


def candidates(
    fit: Fit, rows: Floats, band: Band, false_alarm: float
) -> Iterator[float]:
    """Yield frequencies in radians per sample: sharp peaks, then the residual's.

    Each kind comes strongest first. If a sharp peak turns out to be an FO, the search
    starts anew, so the spectrogram is not made until it is needed.
    """
    omegas = band[0] * (band[1] / band[0]) ** _GRID
    n = width = len(rows)
    # The spectrum of an autoregression ripples by √(2 lags / n) on noise alone.
    ripple = np.exp(2.5 * np.sqrt(2 * len(fit.ar) / n))
    sharp = _peaks(omegas, _sharpness(fit.ar, omegas), max(_SHARP, ripple))
    yield from (omega for _, omega in sorted(sharp, reverse=True))

    errors = fit.residual * rows / np.sqrt(fit.variance)
    # A fault is loud at every frequency, and must not outscore the lines.
    loudness = uniform_filter1d(errors**2, _SHORTEST_FRAME) / 2
    errors = (errors / np.sqrt(np.maximum(loudness, 1))).astype(np.float32)
    bins = (band[1] - band[0]) * n / (2 * np.pi)
    left, least = [], np.log(bins / false_alarm) - _ALLOWANCE
    while width >= min(max(n // 300, _SHORTEST_FRAME), n):
        frames = sliding_window_view(errors, width)[:: width // 2]
        size = fft.next_fast_len(3 * width // 2, real=True)
        scores = _best_runs(fft.rfft(frames, size), 1 / width)
        omegas = 2 * np.pi / size * np.arange(len(scores))
        lowest = max(band[0], 2 * np.pi * FEWEST_CYCLES / width)
        left += _peaks(omegas, scores * (omegas >= lowest) * (omegas <= band[1]), least)
        width //= 4
    yield from (omega for _, omega in sorted(left, reverse=True))


def _peaks(omegas: Floats, scores: Floats, least: float) -> list[tuple[float, float]]:
    inner = scores[1:-1]
    tops = np.flatnonzero(
        (inner > scores[:-2]) & (inner >= scores[2:]) & (inner > least)
    )
    return list(zip(inner[tops].tolist(), omegas[tops + 1].tolist(), strict=True))


@vector_kernel
def _sharpness(ar: Floats, omegas: Floats) -> Floats:
    """Return the spectrum of `ar` over that with every pole more damped."""
    powers, cosines, sines = np.empty((2, len(omegas))), np.cos(omegas), np.sin(omegas)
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


@kernel
def _best_runs(spectra: np.ndarray, scale: float) -> Floats:
    """Return each bin's highest log-likelihood ratio over a run of frames (CUSUM)."""
    running, best = np.zeros(spectra.shape[1]), np.zeros(spectra.shape[1])
    for frame in spectra:
        for k in range(len(best)):
            power = (frame[k].real ** 2 + frame[k].imag ** 2) * scale
            step = power * (1 - 1 / _CONTRAST) - np.log(_CONTRAST)
            # Frames overlap by half, so each counts for half after the first.
            running[k] = max(running[k] + step / 2, step)
            best[k] = max(best[k], running[k])
    return best
