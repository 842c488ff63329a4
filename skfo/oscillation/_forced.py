"""The evidence that a line is forced, and its track.

Within each burst the line is ``a[k] exp(j φ[k])``. The slopes of ``a`` and of ``φ``
each take a random walk, of a size that may be zero: a steady cosine is one case.
Linearised about a guess, ``a`` and ``φ`` are two separate Kalman smoothers, and the
filters' likelihoods are the Laplace approximation of the sum over all tracks. So
wander costs only what it is worth.
"""

from math import lgamma, log
from typing import NamedTuple

import numpy as np

from .._core.jit import kernel
from .._core.types import Bools, Complexes, Floats, Ints
from ._baseband import Baseband
from ._candidates import FEWEST_CYCLES
from ._steady_guess import Guess
from ._walks import fences_of, likeliest_walk, smooth

# A burst's amplitude and frequency scatter about the line's by these shares.
_AMPLITUDE_SPREAD, FREQUENCY_SPREAD = 0.4, 0.015
# A block that holds an edge is partly on; this is the variance of a uniform share.
_EDGE_VARIANCE = 1 / 12
# In the reference scenario at 10 dB, a burst overshoots by up to this share of its
# amplitude, for this many blocks.
_OVERSHOOT, _BUILD_UP_BLOCKS = 0.5, 7
_ROUNDS = 4
# A block misses by this many nats about once in a thousand records.
_STEP_MISS = 13.0
# In nats: what the best of a few hundred tries gains on noise alone.
_LEAST_ENERGY = 6.0


class Forced(NamedTuple):
    """The likeliest FO.

    Attributes
    ----------
    evidence : float
        In nats over noise, given that there is a line at about this frequency.
    spans : int ndarray of shape (n_bursts, 2)
        The blocks ``[start, end)`` of each burst.
    sizes, phases : ndarray of shape (n_blocks,)
        Between bursts they carry on from the nearer one.
    corner : float
        How fast the track may change, in radians a block; 0 for a steady line.
    amplitudes : complex ndarray of shape (n_blocks,)
        The line in each block; 0 while it is off.
    """

    evidence: float
    spans: Ints
    sizes: Floats
    phases: Floats
    corner: float
    amplitudes: Complexes

    @property
    def fences(self) -> Ints:
        return fences_of(self.spans, len(self.sizes))

    def as_guess(self) -> Guess:
        return Guess(self.spans, self.sizes * np.exp(1j * self.phases))


def fit_forced(band: Baseband, guess: Guess, steady: bool = False) -> Forced:
    """Refine a guess: alternate between the bursts' tracks and their edges."""
    n, fewest = len(band.z), _fewest_blocks(band)
    sizes, phases = _polar(guess.amplitudes)
    spans = guess.spans[guess.spans[:, 1] - guess.spans[:, 0] >= fewest]
    while True:
        line = np.zeros(n, dtype=complex)
        if len(spans) == 0:
            return Forced(-np.inf, np.array([[0, n]]), sizes, phases, 0.0, line)
        gain, corner = _alternate(
            band.z, band.weights, band.turn, spans, sizes, phases, steady, line
        )
        is_burst = _are_bursts(line, band.weights, spans, fewest)
        if is_burst.all():
            break
        spans = spans[is_burst & (spans[:, 1] - spans[:, 0] >= fewest)]
        sizes, phases = _polar(sizes * np.exp(1j * phases))
    edges = sum(0 < edge < n for edge in spans.ravel().tolist())
    # Each edge halves the prior, and then they may lie anywhere, in any order.
    placing = edges * log(2) + lgamma(n) - lgamma(n - edges) - lgamma(edges + 1)
    return Forced(gain - placing, spans, sizes, phases, corner, line)


@kernel
def _are_bursts(line: Complexes, weights: Floats, spans: Ints, fewest: int) -> Bools:
    """Tell which spans are long enough, gaps aside, and hold a line at all.

    The amplitude's prior scales with it, so a burst of nothing would cost nothing.
    """
    is_burst = np.empty(len(spans), np.bool_)
    for i, (start, end) in enumerate(spans):
        seen, energy = 0, 0.0
        for k in range(start, end):
            seen += weights[k] > 0
            energy += weights[k] * _power(line[k])
        is_burst[i] = seen >= fewest - 1 and energy >= _LEAST_ENERGY
    return is_burst


@kernel
def _polar(amplitudes: Complexes) -> tuple[Floats, Floats]:
    """Return the sizes and the unwrapped phases."""
    sizes, phases = np.empty(len(amplitudes)), np.empty(len(amplitudes))
    phase, before = 0.0, 1 + 0j
    for k, value in enumerate(amplitudes):
        turn = value * before.conjugate()
        phase += np.arctan2(turn.imag, turn.real)
        sizes[k], phases[k], before = np.sqrt(_power(value)), phase, value
    return sizes, phases


def with_phase_steps(band: Baseband, track: Forced) -> Forced:
    """Cut a burst in two where the track misses most, for as long as that pays."""
    while True:
        misses = band.weights * band.loudness * np.abs(band.z - track.amplitudes) ** 2
        # Both halves must be long enough to be bursts.
        room, inner = _fewest_blocks(band) + 1, np.zeros(len(misses))
        for start, end in track.spans.tolist():
            inner[start + room : max(end - room, 0)] = 1
        worst = int((misses * inner).argmax())
        if misses[worst] * inner[worst] < _STEP_MISS:
            return track
        spans = np.sort(np.append(track.spans, [worst, worst + 1])).reshape(-1, 2)
        cut = fit_forced(band, track.as_guess()._replace(spans=spans))
        if cut.evidence <= track.evidence or len(cut.spans) < len(spans):
            return track
        track = cut


def without_build_up(band: Baseband, track: Forced) -> Forced:
    """Return a steady track, if this one wanders only to follow each burst's start.

    Whitening by a mode that is a little off leaves an overshoot there, which in a
    strong FO stands well above the noise.
    """
    if not track.corner:
        return track
    weights = band.weights.copy()
    for start, end in track.spans[track.spans[:, 0] > 0].tolist():
        first = slice(start + 1, min(start + _BUILD_UP_BLOCKS, (start + end) // 2))
        weights[first] /= 1 + weights[first] * track.sizes[first] ** 2 * _OVERSHOOT**2
    settled = fit_forced(band._replace(weights=weights), track.as_guess())
    is_steady = not settled.corner and len(settled.spans) == len(track.spans)
    return settled if is_steady else track


def _fewest_blocks(band: Baseband) -> int:
    return max(3, round(2 * np.pi * FEWEST_CYCLES / band.turn))


@kernel
def _alternate(
    z: Complexes,
    weights: Floats,
    turn: float,
    spans: Ints,
    sizes: Floats,
    phases: Floats,
    steady: bool,
    line: Complexes,
) -> tuple[float, float]:
    """Improve the spans, sizes and phases in place; return evidence and corner."""
    n, gain, corner, slack = len(z), 0.0, 0.0, 0.0
    # Row 0 is for the amplitude, and row 1 for the phase.
    seen, precision = np.empty((2, n)), np.empty((2, n))
    size_walk = phase_walk = (0.0, 0.0, 0.0)
    along, across = np.empty(n), np.empty(n)
    for attempt in range(_ROUNDS):
        for k in range(n):
            turned = z[k] * complex(np.cos(phases[k]), -np.sin(phases[k]))
            along[k], across[k] = turned.real, turned.imag
        if attempt:
            slack = _move_edges(along, weights, spans, sizes)
        mean = total = 0.0
        for start, end in spans:
            for k in range(start, end):
                size = max(sizes[k], 1e-9)
                on_edge = (k == start and k > 0) or (k == end - 1 and k < n - 1)
                blur = 1 + 2 * weights[k] * size**2 * _EDGE_VARIANCE * on_edge
                seen[0, k], precision[0, k] = along[k], 2 * weights[k] / blur
                seen[1, k] = phases[k] + across[k] / size
                precision[1, k] = precision[0, k] * size**2
                mean, total = mean + weights[k] * size, total + weights[k]
        size_priors = ((_AMPLITUDE_SPREAD * mean / (total + 1e-12)) ** 2, 0.0)
        # A phase is uniform, and this variance has the same density at its peak.
        phase_priors = (2 * np.pi, (FREQUENCY_SPREAD * turn) ** 2)
        if attempt % 2 == 0 and not steady:
            size_walk = likeliest_walk(seen[0], precision[0], spans, size_priors)
            phase_walk = likeliest_walk(seen[1], precision[1], spans, phase_priors)
        cost = smooth(seen[0], precision[0], spans, size_priors, size_walk, sizes)
        cost += smooth(seen[1], precision[1], spans, phase_priors, phase_walk, phases)
        gain, corner = slack - cost, max(size_walk[2], phase_walk[2])
    # The linear models' misfit gives way to the true one, lest they flatter the track.
    for start, end in spans:
        for k in range(start, end):
            linear = precision[0, k] * (seen[0, k] - sizes[k]) ** 2
            linear += precision[1, k] * (seen[1, k] - phases[k]) ** 2
            line[k] = sizes[k] * complex(np.cos(phases[k]), np.sin(phases[k]))
            true = precision[0, k] * _power(z[k] - line[k])
            gain += weights[k] * _power(z[k]) + (linear - true) / 2
            if precision[0, k] < 2 * weights[k]:
                gain += np.log(precision[0, k] / (2 * weights[k]))
    return gain, corner


@kernel
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@kernel
def _move_edges(along: Floats, weights: Floats, spans: Ints, sizes: Floats) -> float:
    """Put each edge where it gains most; return the nats that its other places add."""
    n, fences, slack = len(sizes), fences_of(spans, len(sizes)), 0.0
    totals, gains = np.zeros(n + 1), np.empty(n + 1)
    for k in range(n):
        totals[k + 1] = totals[k] + weights[k] * sizes[k] * (2 * along[k] - sizes[k])
    for i in range(len(spans)):
        middle = (spans[i, 0] + spans[i, 1]) // 2
        for side in range(2):
            low, high = (middle + 1, fences[i + 1]) if side else (fences[i], middle - 1)
            place = low
            for k in range(low, high + 1):
                gains[k] = totals[k] if side else -totals[k]
                if k == 0 or k == n:
                    # The record's end is no edge, and saves the cost of placing one.
                    gains[k] += np.log(n)
                if gains[k] > gains[place]:
                    place = k
            chances = 0.0
            for k in range(low, high + 1):
                if gains[k] > gains[place] - 10:
                    chances += np.exp(gains[k] - gains[place])
            spans[i, side], slack = place, slack + np.log(chances)
    return slack
