"""How far may a burst's frequency, amplitude and phase vary?

Only as far as the likelihood pays for: a free envelope would also soak up the ambient
energy of a mode beside it. The input is as in `_gating`, summed over short blocks.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core.jit import kernel
from .._core.types import Complexes, Floats
from .._signal.autoregression import spline
from .._signal.sinusoid import climb

CHIRP_COST = 8.0
_SIZES = (3, 4, 5, 6, 8, 10, 13, 16, 20, 26, 32, 40, 52, 64, 80, 100, 128)


class Shape(NamedTuple):
    """A burst's carrier, in radians per block, envelope size and net gain."""

    gain: float
    omega: float
    chirp: float
    size: int


@kernel
def envelope_cost(size: int, gain: float) -> float:
    """Return the description length of an envelope that gains `gain` over a constant.

    Large coefficients cost more to describe. That is what stops a lightly damped
    mode, whose envelope is large but random, from passing as an FO.
    """
    if size == 1:
        return 0.0
    return 3.0 + (size - 1) * (1 + np.log(max(gain / (size - 1), 3.0)))


def steady_frequency(sums: Complexes, reach: float) -> float:
    """Return the frequency, in radians per block, of the best steady sinusoid.

    Beyond `reach` and a bin or two, a peak would belong to another FO.
    """
    size = fft.next_fast_len(4 * len(sums))
    bins = min(int(reach * size / (2 * np.pi)) + 6, size // 2)
    near = np.arange(-bins, bins + 1)
    peak = near[np.abs(fft.fft(sums, size)[near]).argmax()]
    return climb(sums, 2 * np.pi * peak / size)[0]


def best_shape(sums: Complexes, counts: Floats, reach: float, largest: int) -> Shape:
    """Choose a steady or chirped carrier, and an envelope of up to `largest` terms."""
    lags = np.arange(len(sums)) - (len(sums) - 1) / 2
    omega = steady_frequency(sums, reach)
    level = sums * np.exp(-1j * omega * lags)
    gain, size = _best_size(level, counts, largest)
    shape = Shape(gain, omega, 0.0, size)
    if size == 1:
        return shape
    offset, chirp = _fit_chirp(level, lags, max(len(sums) // (2 * size), 1))
    level = level * np.exp(-1j * (offset + chirp * lags / 2) * lags)
    gain, size = _best_size(level, counts, largest)
    return max(shape, Shape(gain - CHIRP_COST, omega + offset, chirp, size))


def _fit_chirp(sums: Complexes, lags: Floats, width: int) -> tuple[float, float]:
    """Fit a line to the running frequency, then a parabola to the phase left over."""
    smooth = np.convolve(sums, np.ones(2 * width + 1), "same")[: len(sums)]
    turns = smooth[width:] * smooth[:-width].conj()
    design = np.array([np.ones(len(lags)), lags, lags**2 / 2])
    slopes = design[1:, width:] - design[1:, :-width]
    params = _regress(slopes, np.angle(turns), np.abs(turns))
    for _ in range(3):
        level = sums * np.exp(-1j * (params @ design[1:]))
        level *= np.exp(-1j * np.angle(level.sum()))
        weights = np.abs(smooth) / (2 * width + 1) + 1e-12
        params += _regress(design, level.imag / weights, weights)[1:]
    return params[0], params[1]


def _regress(design: Floats, target: Floats, weights: Floats) -> Floats:
    weighted = design * weights
    return np.linalg.lstsq(weighted @ design.T, weighted @ target, rcond=1e-15)[0]


@kernel
def _best_size(sums: Complexes, counts: Floats, largest: int) -> tuple[float, int]:
    steady = spline_gain(sums, counts, 1)
    best, best_size = steady, 1
    for size in _SIZES:
        if size > largest:
            break
        gain = spline_gain(sums, counts, size)
        # Priced as if it varied in amplitude or phase alone; `bursts_cost` checks.
        gain -= (
            envelope_cost(size, 2 * (gain - steady)) + envelope_cost(size, 0.0)
        ) / 2
        if gain > best:
            best, best_size = gain, size
    return best, best_size


@kernel
def spline_gain(sums: Complexes, counts: Floats, size: int) -> float:
    """Return the log-likelihood gained by the best envelope of `size` coefficients."""
    n = len(sums)
    # Quadratic splines overlap two neighbours, so the normal equations are banded.
    bands, right = np.zeros((size + 2, 3)), np.zeros(size + 2, dtype=np.complex128)
    for t in range(n):
        x = (t + 0.5) / n
        first = int(x * (size - 2)) if size > 1 else 0
        for k in range(first, min(first + 3, size)):
            weight = spline(x, k, size)
            right[k] += weight * sums[t]
            for other in range(k, min(first + 3, size)):
                bands[k, other - k] += weight * spline(x, other, size) * counts[t]
    gain = 0.0
    for k in range(size):
        pivot = bands[k, 0] + 1e-4
        gain += (right[k].real ** 2 + right[k].imag ** 2) / pivot
        for step in range(1, 3):
            ratio = bands[k, step] / pivot
            right[k + step] -= ratio * right[k]
            for other in range(step, 3):
                bands[k + step, other - step] -= ratio * bands[k, other]
    return gain
