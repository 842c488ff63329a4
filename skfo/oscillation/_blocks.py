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
# On noise, that scatter is a mean of three exponentials. These are its median, and a
# size that it passes once in 10,000.
_MEDIAN_OF_THREE, _GLITCH = 0.891, 4.6
# Noise-free data must not get infinite weights.
_QUIETEST = 1e-3
# Below this share of its ideal determinant, a block's fit cannot tell the cosine from
# the sine, and the block counts as a gap.
_LEAST_DETERMINANT = 0.3


def block_bounds(n_times: int, omega: float) -> Ints:
    """Return each block's first sample, and `n_times`.

    A block holds at least one cycle of the line or, if that is slower, of its beat
    with the Nyquist frequency.
    """
    cycles = n_times * min(omega, np.pi - omega) / (2 * np.pi)
    most = min(max(cycles / _CYCLES_A_BLOCK, _BLOCKS), 3 * _BLOCKS)
    count = int(min(max(cycles, 4), most))
    return np.arange(count + 1) * n_times // count


def usual_noise(z: Complexes, counts: Floats) -> float:
    """Return the variance per sample of the noise near a line.

    Second differences of the amplitudes hold that noise, and next to none of the line.
    `z` and `counts` are as from `amplitudes`.
    """
    differences = z[2:] - 2 * z[1:-1] + z[:-2]
    # A block's amplitude has 4 / counts of that variance, and its second difference 6
    # times as much. The median of such squares is ln 2 times their mean.
    squares = (
        (differences.real**2 + differences.imag**2) * counts[1:-1] / (4 * 6 * log(2))
    )
    squares = squares[counts[2:] * counts[1:-1] * counts[:-2] > 0]
    # The whitening aimed at 1, so four 1s steady the median where blocks are few.
    return max(median(np.concatenate((squares, (1.0, 1.0, 1.0, 1.0)))), _QUIETEST)


def loudness(
    errors: Floats, rows: Floats, reference: Complexes, bounds: Ints
) -> Floats:
    """Return each block's noise around the reference, over its usual level."""
    scatter = _scatter(errors, rows, reference, bounds)
    if (has_data := scatter > 0).any():
        scatter /= max(median(scatter[has_data]) / _MEDIAN_OF_THREE, _QUIETEST)
    return _smoothed_levels(scatter)


@kernel
def _smoothed_levels(scatter: Floats) -> Floats:
    """Return each block's noise level, from the blocks' own scatter (0 in a gap).

    It is the highest of a short moving mean, a long one, and the usual level of 1.
    """
    n = len(scatter)
    levels = np.empty(n)
    # Running sums, clipped: a glitch makes its own block loud, and not its neighbours.
    sums, counts = np.zeros(n + 1), np.zeros(n + 1)
    for k in range(n):
        sums[k + 1] = sums[k] + min(scatter[k], _GLITCH)
        counts[k + 1] = counts[k] + (scatter[k] > 0)
    for k in range(n):
        low, high = max(k - _SWING_REACH, 0), min(k + _SWING_REACH + 1, n)
        swing = (sums[high] - sums[low]) / (counts[high] - counts[low] + 1e-9)
        if scatter[k] > _GLITCH:
            burst = scatter[k]
        else:
            low, high = max(k - _BURST_REACH, 0), min(k + _BURST_REACH + 1, n)
            burst = (sums[high] - sums[low]) / (high - low)
        # A short mean exceeds 1 by chance. So it is lowered to a ramp that is 1 at
        # _LOUDER and rises twice as fast, until it has caught up.
        burst = min(2 * (burst - _LOUDER) + 1, burst)
        levels[k] = max(burst, swing, 1.0)
    return levels


@kernel
def amplitudes(
    signal: Floats, rows: Floats, reference: Complexes, bounds: Ints
) -> tuple[Complexes, Floats]:
    """Fit ``Re(z · reference)`` to each block by least squares.

    Returns `z` and each block's effective count of samples. That is less than the true
    count where the reference's image at twice the frequency does not average out.
    """
    z = np.zeros(len(bounds) - 1, np.complex128)
    counts = np.zeros(len(bounds) - 1)
    for k in range(len(z)):
        total, image, count = 0j, 0j, 0.0
        for t in range(bounds[k], bounds[k + 1]):
            x, y = reference[t].real * rows[t], -reference[t].imag * rows[t]
            total += complex(signal[t] * x, signal[t] * y)
            image += complex(x * x - y * y, 2 * x * y)
            count += rows[t]
        determinant = count**2 - image.real**2 - image.imag**2
        if determinant > _LEAST_DETERMINANT * count**2:
            z[k] = (count * total - image * total.conjugate()) * (2 / determinant)
            counts[k] = determinant / count
    return z, counts


@kernel
def _scatter(
    errors: Floats, rows: Floats, reference: Complexes, bounds: Ints
) -> Floats:
    """Return the noise power near the reference in each block; 0 in a gap.

    The block's own cosine is taken out, and what is left is demodulated in each of the
    block's parts.
    """
    powers = np.zeros(len(bounds) - 1)
    z, counts = amplitudes(errors, rows, reference, bounds)
    for k in range(len(powers)):
        if counts[k] == 0:
            continue
        start, length = bounds[k], bounds[k + 1] - bounds[k]
        squares = 0.0
        # Degrees of freedom: the block's own cosine has taken up the noise of one part.
        degrees = -1
        for part in range(_PARTS):
            first = start + part * length // _PARTS
            end = start + (part + 1) * length // _PARTS
            x = y = count = 0.0
            for t in range(first, end):
                cosine, sine = reference[t].real, reference[t].imag
                rest = (errors[t] - z[k].real * cosine + z[k].imag * sine) * rows[t]
                x += rest * cosine
                y += rest * sine
                count += rows[t]
            if count:
                squares += (x * x + y * y) / count
                degrees += 1
        if degrees > 0:
            powers[k] = squares / degrees + 1e-300
    return powers
