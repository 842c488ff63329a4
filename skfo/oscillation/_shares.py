"""An FO that was followed in one signal, measured in every channel.

Each channel is taken to hold ``Re(g w)``: the FO's analytic waveform ``w`` times a
complex gain ``g`` of its own, which is found by least squares.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core.types import Bools, Complexes, Floats
from ..records import Oscillation, Segment

# An on-segment is cut into blocks of about a cycle, within these numbers of them.
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 128
# The noise at the FO is that of this many bins on either side.
_NEIGHBOURS = 8
# A block is a glitch if it is off by this many times the usual power of the errors.
_GLITCH = 12.0


class Share(NamedTuple):
    """Each channel's part in one on-segment of an FO.

    Attributes
    ----------
    on : Segment
        As it is in the signal in which the FO was followed.
    gains : complex ndarray of shape (n_channels,)
        Relative to that signal's waveform; NaN for a channel without data.
    nats : ndarray of shape (n_channels,)
        The log-likelihood ratio of each gain against none.
    minus_log_p : ndarray of shape (n_channels,)
        Minus the log of the chance that noise alone gives so many nats.
    """

    on: Segment
    gains: Complexes
    nats: Floats
    minus_log_p: Floats

    def segment(self, channel: int, n_times: int) -> Segment:
        """Return the on-segment with one channel's amplitude, phase and SNR."""
        on, gain, nats = self.on, self.gains[channel], self.nats[channel]
        amplitude = float(on.amplitude * abs(gain))
        return replace(
            on,
            amplitude=amplitude,
            phase=float(np.angle(gain * np.exp(1j * on.phase))),
            snr_db=float(10 * np.log10(2 * nats / n_times + 1e-30)),
            amplitude_se=amplitude / np.sqrt(2 * nats + 1e-30),
        )


class _Blocks(NamedTuple):
    """The normal equations of ``y = Re(g w)``, with a row a channel, a column a block.

    They are ``products = (g energies + conj(g) images) / 2``, where `products` is
    ``Σ y conj(w)``, `energies` is ``Σ |w|²`` and `images` is ``Σ conj(w)²``, all over
    the samples that the channel has. The last is the cosine's negative frequency.
    """

    products: Complexes
    energies: Floats
    images: Complexes


class _GainFit(NamedTuple):
    """The solution of `_Blocks`: each channel's gain, and the error of each product.

    `energies` are the weighted sums over the blocks. A channel that is not
    `is_solved` has a gain of 0.
    """

    gains: Complexes
    energies: Floats
    is_solved: Bools
    errors: Complexes


def waveform_of(fo: Oscillation, n_times: int, fs: float) -> Complexes:
    """Return an FO as an analytic signal, which is exactly 0 where it is off."""
    if fo.excitation is not None and fo.excitation.is_varying:
        # Its inputs are the whitened drive, the response to that, and its change.
        return fo.excitation.inputs[1]
    waveform = np.zeros(n_times, dtype=complex)
    for on in fo.segments:
        samples = np.arange(on.start, on.stop + 1)
        phase = 2 * np.pi * on.frequency * samples / fs + on.phase
        waveform[samples] = on.amplitude * np.exp(1j * phase)
    if fo.excitation is not None:
        # A steady FO may still step in phase, and its drive has those steps. So take
        # the drive, scaled and turned to the amplitude and phase of each segment.
        drive = fo.excitation.inputs[0]
        for on in fo.segments:
            span = slice(on.start, on.stop + 1)
            if turn := np.vdot(drive[span], waveform[span]):
                rms = np.sqrt(np.mean(np.abs(drive[span]) ** 2))
                waveform[span] = drive[span] * on.amplitude / rms * turn / abs(turn)
    return waveform


def share_of(changes: Floats, waveform: Complexes, on: Segment, fs: float) -> Share:
    """Fit a waveform, over one on-segment, to each row's changes between samples.

    Drift does not leak into changes. The fit is made block by block, and the blocks'
    errors show the noise beside the FO, and any glitch.
    """
    blocks = _sum_blocks(changes, waveform, on, fs)
    unweighted = _fit_gains(blocks, np.ones(blocks.energies.shape))
    weights = _glitch_weights(unweighted.errors, blocks.energies)
    fit = _fit_gains(blocks, weights)

    # The DFT of the errors, from block to block, is the spectrum beside the FO.
    n_blocks = weights.shape[1]
    reach = int(np.clip((n_blocks - 1) // 2, 1, _NEIGHBOURS))
    neighbours = np.r_[1 : reach + 1, -reach:0]
    beside = fft.fft(weights * fit.errors).take(neighbours, axis=1, mode="wrap")
    noise = np.mean(abs(beside) ** 2, axis=1)
    peak = abs(fit.gains * fit.energies / 2)[:, 0] ** 2
    nats = peak / (noise + 1e-12 * peak + 1e-300)
    # The tail of the F distribution, since the noise comes from few bins.
    minus_log_p = 2 * reach * np.log1p(nats / (2 * reach))
    gains = np.where(fit.is_solved, fit.gains, np.nan)[:, 0]
    return Share(on, gains, nats, minus_log_p)


def _sum_blocks(
    changes: Floats, waveform: Complexes, on: Segment, fs: float
) -> _Blocks:
    """Cut an on-segment into blocks, and form the normal equations of each."""
    part = waveform[on.start : on.stop + 1]
    # The waveform's own changes, but for the jump where it switches.
    regressor = np.diff(part) * (part[1:] != 0) * (part[:-1] != 0)
    n = len(regressor)
    omega = 2 * np.pi * on.frequency / fs
    # Close to the Nyquist frequency, it is the slow beat against that which counts.
    cycles = n * min(omega, np.pi - omega) / (2 * np.pi)
    n_blocks = max(int(np.clip(cycles, min(_FEWEST_BLOCKS, n), _MOST_BLOCKS)), 1)
    bounds = np.arange(n_blocks + 1) * n // n_blocks

    # Real and imaginary parts are columns, so that the large products stay real.
    conjugate = np.column_stack((regressor.real, -regressor.imag))
    squared = regressor**2
    squares = np.column_stack((abs(regressor) ** 2, squared.real, -squared.imag))
    products, images = np.zeros((2, len(changes), n_blocks), dtype=complex)
    energies = np.zeros(products.shape)
    for k, (first, end) in enumerate(pairwise(bounds)):
        block = changes[:, on.start + first : on.start + end]
        present = ~np.isnan(block)
        products[:, k] = np.where(present, block, 0) @ conjugate[first:end] @ [1, 1j]
        totals = present @ squares[first:end]
        energies[:, k] = totals[:, 0]
        images[:, k] = totals[:, 1:] @ [1, 1j]
    return _Blocks(products, energies, images)


def _fit_gains(blocks: _Blocks, weights: Floats) -> _GainFit:
    """Solve the weighted sum of the blocks' equations, for each channel."""
    product, energy, image = (
        np.sum(weights * sums, axis=1, keepdims=True) for sums in blocks
    )
    determinant = energy**2 - abs(image) ** 2
    is_solved = determinant > 0
    numerator = 2 * (energy * product - image * product.conj())
    gains = numerator / np.where(is_solved, determinant, np.inf)
    fitted = (gains * blocks.energies + gains.conj() * blocks.images) / 2
    return _GainFit(gains, energy, is_solved, blocks.products - fitted)


def _glitch_weights(errors: Complexes, energies: Floats) -> Floats:
    """Return a weight for each block: 1, or less the further it is over `_GLITCH`."""
    powers = abs(errors) ** 2 / np.where(energies > 0, energies, np.inf)
    limit = _GLITCH * np.median(powers, axis=1, keepdims=True)
    is_glitch = (powers > limit) & (limit > 0)
    return np.where(is_glitch, limit / (powers + 1e-300), 1)
