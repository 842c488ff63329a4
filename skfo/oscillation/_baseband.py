"""A whitened signal around one frequency, as a few hundred complex samples."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core.types import Complexes, Floats, Ints
from .._signal.autoregression import Fit, solve
from ._blocks import amplitudes, block_bounds, loudness, usual_noise

# An autoregression resolves one cycle per its length. A line bends its spectrum over
# about this many times that, to either side.
_SHOULDER = 1.5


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


def demodulate(
    fit: Fit,
    rows: Floats,
    reference: Complexes,
    omega: float,
    found: list[float] | None,
) -> Baseband:
    """Whiten a record except for its peak at `omega`, and shift it down by `reference`.

    `rows` is 0 where a sample is missing. Outliers stay in, since the start of a
    strong FO is one; they count for little because the noise around them is loud. The
    fit's inputs, at the frequencies `found`, are taken out; with None they stay in.
    """
    scale, flat = fit.variance**-0.5, _with_peak(fit, omega, found)
    bounds = block_bounds(len(rows), omega)
    z, seen = amplitudes(flat.whitened * scale, rows, reference, bounds)
    usual = usual_noise(z, seen)
    louder = loudness(fit.residual * scale, rows, reference, bounds)
    turn, whitener = omega * len(rows) / len(z), flat.ar * scale / np.sqrt(usual)
    return Baseband(z, seen / (4 * usual * louder), louder, bounds, turn, whitener)


def _with_peak(fit: Fit, omega: float, found: list[float] | None) -> Fit:
    """Return the fit whose spectrum runs straight from shoulder to shoulder at `omega`.

    It whitens everything else, and leaves the peak there for the models to explain.
    """
    lags = len(fit.ar)
    size = fft.next_fast_len(32 * lags, real=True)
    levels = -np.log(np.abs(fft.rfft(fit.ar, size)) ** 2 + 1e-300)
    place = omega * size / (2 * np.pi)
    # A line already found stays whitened, or its build-up and decay would show here.
    apart = np.array(found or []) * size / (2 * np.pi) - place
    reach = min(_SHOULDER * size / lags, 0.4 * place)
    below, above = (
        max(min(reach, *side / 2, np.inf), 1)
        for side in (-apart[apart < 0], apart[apart > 0])
    )
    left = np.maximum(np.ceil(place) - np.arange(1, below + 1), 0).astype(int)[:, None]
    right = (np.floor(place) + np.arange(1, above + 1)).astype(int)
    # The shoulders are the ends of the chord that passes lowest under the peak.
    mirrored = np.append(levels, levels[-2::-1])
    share = (place - left) / (right - left)
    chords = levels[left] + share * (mirrored[right] - levels[left])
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
    # The inputs pass through the new filter with other gains.
    gram, weights = (
        fit.regression.gram,
        np.append(ar, np.zeros(len(fit.weights) - lags)),
    )
    if found:
        weights[lags:] = -solve(gram[lags:, lags:], gram[lags:, :lags] @ ar)
    return replace(fit, weights=weights)
