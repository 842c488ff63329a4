"""A cosine's amplitude, and the noise around it, in short blocks of samples."""

from math import log

import numpy as np

from .._core.jit import kernel
from .._core.types import Complexes, Floats, Ints
from .._signal.statistics import median

# In 25 minutes this many blocks span ±0.17 Hz. A fast line wanders further, so it gets
# more, up to three times as many, to keep a block within a few cycles.
_BLOCKS, _CYCLES_A_BLOCK = 512, 4
# A burst of noise is measured over this many blocks to either side, which gives its
# level to about a fifth...
_BURST_REACH = 4
# ...and only what exceeds the usual level by this factor counts as louder.
_LOUDER = 1.5
# The loads' slow swing is followed over this many, which give it to a tenth.
_SWING_REACH = 16
# The parts of a block, whose scatter shows the noise within four times its bandwidth.
_PARTS = 4
# The median of a mean of three exponentials, and a size that it passes once in 10,000.
_MEDIAN_OF_THREE, _GLITCH = 0.891, 4.6
# Noise-free data must not get infinite weights.
_QUIETEST = 1e-3


def block_bounds(n_times: int, omega: float) -> Ints:
    """Cut a record into blocks of at least a cycle, and of a beat with the Nyquist."""
    cycles = n_times * min(omega, np.pi - omega) / (2 * np.pi)
    most = min(max(cycles / _CYCLES_A_BLOCK, _BLOCKS), 3 * _BLOCKS)
    count = int(min(max(cycles, 4), most))
    return np.arange(count + 1) * n_times // count


def usual_noise(z: Complexes, seen: Floats) -> float:
    """Return the variance, a sample, of the noise near a line.

    Second differences of the amplitudes hold that noise, and next to none of the line.
    """
    bends = z[2:] - 2 * z[1:-1] + z[:-2]
    # A block's amplitude has 4 / seen of that variance, and its second difference 6
    # times as much. The median of such squares is ln 2 times their mean.
    squares = (bends.real**2 + bends.imag**2) * seen[1:-1] / (4 * 6 * log(2))
    squares = squares[seen[2:] * seen[1:-1] * seen[:-2] > 0]
    # The whitening aimed at 1, which steadies the median of a few blocks.
    return max(median(np.concatenate((squares, (1.0, 1.0, 1.0, 1.0)))), _QUIETEST)


def loudness(
    errors: Floats, rows: Floats, reference: Complexes, bounds: Ints
) -> Floats:
    """Return each block's noise around the reference, over its usual level."""
    own = _scatter(errors, rows, reference, bounds)
    if (seen := own > 0).any():
        own /= max(median(own[seen]) / _MEDIAN_OF_THREE, _QUIETEST)
    return _levels(own)


@kernel
def _levels(own: Floats) -> Floats:
    """Return the noise level of each block, given what it shows itself (0 in a gap)."""
    n = len(own)
    # Running sums. A glitch makes its own block loud, and not its neighbours.
    tame, seen, levels = np.zeros(n + 1), np.zeros(n + 1), np.empty(n)
    for k in range(n):
        tame[k + 1] = tame[k] + min(own[k], _GLITCH)
        seen[k + 1] = seen[k] + (own[k] > 0)
    for k in range(n):
        low, high = max(k - _SWING_REACH, 0), min(k + _SWING_REACH + 1, n)
        swing = (tame[high] - tame[low]) / (seen[high] - seen[low] + 1e-9)
        low, high = max(k - _BURST_REACH, 0), min(k + _BURST_REACH + 1, n)
        burst = own[k] if own[k] > _GLITCH else (tame[high] - tame[low]) / (high - low)
        # The level's own scatter is taken off: a ramp from 1 at _LOUDER to all of it.
        levels[k] = max(min(2 * (burst - _LOUDER) + 1, burst), swing, 1.0)
    return levels


@kernel
def amplitudes(
    signal: Floats, rows: Floats, reference: Complexes, bounds: Ints
) -> tuple[Complexes, Floats]:
    """Fit a cosine and a sine to each block; return them, and the samples' worth."""
    z, seen = np.zeros(len(bounds) - 1, np.complex128), np.zeros(len(bounds) - 1)
    for k in range(len(z)):
        total, image, count = 0j, 0j, 0.0
        for t in range(bounds[k], bounds[k + 1]):
            x, y = reference[t].real * rows[t], -reference[t].imag * rows[t]
            total += complex(signal[t] * x, signal[t] * y)
            image += complex(x * x - y * y, 2 * x * y)
            count += rows[t]
        # Where cosine and sine are much alike, a block cannot tell them apart.
        determinant = count**2 - image.real**2 - image.imag**2
        if determinant > 0.3 * count**2:
            z[k] = (count * total - image * total.conjugate()) * (2 / determinant)
            seen[k] = determinant / count
    return z, seen


@kernel
def _scatter(
    errors: Floats, rows: Floats, reference: Complexes, bounds: Ints
) -> Floats:
    """Return the mean power at the reference in each block's parts, less its cosine."""
    powers = np.zeros(len(bounds) - 1)
    own, seen = amplitudes(errors, rows, reference, bounds)
    for k in range(len(powers)):
        start, length = bounds[k], bounds[k + 1] - bounds[k]
        # The block's own cosine has taken up the noise of one part.
        squares, degrees = 0.0, -1
        for part in range(_PARTS if seen[k] else 0):
            x = y = count = 0.0
            for t in range(
                start + part * length // _PARTS, start + (part + 1) * length // _PARTS
            ):
                cosine, sine = reference[t].real, reference[t].imag
                rest = (errors[t] - own[k].real * cosine + own[k].imag * sine) * rows[t]
                x, y, count = x + rest * cosine, y + rest * sine, count + rows[t]
            if count:
                squares, degrees = squares + (x * x + y * y) / count, degrees + 1
        if degrees > 0:
            powers[k] = squares / degrees + 1e-300
    return powers
