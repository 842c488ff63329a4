"""A whitened signal around one frequency, as a few hundred complex samples."""

from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core.jit import kernel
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

    def minus(self, amplitudes: Complexes) -> "Baseband":
        """Return the band with a line taken out."""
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
    gains = np.fft.rfft(fit.ar, size)
    levels = -np.log(gains.real**2 + gains.imag**2 + 1e-300)
    to_bins = size / (2 * np.pi)
    below = above = min(_SHOULDER * size / lags, 0.4 * omega * to_bins)
    # A line already found stays whitened, or its build-up and decay would show here.
    for other in found or ():
        if other < omega:
            below = min(below, (omega - other) * to_bins / 2)
        elif other > omega:
            above = min(above, (other - omega) * to_bins / 2)
    _cut_peak(levels, omega * to_bins, max(ceil(below), 1), max(ceil(above), 1))
    # The minimum-phase filter that whitens those levels, from its cepstrum.
    cepstrum = np.fft.irfft(-levels, size)[:lags]
    ar = _filter_of(cepstrum)
    # The inputs pass through the new filter with other gains.
    gram, weights = fit.regression.gram, np.zeros(len(fit.weights))
    weights[:lags] = ar
    if found:
        weights[lags:] = -solve(gram[lags:, lags:], gram[lags:, :lags] @ ar)
    return replace(fit, weights=weights)


@kernel
def _cut_peak(levels: Floats, place: float, below: int, above: int) -> None:
    """Lower a log spectrum, in place, to the chord that passes lowest under `place`.

    The chord's ends, the peak's shoulders, are within `below` and `above` bins.
    """
    last = len(levels) - 1
    lowest, start, end, slope = np.inf, 0, 0, 0.0
    for left in range(max(int(np.ceil(place)) - below, 0), int(np.ceil(place))):
        for right in range(int(place) + 1, int(place) + above + 1):
            # Past the Nyquist frequency, the spectrum is mirrored.
            rise = (levels[last - abs(last - right)] - levels[left]) / (right - left)
            level = levels[left] + rise * (place - left)
            if level < lowest:
                lowest, start, end, slope = level, left, right, rise
    for k in range(start, min(end, last + 1)):
        levels[k] = min(levels[k], lowest + slope * (k - place))


@kernel
def _filter_of(cepstrum: Floats) -> Floats:
    """Return the first taps of the minimum-phase filter with this power cepstrum.

    This is the recursion in Oppenheim and Schafer's chapter on the cepstrum.
    """
    taps = np.zeros(len(cepstrum))
    taps[0] = np.exp(cepstrum[0] / 2)
    for n in range(1, len(taps)):
        for k in range(1, n + 1):
            taps[n] += k * cepstrum[k] * taps[n - k]
        taps[n] /= n
    return taps
