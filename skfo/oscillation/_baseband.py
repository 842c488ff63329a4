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
# A shoulder is never further from the line than this share of its frequency.
_WIDEST_SHOULDER = 0.4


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
    scale = fit.variance**-0.5
    with_peak = _with_peak(fit, omega, found)
    bounds = block_bounds(len(rows), omega)
    z, counts = amplitudes(with_peak.whitened * scale, rows, reference, bounds)
    usual = usual_noise(z, counts)
    louder = loudness(fit.residual * scale, rows, reference, bounds)
    return Baseband(
        z=z,
        # From N samples in noise of variance σ², an amplitude has the variance 4σ²/N.
        weights=counts / (4 * usual * louder),
        loudness=louder,
        bounds=bounds,
        turn=omega * len(rows) / len(z),
        whitener=with_peak.ar * scale / np.sqrt(usual),
    )


def _with_peak(fit: Fit, omega: float, found: list[float] | None) -> Fit:
    """Return the fit whose spectrum runs straight from shoulder to shoulder at `omega`.

    It whitens everything else, and leaves the peak there for the models to explain.
    """
    lags = len(fit.ar)
    size = fft.next_fast_len(32 * lags, real=True)
    gains = np.fft.rfft(fit.ar, size)
    log_spectrum = -np.log(gains.real**2 + gains.imag**2 + 1e-300)
    to_bins = size / (2 * np.pi)
    # How many bins to either side the shoulders may lie.
    below = above = min(_SHOULDER * size / lags, _WIDEST_SHOULDER * omega * to_bins)
    # A line already found stays whitened, or its build-up and decay would show here.
    for other in found or ():
        if other < omega:
            below = min(below, (omega - other) * to_bins / 2)
        elif other > omega:
            above = min(above, (other - omega) * to_bins / 2)
    _cut_peak(log_spectrum, omega * to_bins, max(ceil(below), 1), max(ceil(above), 1))
    # The minimum-phase filter that whitens that spectrum, from its cepstrum.
    cepstrum = np.fft.irfft(-log_spectrum, size)[:lags]
    ar = _filter_of(cepstrum)
    # The inputs pass through the new filter with other gains.
    gram = fit.regression.gram
    weights = np.zeros(len(fit.weights))
    weights[:lags] = ar
    if found:
        weights[lags:] = -solve(gram[lags:, lags:], gram[lags:, :lags] @ ar)
    return replace(fit, weights=weights)


@kernel
def _cut_peak(log_spectrum: Floats, peak: float, below: int, above: int) -> None:
    """Lower a log spectrum, in place, to the chord that passes lowest under `peak`.

    `peak` is a fractional bin. The chord's ends, the peak's shoulders, are within
    `below` and `above` bins of it.
    """
    nyquist = len(log_spectrum) - 1
    lowest, start, end, slope = np.inf, 0, 0, 0.0
    for left in range(max(int(np.ceil(peak)) - below, 0), int(np.ceil(peak))):
        for right in range(int(peak) + 1, int(peak) + above + 1):
            # Past the Nyquist frequency, the spectrum is mirrored.
            mirrored = nyquist - abs(nyquist - right)
            rise = (log_spectrum[mirrored] - log_spectrum[left]) / (right - left)
            level = log_spectrum[left] + rise * (peak - left)
            if level < lowest:
                lowest, start, end, slope = level, left, right, rise
    for k in range(start, min(end, nyquist + 1)):
        log_spectrum[k] = min(log_spectrum[k], lowest + slope * (k - peak))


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
