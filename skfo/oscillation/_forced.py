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
from scipy.ndimage import minimum_filter1d

from .._core.jit import kernel
from .._core.types import Complexes, Floats, Ints
from ._acquire import Guess
from ._baseband import Baseband
from ._candidates import FEWEST_CYCLES

# A burst's amplitude and frequency scatter about the line's by these shares.
_AMPLITUDE_SPREAD, FREQUENCY_SPREAD = 0.4, 0.015
# A block that holds an edge is partly on; this is the variance of a uniform share.
_EDGE_VARIANCE = 1 / 12
# The smoother's corner frequencies to try, in radians a block, fall by this factor.
_CORNER_STEP = 1.6
# Half of all FOs are taken to be steady; the rest share about seven likely corners.
_WANDER_COST = log(7)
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
        return _fences(self.spans, len(self.sizes))

    def as_guess(self) -> Guess:
        return Guess(self.spans, self.sizes * np.exp(1j * self.phases))


def fit_forced(band: Baseband, guess: Guess, steady: bool = False) -> Forced:
    """Refine a guess: alternate between the bursts' tracks and their edges."""
    n, spans = (
        len(band.z),
        guess.spans[np.diff(guess.spans)[:, 0] >= _fewest_blocks(band)],
    )
    sizes, phases = _polar(guess.amplitudes)
    line = np.zeros(n, dtype=complex)
    if len(spans) == 0:
        return Forced(-np.inf, np.array([[0, n]]), sizes, phases, 0.0, line)
    gain, corner = _alternate(
        band.z, band.weights, band.turn, spans, sizes, phases, steady, line
    )
    # The amplitude's prior scales with it, so a burst of nothing would cost nothing.
    totals = np.cumsum(
        [band.weights > 0, band.weights * (line.real**2 + line.imag**2)], axis=1
    )
    seen, energy = np.diff(np.pad(totals, ((0, 0), (1, 0)))[:, spans])[..., 0]
    if not (
        real := (seen >= _fewest_blocks(band) - 1) & (energy >= _LEAST_ENERGY)
    ).all():
        return fit_forced(band, Guess(spans[real], sizes * np.exp(1j * phases)), steady)
    edges = int(np.count_nonzero((spans > 0) & (spans < n)))
    # Each edge halves the prior, and then they may lie anywhere, in any order.
    placing = edges * log(2) + lgamma(n) - lgamma(n - edges) - lgamma(edges + 1)
    return Forced(gain - placing, spans, sizes, phases, corner, line)


@kernel
def _polar(amplitudes: Complexes) -> tuple[Floats, Floats]:
    """Return the sizes and the unwrapped phases."""
    phases = np.full(len(amplitudes), np.angle(amplitudes[0]))
    for k in range(1, len(phases)):
        phases[k] = phases[k - 1] + np.angle(
            amplitudes[k] * amplitudes[k - 1].conjugate()
        )
    return np.abs(amplitudes), phases


def with_phase_steps(band: Baseband, track: Forced) -> Forced:
    """Cut a burst in two where the track misses most, for as long as that pays."""
    while True:
        line = track.amplitudes
        misses = band.weights * band.loudness * np.abs(band.z - line) ** 2
        # Both halves must be long enough to be bursts.
        inner = minimum_filter1d(
            line != 0, 2 * _fewest_blocks(band) + 3, mode="constant"
        )
        inner[track.spans[:, 0]] = False
        worst = int(np.argmax(misses * inner))
        if misses[worst] * inner[worst] < _STEP_MISS:
            return track
        spans = np.sort(np.append(track.spans, [worst, worst + 1])).reshape(-1, 2)
        cut = fit_forced(band, track.as_guess()._replace(spans=spans))
        if cut.evidence <= track.evidence or len(cut.spans) < len(spans):
            return track
        track = cut


def _fewest_blocks(band: Baseband) -> int:
    return max(3, round(2 * np.pi * FEWEST_CYCLES / band.turn))


@kernel
def _fences(spans: Ints, n: int) -> Ints:
    """Return 0, the midpoints between the spans, and `n`."""
    fences = np.zeros(len(spans) + 1, np.int64)
    for i in range(1, len(spans)):
        fences[i] = (spans[i - 1, 1] + spans[i, 0]) // 2
    fences[-1] = n
    return fences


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
    seen, trust = np.empty((2, n)), np.empty((2, n))
    # The walks of amplitude and phase, and their corners.
    walks = np.zeros((2, 3))
    for attempt in range(_ROUNDS):
        turned = z * np.exp(-1j * phases)
        if attempt:
            slack = _move_edges(turned, weights, spans, sizes)
        search, mean, total = attempt % 2 == 0 and not steady, 0.0, 0.0
        for start, end in spans:
            for k in range(start, end):
                # What the block says of each, and one over the variance of that.
                size = max(sizes[k], 1e-9)
                on_edge = (k == start and k > 0) or (k == end - 1 and k < n - 1)
                blur = 1 + 2 * weights[k] * size**2 * _EDGE_VARIANCE * on_edge
                seen[0, k], trust[0, k] = turned[k].real, 2 * weights[k] / blur
                seen[1, k] = phases[k] + turned[k].imag / size
                trust[1, k] = trust[0, k] * size**2
                mean, total = mean + weights[k] * size, total + weights[k]
        spread = (_AMPLITUDE_SPREAD * mean / (total + 1e-12)) ** 2
        cost = _smooth(seen[0], trust[0], spans, (spread, 0.0), search, walks[0], sizes)
        # A phase is uniform, and this variance has the same density at its peak.
        priors = (2 * np.pi, (FREQUENCY_SPREAD * turn) ** 2)
        cost += _smooth(seen[1], trust[1], spans, priors, search, walks[1], phases)
        gain, corner = slack - cost, max(walks[0, 2], walks[1, 2])
    # The linear models' misfit gives way to the true one, lest they flatter the track.
    for start, end in spans:
        for k in range(start, end):
            linear = trust[0, k] * (seen[0, k] - sizes[k]) ** 2
            linear += trust[1, k] * (seen[1, k] - phases[k]) ** 2
            line[k] = sizes[k] * np.exp(1j * phases[k])
            true = trust[0, k] * _power(z[k] - line[k])
            gain += weights[k] * _power(z[k]) + (linear - true) / 2
            if trust[0, k] < 2 * weights[k]:
                gain += np.log(trust[0, k] / (2 * weights[k]))
    return gain, corner


@kernel
def _power(value: complex) -> float:
    return value.real**2 + value.imag**2


@kernel
def _move_edges(
    turned: Complexes, weights: Floats, spans: Ints, sizes: Floats
) -> float:
    """Put each edge where it gains most; return the nats that its other places add."""
    n, fences, slack = len(sizes), _fences(spans, len(sizes)), 0.0
    totals = np.zeros(n + 1)
    for k in range(n):
        totals[k + 1] = totals[k] + weights[k] * sizes[k] * (
            2 * turned[k].real - sizes[k]
        )
    for i in range(len(spans)):
        middle = (spans[i, 0] + spans[i, 1]) // 2
        for side in range(2):
            low, high = (middle + 1, fences[i + 1]) if side else (fences[i], middle - 1)
            best, place, mass = -np.inf, low, 0.0
            for k in range(low, high + 1):
                # The record's end is no edge, and saves the cost of placing one.
                value = (2 * side - 1) * totals[k] + (np.log(n) if k % n == 0 else 0)
                if value > best:
                    mass, best, place = mass * np.exp(best - value), value, k
                if value > best - 10:
                    mass += np.exp(value - best)
            spans[i, side], slack = place, slack + np.log(mass)
    return slack


@kernel
def _smooth(
    seen: Floats,
    trust: Floats,
    spans: Ints,
    priors: tuple[float, float],
    search: bool,
    walk: Floats,
    track: Floats,
) -> float:
    """Write the smoothed track, and return its cost in nats.

    `walk` holds the variances of the level's and the slope's walks, and the corner.
    With `search`, they are first set to the likeliest.
    """
    states, is_phase = np.empty((len(seen), 5)), priors[1] > 0
    if search:
        total = count = 0.0
        for start, end in spans:
            total, count = total + trust[start:end].sum(), count + end - start
        best, noise = (
            walk_cost(seen, trust, spans, priors, (0.0, 0.0), states),
            count / (total + 1e-12),
        )
        walk[:] = 0.0
        # An amplitude whose level walked too would be a mode's.
        for of_level in range(1 + is_phase):
            corner, last = _CORNER_STEP, np.inf
            while corner * count > 2:
                trial = (
                    (corner**2 * noise, 0.0) if of_level else (0.0, corner**4 * noise)
                )
                cost = (
                    walk_cost(seen, trust, spans, priors, trial, states) + _WANDER_COST
                )
                if cost < best:
                    best, walk[0], walk[1], walk[2] = cost, trial[0], trial[1], corner
                if cost > last + _WANDER_COST:
                    break
                corner, last = corner / _CORNER_STEP, min(cost, last)
    cost = walk_cost(seen, trust, spans, priors, (walk[0], walk[1]), states)
    _run_back(states, spans, is_phase, track)
    return cost + _WANDER_COST * (walk[2] > 0)


@kernel
def walk_cost(
    seen: Floats,
    trust: Floats,
    spans: Ints,
    priors: tuple[float, float],
    walks: tuple[float, float],
    states: Floats,
) -> float:
    """Filter a level and a slope that walk with the variances `walks` a block.

    Returns minus the log-likelihood, relative to a perfect fit. Each burst starts with
    the variances `priors` of level and slope. `states` takes what the smoother needs.
    """
    cost, widening = 0.0, 1.0
    for start, end in spans:
        level, slope = seen[start], 0.0
        # Before the burst, the slope has walked for as long as the burst then lasts.
        p00, p01, p11 = priors[0], 0.0, priors[1] + walks[1] * (end - start)
        for k in range(start, end):
            ratio, error = 1 + p00 * trust[k], seen[k] - level
            shrink = 1 / ratio
            share = trust[k] * shrink
            states[k, 0], states[k, 1], states[k, 2] = level, p00, p01
            states[k, 3], states[k, 4] = share * error, share
            cost += share * error**2 / 2
            level, slope = level + p00 * share * error, slope + p01 * share * error
            p00, p01, p11 = p00 * shrink, p01 * shrink, p11 - p01**2 * share
            level += slope
            p00, p01, p11 = p00 + 2 * p01 + p11 + walks[0], p01 + p11, p11 + walks[1]
            widening *= ratio
            if widening > 1e100:
                cost, widening = cost + np.log(widening) / 2, 1.0
    return cost + np.log(widening) / 2


@kernel
def _run_back(states: Floats, spans: Ints, coast: bool, track: Floats) -> None:
    """Smooth backwards (Durbin and Koopman), and carry each end on to its fence."""
    fences = _fences(spans, len(track))
    for i in range(len(spans)):
        start, end = spans[i]
        pull = bend = 0.0
        for k in range(end - 1, start - 1, -1):
            level, p00, p01, surprise, share = states[k]
            bend += pull
            pull += surprise - share * (p00 * pull + p01 * bend)
            track[k] = level + p00 * pull + p01 * bend
        for k in range(start - 1, fences[i] - 1, -1):
            track[k] = track[k + 1] - coast * (track[start + 1] - track[start])
        for k in range(end, fences[i + 1]):
            track[k] = track[k - 1] + coast * (track[end - 1] - track[end - 2])
