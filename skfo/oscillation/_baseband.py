"""A whitened signal around one frequency, as a few hundred complex samples."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter, uniform_filter1d

from .._core.jit import kernel
from .._core.types import Complexes, Floats, Ints
from .._signal.autoregression import Fit, solve

# In 25 minutes this many blocks span ±0.17 Hz. A fast line wanders further, so it gets
# more, up to three times as many, to keep a block within a few cycles.
_BLOCKS, _CYCLES_A_BLOCK = 512, 4
# An autoregression resolves one cycle per its length. A line bends its spectrum over
# about this many times that, to either side.
_SHOULDER = 1.5
# A noise level comes from this many squares, so it scatters by about a fifth...
NOISE_SAMPLES = 49
# ...and only what exceeds the usual level by this factor counts as louder.
_LOUDER = 1.5
# The parts of a block whose scatter shows the noise within four times its bandwidth.
_PARTS = 4
# The median of a mean of three exponentials, and a size that it passes once in 10,000.
_MEDIAN_OF_THREE, _GLITCH = 0.891, 4.6


class Baseband(NamedTuple):
    """The complex amplitude of a reference cosine in each block of samples.

    A line with the amplitudes ``c`` raises the log-likelihood by
    ``Σ weights · (|z|² − |z − c|²)``.

    Attributes
    ----------
    z : complex ndarray of shape (n_blocks,)
    weights : ndarray of shape (n_blocks,)
        One over the variance of the noise in `z`; 0 in a gap.
    loudness : ndarray of shape (n_blocks,)
        That variance over its usual value.
    bounds : int ndarray of shape (n_blocks + 1,)
        Each block's first sample, and the record's length.
    turn : float
        The reference's mean advance in a block, in radians.
    whitener : ndarray
        The filter that gave the noise in `z` unit variance a sample.
    """

    z: Complexes
    weights: Floats
    loudness: Floats
    bounds: Ints
    turn: float
    whitener: Floats

    def less(self, amplitudes: Complexes) -> "Baseband":
        return self._replace(z=self.z - amplitudes)


def block_bounds(n_times: int, omega: float) -> Ints:
    """Cut a record into blocks of at least a cycle, and of a beat with the Nyquist."""
    cycles = n_times * min(omega, np.pi - omega) / (2 * np.pi)
    count = int(
        np.clip(cycles, 4, np.clip(cycles / _CYCLES_A_BLOCK, _BLOCKS, 3 * _BLOCKS))
    )
    return np.arange(count + 1) * n_times // count


def demodulate(
    fit: Fit,
    rows: Floats,
    reference: Complexes,
    omega: float,
    bounds: Ints,
    found_too: bool = False,
) -> Baseband:
    """Whiten a record except for its peak at `omega`, and shift it down by `reference`.

    `rows` is 0 where a sample is missing. Outliers stay in, since the start of a
    strong FO is one; they count for little because the noise around them is loud. The
    fit's inputs are taken out, unless the lines already found are wanted too.
    """
    scale, count = fit.variance**-0.5, len(bounds) - 1
    flat = _with_peak(fit, omega, found_too)
    z, seen = _amplitudes(flat.whitened * scale, rows, reference, bounds)
    # Second differences hold the noise near the line, and next to nothing of the line.
    jitter = np.abs(np.diff(z, 2)) ** 2 * seen[1:-1] / 24 / np.log(2)
    known = np.flatnonzero(seen[2:] * seen[1:-1] * seen[:-2])
    jitter = np.append(jitter[known], np.ones(4))
    usual = max(np.median(jitter), 1e-3)
    nearby = median_filter(jitter, NOISE_SAMPLES, mode="mirror")[: len(known)]
    nearby = np.interp(np.arange(count), known + 1, nearby) if len(known) else usual
    # Second, the noise around the line, from moment to moment.
    squares, counts = _scatter(fit.residual * scale, rows, reference, bounds)
    own = squares / np.maximum(counts, 1)
    own /= (
        max(np.median(own[counts > 0]) / _MEDIAN_OF_THREE, 1e-3) if counts.any() else 1
    )
    # A glitch makes its own block loud, and not its neighbours.
    around = uniform_filter1d(
        np.minimum(own, _GLITCH), NOISE_SAMPLES // (2 * (_PARTS - 1)) | 1
    )
    levels = np.max([around, own * (own > _GLITCH), nearby / usual], axis=0)
    loudness = louder(levels)
    weights = seen / (4 * usual * loudness)
    turn, whitener = omega * len(rows) / count, flat.ar * scale / np.sqrt(usual)
    return Baseband(z, weights, loudness, bounds, turn, whitener)


def louder(levels: Floats) -> Floats:
    """Return noise levels, as ratios to the usual one, with their scatter taken off."""
    return np.clip(2 * levels + 1 - 2 * _LOUDER, 1, np.maximum(levels, 1))


def _with_peak(fit: Fit, omega: float, found_too: bool) -> Fit:
    """Return the fit whose spectrum runs straight from shoulder to shoulder at `omega`.

    It whitens everything else, and leaves the peak there for the models to explain.
    """
    lags = len(fit.ar)
    size = fft.next_fast_len(32 * lags, real=True)
    levels = -np.log(np.abs(fft.rfft(fit.ar, size)) ** 2 + 1e-300)
    place = omega * size / (2 * np.pi)
    steps = np.arange(1, max(min(_SHOULDER * size / lags, 0.4 * place), 1) + 1)
    left = np.maximum(np.ceil(place) - steps, 0).astype(int)[:, None]
    right = (np.floor(place) + steps).astype(int)
    # The shoulders are the ends of the chord that passes lowest under the peak.
    mirrored = np.append(levels, levels[-2::-1])
    chords = levels[left] + (mirrored[right] - levels[left]) * (place - left) / (
        right - left
    )
    i, j = np.unravel_index(chords.argmin(), chords.shape)
    sides = [left[i, 0], right[j]]
    inside, excess = (
        np.arange(sides[0], min(sides[1], len(levels))),
        np.zeros(len(levels)),
    )
    excess[inside] = np.maximum(
        levels[inside] - np.interp(inside, sides, mirrored[sides]), 0
    )
    # The minimum-phase filter with that gain, from its cepstrum.
    cepstrum = fft.irfft(excess - levels, size)[: size // 2]
    cepstrum[0] /= 2
    ar = fft.irfft(np.exp(fft.rfft(cepstrum, size)), size)[:lags]
    gram, gains = fit.regression.gram, np.zeros(len(fit.weights) - lags)
    if len(gains) and not found_too:
        gains = -solve(gram[lags:, lags:], gram[lags:, :lags] @ ar)
    return replace(fit, weights=np.concatenate((ar, gains)))


@kernel
def _amplitudes(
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
    """Return the power in each block's parts once its own cosine is gone, and its dof."""
    squares, counts = np.zeros(len(bounds) - 1), np.zeros(len(bounds) - 1)
    own, seen = _amplitudes(errors, rows, reference, bounds)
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
