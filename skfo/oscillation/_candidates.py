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
# Geometric steps of under 0.5 % over the default band, so that no peak slips through.
_GRID = np.linspace(0, 1, 1024)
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
    loudness = uniform_filter1d(errors**2, SHORTEST_FRAME) / 2
    errors = (errors / np.sqrt(np.maximum(loudness, 1))).astype(np.float32)
    bins = (band[1] - band[0]) * n / (2 * np.pi)
    left, least = [], np.log(bins / false_alarm) - _ALLOWANCE
    while width >= min(max(n // 300, SHORTEST_FRAME), n):
        spectra, size = spectrogram(errors, width)
        scores = best_runs(spectra, np.full(len(spectra), float(width)))
        centres = 2 * np.pi / size * np.arange(len(scores))
        lowest = max(band[0], 2 * np.pi * FEWEST_CYCLES / width)
        left += _peaks(
            centres, scores * (centres >= lowest) * (centres <= band[1]), least
        )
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
