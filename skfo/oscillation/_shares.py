"""An FO that was followed in one signal, measured in every channel."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core.types import Complexes, Floats
from ..records import Oscillation, Segment

_MOST_BLOCKS = 128
# The noise at the FO is that of this many bins on either side.
_NEIGHBOURS = 8
# A block is a glitch if it is off by this many times the usual power of the errors.
_GLITCH = 12.0


class Share(NamedTuple):
    """One on-segment in each channel.

    `gains` are relative to the waveform, and NaN without data. `nats` is the
    log-likelihood that they gain, and `surprise` minus the log of that by chance.
    """

    on: Segment
    gains: Complexes
    nats: Floats
    surprise: Floats

    def segment(self, channel: int, n_times: int) -> Segment:
        """Describe it in one channel."""
        on, gain, nats = self.on, self.gains[channel], self.nats[channel]
        amplitude = float(on.amplitude * abs(gain))
        return replace(
            on,
            amplitude=amplitude,
            phase=float(np.angle(gain * np.exp(1j * on.phase))),
            snr_db=float(10 * np.log10(2 * nats / n_times + 1e-30)),
            amplitude_se=amplitude / np.sqrt(2 * nats + 1e-30),
        )


def waveform_of(fo: Oscillation, n_times: int, fs: float) -> Complexes:
    """Return an FO as an analytic signal, which is exactly 0 where it is off."""
    if fo.excitation is not None and fo.excitation.is_varying:
        return fo.excitation.inputs[1]
    waveform = np.zeros(n_times, dtype=complex)
    for on in fo.segments:
        samples = np.arange(on.start, on.stop + 1)
        phase = 2 * np.pi * on.frequency * samples / fs + on.phase
        waveform[samples] = on.amplitude * np.exp(1j * phase)
    if fo.excitation is not None:
        # A steady FO may still step in phase, and its drive has those steps.
        drive = fo.excitation.inputs[0]
        for on in fo.segments:
            span = slice(on.start, on.stop + 1)
            if gain := np.vdot(drive[span], waveform[span]):
                size = np.sqrt(np.mean(np.abs(drive[span]) ** 2))
                waveform[span] = drive[span] * on.amplitude / size * gain / abs(gain)
    return waveform


def share_of(changes: Floats, waveform: Complexes, on: Segment, fs: float) -> Share:
    """Fit a waveform, over one on-segment, to each row's changes between samples.

    Drift does not leak into changes. The fit is made block by block, and the blocks'
    errors show the noise beside the FO, and any glitch.
    """
    own = waveform[on.start : on.stop + 1]
    carrier = np.diff(own) * (own[1:] != 0) * (own[:-1] != 0)
    omega = 2 * np.pi * on.frequency / fs
    cycles = len(carrier) * min(omega, np.pi - omega) / (2 * np.pi)
    count = int(np.clip(cycles, min(4, len(carrier)), _MOST_BLOCKS))
    bounds = np.arange(count + 1) * len(carrier) // max(count, 1)
    columns = np.column_stack((carrier.real, -carrier.imag))
    squares = np.column_stack(
        (abs(carrier) ** 2, (carrier**2).real, -(carrier**2).imag)
    )
    sums, images = np.zeros((2, len(changes), max(count, 1)), dtype=complex)
    energies = np.zeros(sums.shape)
    for k, (first, last) in enumerate(pairwise(bounds)):
        part = changes[:, on.start + first : on.start + last]
        seen = ~np.isnan(part)
        sums[:, k] = np.where(seen, part, 0) @ columns[first:last] @ [1, 1j]
        totals = seen @ squares[first:last]
        energies[:, k], images[:, k] = totals[:, 0], totals[:, 1:] @ [1, 1j]

    weights = np.ones(sums.shape)
    for _ in range(2):
        total, energy, image = (
            np.sum(weights * x, axis=1, keepdims=True) for x in (sums, energies, images)
        )
        room = energy**2 - abs(image) ** 2
        gains = (
            2
            * (energy * total - image * total.conj())
            / np.where(room > 0, room, np.inf)
        )
        errors = sums - (gains * energies + gains.conj() * images) / 2
        sizes = abs(errors) ** 2 / np.where(energies > 0, energies, np.inf)
        limit = _GLITCH * np.median(sizes, axis=1, keepdims=True)
        kept, weights = weights, np.where(sizes > limit, limit / (sizes + 1e-300), 1)
        weights = np.where(limit > 0, weights, 1)
    reach = int(np.clip((count - 1) // 2, 1, _NEIGHBOURS))
    beside = fft.fft(kept * errors).take(np.r_[1 : reach + 1, -reach:0], 1, mode="wrap")
    signal = abs(gains * energy / 2)[:, 0] ** 2
    nats = signal / (np.mean(abs(beside) ** 2, axis=1) + 1e-12 * signal + 1e-300)
    # The tail of the F distribution, since the noise comes from few bins.
    surprise = 2 * reach * np.log1p(nats / (2 * reach))
    return Share(on, np.where(room > 0, gains, np.nan)[:, 0], nats, surprise)
