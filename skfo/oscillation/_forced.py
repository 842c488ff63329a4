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
# Tracks and edges are fitted in turn this often.
_ROUNDS = 4
# In nats: what the best of a few hundred tries gains on noise alone.
_LEAST_ENERGY = 6.0
# In nats. A place for an edge that is this far behind the best adds nothing to the sum.
_NEGLIGIBLE = 10
# The rows of the arrays that hold the inputs of both smoothers.
_SIZE, _PHASE = 0, 1


class Forced(NamedTuple):
    """The likeliest FO.

    Attributes
    ----------
    evidence : float
        In nats over noise, given that there is a line at about this frequency.
    spans : int ndarray of shape (n_bursts, 2)
        The blocks ``[start, end)`` of each burst.
    sizes, phases : ndarray of shape (n_blocks,)
        The amplitude ``a`` and the unwrapped phase ``φ``. Between bursts they carry on
        from the nearer one.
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
        """The blocks at which one burst's track gives way to the next one's."""
        return fences_of(self.spans, len(self.sizes))

    def as_guess(self) -> Guess:
        return Guess(self.spans, self.sizes * np.exp(1j * self.phases))


def fit_forced(band: Baseband, guess: Guess, steady: bool = False) -> Forced:
    """Refine a guess: alternate between the bursts' tracks and their edges.

    A `steady` track may not wander. Bursts that are too short or faint are dropped,
    and the rest fitted again; if none is left, the evidence is −∞.
    """
    n = len(band.z)
    fewest = fewest_blocks(band)
    sizes, phases = _polar(guess.amplitudes)
    spans = guess.spans[guess.spans[:, 1] - guess.spans[:, 0] >= fewest]
    while True:
        line = np.zeros(n, dtype=complex)
        if len(spans) == 0:
            return Forced(-np.inf, np.array([[0, n]]), sizes, phases, 0.0, line)
        gain, corner = _refine(
            band.z, band.weights, band.turn, spans, sizes, phases, steady, line
        )
        is_burst = _are_bursts(line, band.weights, spans, fewest)
        if is_burst.all():
            break
        spans = spans[is_burst & (spans[:, 1] - spans[:, 0] >= fewest)]
        sizes, phases = _polar(sizes * np.exp(1j * phases))
    return Forced(gain - _edge_cost(spans, n), spans, sizes, phases, corner, line)


def _edge_cost(spans: Ints, n: int) -> float:
    """Return minus the log prior of the edges that lie inside a record of `n` blocks.

    Each edge halves the prior, and all ``C(n − 1, edges)`` placings are equally likely.
    """
    edges = sum(0 < edge < n for edge in spans.ravel().tolist())
    return edges * log(2) + lgamma(n) - lgamma(n - edges) - lgamma(edges + 1)


@kernel
def _are_bursts(line: Complexes, weights: Floats, spans: Ints, fewest: int) -> Bools:
    """Tell which spans are long enough, gaps aside, and hold a line at all.

    The amplitude's prior scales with it, so a burst of nothing would cost nothing.
    """
    is_burst = np.empty(len(spans), np.bool_)
    for i, (start, end) in enumerate(spans):
        n_present, energy = 0, 0.0
        for k in range(start, end):
            n_present += weights[k] > 0
            energy += weights[k] * _power(line[k])
        is_burst[i] = n_present >= fewest - 1 and energy >= _LEAST_ENERGY
    return is_burst


@kernel
def _polar(amplitudes: Complexes) -> tuple[Floats, Floats]:
    """Return the sizes and the unwrapped phases."""
    sizes, phases = np.empty(len(amplitudes)), np.empty(len(amplitudes))
    phase, before = 0.0, 1 + 0j
    for k, value in enumerate(amplitudes):
        turn = value * before.conjugate()
        phase += np.arctan2(turn.imag, turn.real)
        sizes[k], phases[k] = np.sqrt(_power(value)), phase
        before = value
    return sizes, phases


def fewest_blocks(band: Baseband) -> int:
    return max(3, round(2 * np.pi * FEWEST_CYCLES / band.turn))


@kernel
def _refine(
    z: Complexes,
    weights: Floats,
    turn: float,
    spans: Ints,
    sizes: Floats,
    phases: Floats,
    steady: bool,
    line: Complexes,
) -> tuple[float, float]:
    """Improve the spans, sizes and phases in place, and write the FO into `line`.

    Returns the evidence, before the cost of the edges, and the corner frequency.
    """
    n = len(z)
    gain = corner = edge_evidence = 0.0
    observed, precision = np.empty((2, n)), np.empty((2, n))
    size_walk = phase_walk = (0.0, 0.0, 0.0)
    # The parts of z in phase and in quadrature with the track so far.
    along, across = np.empty(n), np.empty(n)
    for attempt in range(_ROUNDS):
        for k in range(n):
            turned = z[k] * complex(np.cos(phases[k]), -np.sin(phases[k]))
            along[k], across[k] = turned.real, turned.imag
        if attempt:
            edge_evidence = _move_edges(along, weights, spans, sizes)
        size_deviation = _linearise(
            along, across, weights, spans, sizes, phases, observed, precision
        )
        # The variances of level and slope at a burst's start.
        size_priors = (size_deviation**2, 0.0)
        # A phase is uniform, and this variance has the same density at its peak.
        phase_priors = (2 * np.pi, (FREQUENCY_SPREAD * turn) ** 2)
        size_model = (observed[_SIZE], precision[_SIZE], spans, size_priors)
        phase_model = (observed[_PHASE], precision[_PHASE], spans, phase_priors)
        if attempt % 2 == 0 and not steady:
            size_walk = likeliest_walk(*size_model)
            phase_walk = likeliest_walk(*phase_model)
        cost = smooth(*size_model, size_walk, sizes)
        cost += smooth(*phase_model, phase_walk, phases)
        gain = edge_evidence - cost
        corner = max(size_walk[2], phase_walk[2])
    # The linear models' misfit gives way to the true one, lest they flatter the track.
    for start, end in spans:
        for k in range(start, end):
            line[k] = sizes[k] * complex(np.cos(phases[k]), np.sin(phases[k]))
            linear = precision[_SIZE, k] * (observed[_SIZE, k] - sizes[k]) ** 2
            linear += precision[_PHASE, k] * (observed[_PHASE, k] - phases[k]) ** 2
            true = precision[_SIZE, k] * _power(z[k] - line[k])
            gain += weights[k] * _power(z[k]) + (linear - true) / 2
            # A block on an edge was allowed more variance, which lowers its density.
            if precision[_SIZE, k] < 2 * weights[k]:
                gain += np.log(precision[_SIZE, k] / (2 * weights[k]))
    return gain, corner


@kernel
def _linearise(
    along: Floats,
    across: Floats,
    weights: Floats,
    spans: Ints,
    sizes: Floats,
    phases: Floats,
    observed: Floats,
    precision: Floats,
) -> float:
    """Write each block's reading of amplitude and phase, and one over its variance.

    Near the track, `along` measures the amplitude, and `across` over the amplitude the
    error in phase. Returns the prior standard deviation of a burst's amplitude.
    """
    n = len(along)
    largest = 0.0
    for start, end in spans:
        total_size = total_weight = 0.0
        for k in range(start, end):
            size = max(sizes[k], 1e-9)
            on_edge = (k == start and k > 0) or (k == end - 1 and k < n - 1)
            inflation = 1 + 2 * weights[k] * size**2 * _EDGE_VARIANCE * on_edge
            observed[_SIZE, k] = along[k]
            observed[_PHASE, k] = phases[k] + across[k] / size
            # Each of the two parts has half of the complex noise's variance.
            precision[_SIZE, k] = 2 * weights[k] / inflation
            precision[_PHASE, k] = precision[_SIZE, k] * size**2
            total_size += weights[k] * size
            total_weight += weights[k]
        largest = max(largest, total_size / (total_weight + 1e-12))
    return _AMPLITUDE_SPREAD * largest


@kernel
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@kernel
def _move_edges(along: Floats, weights: Floats, spans: Ints, sizes: Floats) -> float:
    """Put each edge where it gains most; return the nats that its other places add.

    The likelihood sums over an edge's places, so a vague edge earns some cost back.
    """
    n = len(sizes)
    fences = fences_of(spans, n)
    evidence = 0.0
    # totals[k] is the log-likelihood gained if the line is on in all blocks before k.
    totals, gains = np.zeros(n + 1), np.empty(n + 1)
    for k in range(n):
        totals[k + 1] = totals[k] + weights[k] * sizes[k] * (2 * along[k] - sizes[k])
    for i in range(len(spans)):
        middle = (spans[i, 0] + spans[i, 1]) // 2
        for is_end in range(2):
            if is_end:
                low, high = middle + 1, fences[i + 1]
            else:
                low, high = fences[i], middle - 1
            best = low
            for k in range(low, high + 1):
                gains[k] = totals[k] if is_end else -totals[k]
                if k == 0 or k == n:
                    # The record's end is no edge, and saves the cost of placing one.
                    gains[k] += np.log(n)
                if gains[k] > gains[best]:
                    best = k
            chances = 0.0
            for k in range(low, high + 1):
                if gains[k] > gains[best] - _NEGLIGIBLE:
                    chances += np.exp(gains[k] - gains[best])
            spans[i, is_end] = best
            evidence += np.log(chances)
    return evidence
