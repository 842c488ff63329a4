"""A cosine's amplitude, and the noise around it, in short blocks of samples."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._core.jit import kernel
from .._core.types import Complexes, Floats, Ints

# In 25 minutes this many blocks span ±0.17 Hz. A fast line wanders further, so it gets
# more, up to three times as many, to keep a block within a few cycles.
_BLOCKS, _CYCLES_A_BLOCK = 512, 4
# A noise level comes from this many squares, so it scatters by about a fifth...
_NOISE_SAMPLES = 49
# ...and only what exceeds the usual level by this factor counts as louder.
_LOUDER = 1.5
# The loads' slow swing is followed over this many blocks, which give it to a tenth.
_SWING_BLOCKS = 33
# The parts of a block, whose scatter shows the noise within four times its bandwidth.
_PARTS = 4
# The median of a mean of three exponentials, and a size that it passes once in 10,000.
_MEDIAN_OF_THREE, _GLITCH = 0.891, 4.6
# Noise-free data must not get infinite weights.
_QUIETEST = 1e-3


def block_bounds(n_times: int, omega: float) -> Ints:
    """Cut a record into blocks of at least a cycle, and of a beat with the Nyquist."""
    cycles = n_times * min(omega, np.pi - omega) / (2 * np.pi)
    most = np.clip(cycles / _CYCLES_A_BLOCK, _BLOCKS, 3 * _BLOCKS)
    count = int(np.clip(cycles, 4, most))
    return np.arange(count + 1) * n_times // count


def usual_noise(z: Complexes, seen: Floats) -> float:
    """Return the variance, a sample, of the noise near a line.

    Second differences of the amplitudes hold that noise, and next to none of the line.
    """
    # A block's amplitude has 4 / seen of that variance, and its second difference 6.
    squares = np.abs(np.diff(z, 2)) ** 2 * seen[1:-1] / (4 * 6)
    squares = squares[seen[2:] * seen[1:-1] * seen[:-2] > 0] / np.log(2)
    # The whitening aimed at 1, which steadies the median of a few blocks.
    return max(float(np.median(np.append(squares, np.ones(4)))), _QUIETEST)


def loudness(
    errors: Floats, rows: Floats, reference: Complexes, bounds: Ints
) -> Floats:
    """Return each block's noise around the reference, over its usual level."""
    squares, counts = _scatter(errors, rows, reference, bounds)
    own = squares / np.maximum(counts, 1)
    if counts.any():
        own /= max(np.median(own[counts > 0]) / _MEDIAN_OF_THREE, _QUIETEST)
    # A glitch makes its own block loud, and not its neighbours.
    width, tame = _NOISE_SAMPLES // (2 * (_PARTS - 1)) | 1, np.minimum(own, _GLITCH)
    seen = uniform_filter1d(1.0 * (counts > 0), _SWING_BLOCKS) + 1e-9
    swing = np.maximum(uniform_filter1d(tame, _SWING_BLOCKS) / seen, 1)
    levels = np.maximum(uniform_filter1d(tame, width), own * (own > _GLITCH))
    # The levels' own scatter is taken off: a ramp from 1 at _LOUDER to the full level.
    bursts = np.minimum(2 * (levels - _LOUDER) + 1, levels)
    return np.where(bursts > 1, np.maximum(bursts, swing), swing)


@kernel
def amplitudes(
    signal: Floats, rows: Floats, reference: Complexes, bounds: Ints
) -> tuple[Complexes, Floats]:
    """Fit a cosine and a sine to each block; return them, and the samples' worth."""
    z, seen = np.zeros(len(bounds) - 1, np.complex128), np.zeros(len(bounds) - 1)
    for k in range(len(z)):
        total, image, count = 0j, 0j, 0.0
        for t in range(bounds[k], bounds[k + 1]):
            shift = reference[t].conjugate() * rows[t]
            total, image, count = (
                total + signal[t] * shift,
                image + shift**2,
                count + rows[t],
            )
        room = count**2 - abs(image) ** 2
        if room > 0.3 * count**2:
            z[k], seen[k] = (
                2 * (count * total - image * total.conjugate()) / room,
                room / count,
            )
    return z, seen


@kernel
def _scatter(
    errors: Floats, rows: Floats, reference: Complexes, bounds: Ints
) -> tuple[Floats, Floats]:
    """Return the power in each block's parts, less its own cosine, and its degrees."""
    squares, counts = np.zeros(len(bounds) - 1), np.zeros(len(bounds) - 1)
    own, seen = amplitudes(errors, rows, reference, bounds)
    for k in np.flatnonzero(seen):
        start, length = bounds[k], bounds[k + 1] - bounds[k]
        counts[k] = -1
        for part in range(_PARTS):
            total, count = 0j, 0.0
            for t in range(
                start + part * length // _PARTS, start + (part + 1) * length // _PARTS
            ):
                rest = (errors[t] - (own[k] * reference[t]).real) * rows[t]
                total, count = total + rest * reference[t].conjugate(), count + rows[t]
            if count:
                squares[k] += (total.real**2 + total.imag**2) / count
                counts[k] += 1
    return squares, counts
