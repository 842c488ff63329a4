"""First guesses at when a line is on and what its phase is, for the smoother to refine.

One guess is a single steady burst. The other comes from a hidden Markov model whose
state is "off" or a phase and a frequency on a grid; it finds a line that wanders,
slips or comes in bursts even where no single block shows it.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._core.jit import kernel, vector_kernel
from .._core.types import Complexes, Floats, Ints
from .._signal.sinusoid import phasor
from ._baseband import Baseband

# The grid: a frequency is a whole number of phase steps a block, up to a quarter turn.
_PHASES, _FREQUENCIES = 24, 13
# The chances, each block, of a step up or down in frequency, of one in phase, and of
# a switch. The model is tried at several block lengths, so these set no time scale.
_BEND, _SLIP, _SWITCH = 0.15, 0.1, 0.01
# How far a block may stray from the line, as shares of its amplitude: along it, across
# it and while it is off. They keep a strong line from falling between grid points.
_ALONG, _ACROSS, _WHILE_OFF = 0.25, 0.15, 0.1
_FEWEST_BLOCKS = 12
# A candidate is within this share of its line's frequency.
_REACH = 0.03


class Guess(NamedTuple):
    """Spans of blocks ``[start, end)``, and a complex amplitude for every block."""

    spans: Ints
    amplitudes: Complexes

    @property
    def line(self) -> Complexes:
        """The amplitudes inside the spans, and 0 outside."""
        line = np.zeros_like(self.amplitudes)
        for start, end in self.spans:
            line[start:end] = self.amplitudes[start:end]
        return line


def steady_guess(band: Baseband, anywhere: bool = False) -> Guess:
    """Return the one burst of constant amplitude and frequency that gains most.

    Unless it may be `anywhere`, its frequency is within a few percent of the reference.
    """
    n, sums = len(band.z), band.z * band.weights
    reach = np.pi if anywhere else _REACH * band.turn + 4 * np.pi / n
    # A burst may hide in the whole record's noise, but stand out in a part of it.
    widths = (max(n // parts, 2) for parts in (1, 3, 8))
    _, offset = max(
        _peak(sliding_window_view(sums, w)[:: max(w // 2, 1)], reach) for w in widths
    )
    for attempt in range(2):
        carrier = phasor(0, n, offset, 0.0)
        start, end = best_span(sums * carrier.conj(), band.weights)
        if attempt == 0:
            _, offset = _peak(sums[np.newaxis, start:end], reach)
    level = np.vdot(carrier[start:end], sums[start:end])
    level /= band.weights[start:end].sum() + 1e-12
    return Guess(np.array([[start, end]]), level * carrier)


def _peak(frames: Complexes, reach: float) -> tuple[float, float]:
    """Return the highest power a block in any frame, and its frequency."""
    size = fft.next_fast_len(6 * frames.shape[1])
    widest = min(int(reach * size / (2 * np.pi)) + 1, size // 2)
    bins = np.arange(-widest, widest + 1)
    sizes = np.abs(fft.fft(frames, size)[:, bins]).max(axis=0)
    return sizes.max() ** 2 / frames.shape[1], 2 * np.pi * bins[sizes.argmax()] / size


@kernel
def best_span(sums: Complexes, weights: Floats) -> tuple[int, int]:
    """Return the span that maximises ``|Σ sums|² / Σ weights``, to about 1 %."""
    n, best, span = len(sums), 0.0, (0, len(sums))
    for start in range(0, n, 1 + n // 128):
        total, weight = 0j, 1e-12
        for k in range(start, n):
            total, weight = total + sums[k], weight + weights[k]
            if total.real**2 + total.imag**2 > best * weight:
                best, span = (total.real**2 + total.imag**2) / weight, (start, k + 1)
    return span


def wandering_guess(band: Baseband) -> Guess:
    """Return the hidden Markov model's bursts and phases, at its best block length."""
    n, trials, length = len(band.z), [], 1
    while length == 1 or n >= _FEWEST_BLOCKS * length:
        starts = np.arange(0, n, length)
        weights = np.add.reduceat(band.weights, starts) + 1e-12
        z = (np.add.reduceat(band.z * band.weights, starts) / weights).astype(complex)
        size = _typical_size(z, weights)
        chances, scale = _emissions(z, weights, size)
        evidence, forward = _filter(chances, 1)
        trials.append((evidence + scale, length, size, chances, forward))
        length *= 2
    _, length, size, chances, forward = max(trials, key=lambda trial: trial[0])
    # The model is the same backwards in time, with each frequency reversed.
    backward = _filter(chances[::-1].copy(), -1)[1]
    phasors, turns, on = _posterior(forward, backward, chances)

    blocks = np.arange(n)
    owner = blocks // length
    lags = (blocks % length - (length - 1) / 2) / length
    phases = np.angle(phasors)[owner] + turns[owner] * lags
    switches = np.flatnonzero(np.diff(on > 0.5, prepend=False, append=False))
    spans = np.minimum(switches * length, n).reshape(-1, 2)
    return Guess(spans, size * np.exp(1j * phases))


@kernel
def _typical_size(z: Complexes, weights: Floats) -> float:
    """Estimate the amplitude while on, from the power of neighbouring blocks.

    For a line that is on or off, ``Σ|z[k]|²|z[k+1]|² / Σ|z|²`` is its power, once the
    noise's is taken from each.
    """
    products = pairs = total = weight = largest = before = 0.0
    for k in range(len(z)):
        power = z[k].real ** 2 + z[k].imag ** 2
        excess = power * weights[k] - 1
        products += excess * before
        pairs += excess * np.sqrt(weights[k] * weights[k - 1])
        total, weight, before = total + excess, weight + weights[k], excess
        largest = max(largest, power)
    least = max(total, len(z) / 2) / weight
    return np.sqrt(max(min(products / max(pairs, 1e-9), largest), least))


@kernel
def _emissions(z: Complexes, weights: Floats, size: float) -> tuple[Floats, float]:
    """Return each block's likelihood at each phase and, last, while off.

    Each row is scaled to a peak of 1; the log of what that took out is returned too,
    relative to noise alone.
    """
    chances, scale = np.empty((len(z), _PHASES + 1), np.float32), 0.0
    grid, logs = (
        np.exp(-2j * np.pi * np.arange(_PHASES) / _PHASES),
        np.empty(_PHASES + 1),
    )
    for k in range(len(z)):
        weight, power = weights[k], abs(z[k]) ** 2
        along = 1 / (1 + 2 * weight * (_ALONG * size) ** 2)
        across = 1 / (1 + 2 * weight * (_ACROSS * size) ** 2)
        off = 1 / (1 + 2 * weight * (_WHILE_OFF * size) ** 2)
        spread = np.log(along * across) / 2
        logs[_PHASES] = top = np.log(off) - weight * off * power
        for p in range(_PHASES):
            seen = z[k] * grid[p]
            miss = along * (seen.real - size) ** 2 + across * seen.imag**2
            logs[p] = spread - weight * miss
            top = max(top, logs[p])
        for p in range(_PHASES + 1):
            chances[k, p] = np.exp(np.float32(max(logs[p] - top, -20.0)))
        scale += top + weight * power
    return chances, scale


@vector_kernel
def _filter(chances: Floats, direction: int) -> tuple[float, Floats]:
    """Run the forward algorithm; return the log-likelihood and each block's prediction.

    A prediction has a row for each frequency, and a last row that starts with "off".
    """
    n, states = len(chances), _PHASES * _FREQUENCIES
    predicted = np.empty((n, _FREQUENCIES + 1, _PHASES), np.float32)
    # A row of zeros on either side stands for the frequencies beyond the grid.
    known = np.zeros((_FREQUENCIES + 2, _PHASES), np.float32)
    ring = np.empty(3 * _PHASES, np.float32)
    bend, slip, stay = np.float32(_BEND), np.float32(_SLIP), np.float32(1 - _SWITCH)
    unbent, unslipped = np.float32(1 - 2 * _BEND), np.float32(1 - 2 * _SLIP)
    off, birth, total, evidence = 0.5, np.float32(0.5 / states), 1.0, 0.0
    for k in range(n):
        now, chance, kept = predicted[k], chances[k], np.float32(stay / total)
        for f in range(_FREQUENCIES):
            for p in range(_PHASES):
                bent = unbent * known[f + 1, p] + bend * (known[f, p] + known[f + 2, p])
                ring[p] = ring[p + _PHASES] = ring[p + 2 * _PHASES] = kept * bent
            turned = ring[_PHASES - 1 - direction * (f - _FREQUENCIES // 2) :]
            for p in range(_PHASES):
                slipped = slip * (turned[p] + turned[p + 2])
                now[f, p] = unslipped * turned[p + 1] + slipped + birth
        now[_FREQUENCIES, 0], on = off, np.float32(0)
        for f in range(_FREQUENCIES):
            for p in range(_PHASES):
                known[f + 1, p] = now[f, p] * chance[p]
                on += known[f + 1, p]
        off *= chance[_PHASES]
        total = on + off
        evidence += np.log(total)
        birth = np.float32(_SWITCH * off / total / states + 1e-12)
        off = (stay * off + _SWITCH * on) / total
    return evidence, predicted


@vector_kernel
def _posterior(
    forward: Floats, backward: Floats, chances: Floats
) -> tuple[Complexes, Floats, Floats]:
    """Return each block's mean phasor and frequency while on, and its chance of on."""
    n = len(chances)
    phasors, turns, on = np.zeros(n, np.complex128), np.zeros(n), np.zeros(n)
    grid = np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES)
    for k in range(n):
        before, after = forward[k], backward[n - 1 - k]
        for p in range(_PHASES):
            mass = moment = 0.0
            for f in range(_FREQUENCIES):
                both = np.float64(before[f, p]) * after[f, p] * chances[k, p]
                mass, moment = mass + both, moment + both * (f - _FREQUENCIES // 2)
            phasors[k] += mass * grid[p]
            turns[k], on[k] = turns[k] + moment, on[k] + mass
        turns[k] *= 2 * np.pi / _PHASES / on[k]
        # Both predictions hold the prior, in which "off" is as likely as all the rest.
        off = before[_FREQUENCIES, 0] * after[_FREQUENCIES, 0] * chances[k, _PHASES]
        on[k] /= on[k] + off / (_PHASES * _FREQUENCIES)
    return phasors, turns, on
