"""A first guess at a line that wanders, slips or comes in bursts.

It comes from a hidden Markov model whose state is "off", or a phase and a frequency on
a grid. That finds a line even where no single block shows it.
"""

import numpy as np

from .._core.jit import kernel, vector_kernel
from .._core.types import Complexes, Floats
from .._signal.runs import runs_of
from ._baseband import Baseband
from ._steady_guess import Guess

# The grid: a frequency is a whole number of phase steps a block, up to a quarter turn.
_PHASES, _FREQUENCIES = 24, 13
# The chances, each block, of a step up or down in frequency, of one in phase, and of
# a switch. The model is tried at several block lengths, so these set no time scale.
_FREQUENCY_STEP, _PHASE_STEP, _SWITCH = 0.15, 0.1, 0.01
# How far a block may stray from the line, as shares of its amplitude: along it, across
# it and while it is off. They keep a strong line from falling between grid points.
_ALONG, _ACROSS, _WHILE_OFF = 0.25, 0.15, 0.1
# Blocks are joined into ever longer ones, for as long as this many are left.
_FEWEST_BLOCKS = 12
# The states lie in one flat row, phase by phase, with a zero before each phase's
# frequencies and two after. The next frequency is 1 away, and the next phase _STRIDE.
_STRIDE = _FREQUENCIES + 3
_STATES = _PHASES * _STRIDE
# A block is never less likely than this, in nats, in one state than in its best.
_UNLIKELIEST = -20.0
_GRID = np.exp(2j * np.pi * np.arange(_PHASES) / _PHASES)
_COSINES, _SINES = _GRID.real.astype(np.float32), _GRID.imag.astype(np.float32)


def wandering_guess(band: Baseband) -> Guess:
    """Return the hidden Markov model's bursts and phases, at its best block length."""
    n = len(band.z)
    z, weights = band.z, band.weights + 1e-12
    trials = []
    length = 1  # of the model's blocks, in the band's
    while length == 1 or n >= _FEWEST_BLOCKS * length:
        size = _typical_size(z, weights)
        chances, log_scale = _emissions(z, weights, size)
        scratch = np.empty((1, _STATES + 1), np.float32)
        evidence = _forward(chances, _FORWARD_SOURCES, scratch) + log_scale
        trials.append((evidence, length, size, chances))
        z, weights = _joined_in_pairs(z, weights)
        length *= 2
    _, length, size, chances = max(trials, key=lambda trial: trial[0])
    forward, backward = np.empty((2, len(chances), _STATES + 1), np.float32)
    _forward(chances, _FORWARD_SOURCES, forward)
    # The model is the same backwards in time, with each frequency reversed.
    _forward(chances[::-1].copy(), _BACKWARD_SOURCES, backward)
    phasors, turns, on = _posterior(forward, backward, chances)

    # Back to the band's blocks: the phase runs on from the middle of each long block.
    long_block, place = np.divmod(np.arange(n), length)
    from_middle = (place - (length - 1) / 2) / length
    phases = np.angle(phasors)[long_block] + turns[long_block] * from_middle
    spans = np.minimum(runs_of(on > 0.5) * length, n)
    return Guess(spans, size * np.exp(1j * phases))


def _sources(direction: int) -> np.ndarray:
    """Return, for each state, the one whose phase advances into it in one block.

    `direction` is 1 forwards in time, and −1 backwards.
    """
    phase, column = np.divmod(np.arange(_STATES), _STRIDE)
    steps = direction * (column - 1 - _FREQUENCIES // 2)
    return ((phase - steps) % _PHASES * _STRIDE + column).astype(np.uint16)


_FORWARD_SOURCES, _BACKWARD_SOURCES = _sources(1), _sources(-1)


@kernel
def _joined_in_pairs(z: Complexes, weights: Floats) -> tuple[Complexes, Floats]:
    """Return the weighted mean and the weight of each two blocks."""
    means = np.zeros((len(z) + 1) // 2, np.complex128)
    totals = np.zeros(len(means))
    for k in range(len(z)):
        means[k // 2] += weights[k] * z[k]
        totals[k // 2] += weights[k]
    for k in range(len(means)):
        means[k] *= 1 / totals[k]
    return means, totals


@kernel
def _typical_size(z: Complexes, weights: Floats) -> float:
    """Estimate the amplitude while on, from the power of neighbouring blocks.

    For a line that is on or off, ``Σ|z[k]|²|z[k+1]|² / Σ|z|²`` is its power, once the
    noise's is taken from each.
    """
    products = pairs = total_excess = total_weight = largest = previous = 0.0
    for k in range(len(z)):
        power = z[k].real ** 2 + z[k].imag ** 2
        excess = power * weights[k] - 1
        products += excess * previous
        pairs += excess * np.sqrt(weights[k] * weights[k - 1]) * (k > 0)
        total_excess += excess
        total_weight += weights[k]
        previous = excess
        largest = max(largest, power)
    # The power while on is at least the mean power, and half of the noise's.
    least = max(total_excess, len(z) / 2) / total_weight
    return np.sqrt(max(min(products / max(pairs, 1e-9), largest), least))


@vector_kernel
def _emissions(z: Complexes, weights: Floats, size: float) -> tuple[Floats, float]:
    """Return each block's likelihood at each phase and, last, while off.

    Each row is scaled to a peak of 1; the log of what that took out is returned too,
    relative to noise alone.
    """
    chances, log_scale = np.empty((len(z), _PHASES + 1), np.float32), 0.0
    for k in range(len(z)):
        x, y, weight, logs = z[k].real, z[k].imag, weights[k], chances[k]
        # The noise's share of the variance, once the line may stray.
        along = 1 / (1 + 2 * weight * (_ALONG * size) ** 2)
        across = 1 / (1 + 2 * weight * (_ACROSS * size) ** 2)
        off = 1 / (1 + 2 * weight * (_WHILE_OFF * size) ** 2)
        log_norm = np.log(along * across) / 2
        logs[_PHASES] = np.log(off) - weight * off * (x * x + y * y)
        for p in range(_PHASES):
            radial = x * _COSINES[p] + y * _SINES[p] - size
            tangential = y * _COSINES[p] - x * _SINES[p]
            misfit = along * radial * radial + across * tangential * tangential
            logs[p] = log_norm - weight * misfit
        top = logs[_PHASES]
        for p in range(_PHASES):
            top = max(top, logs[p])
        for p in range(_PHASES + 1):
            logs[p] -= top
        log_scale += top + weight * (x * x + y * y)
    flat = chances.ravel()
    for i in range(len(flat)):
        # (1 + x / 256)²⁵⁶ vectorises where exp(x) does not, and is as good for a guess.
        value = np.float32(1) + max(flat[i], np.float32(_UNLIKELIEST)) / np.float32(256)
        for _ in range(8):
            value *= value
        flat[i] = value
    return chances, log_scale


@vector_kernel
def _forward(chances: Floats, sources: np.ndarray, predicted: Floats) -> float:
    """Run the forward algorithm, and return the log-likelihood.

    Each row of `predicted` takes a block's prediction: the chance of each state and,
    last, that of "off". If there is one row, only the last block's is kept.
    """
    n, n_on_states = len(chances), _PHASES * _FREQUENCIES
    # The last block's posterior times `total`, with a zero at either end.
    filtered = np.zeros(_STATES + 2, np.float32)
    stepped = np.zeros(_STATES, np.float32)
    # The phases, with the last before them and the first after them.
    ring = np.empty(_STATES + 2 * _STRIDE, np.float32)
    is_state = np.zeros(_STATES, np.float32)  # 0 for the padding
    emission = np.empty(_STATES, np.float32)
    for i in range(_STATES):
        is_state[i] = 0 < i % _STRIDE <= _FREQUENCIES
    step, no_step = np.float32(_FREQUENCY_STEP), np.float32(1 - 2 * _FREQUENCY_STEP)
    slip, no_slip = np.float32(_PHASE_STEP), np.float32(1 - 2 * _PHASE_STEP)
    stay = 1 - _SWITCH
    # The chances of being off, and of switching on into any one state.
    off, birth = 0.5, np.float32(0.5 / n_on_states)
    total, evidence = 1.0, 0.0
    for k in range(n):
        now = predicted[min(k, len(predicted) - 1)]
        kept, on = np.float32(stay / total), np.float32(0)
        # 1. The frequency may step up or down.
        for i in range(_STATES):
            stepped[i] = kept * (
                no_step * filtered[i + 1] + step * (filtered[i] + filtered[i + 2])
            )
        # 2. The phase advances by the frequency.
        for i in range(_STATES):
            ring[_STRIDE + i] = stepped[sources[i]]
        for i in range(_STRIDE):
            ring[i], ring[_STATES + _STRIDE + i] = ring[_STATES + i], ring[_STRIDE + i]
        # 3. The phase may slip, or the line switch on; then the block is observed.
        for p in range(_PHASES):
            chance = chances[k, p]
            for f in range(_STRIDE):
                emission[p * _STRIDE + f] = chance
        for i in range(_STATES):
            slipped = slip * (ring[i] + ring[i + 2 * _STRIDE])
            now[i] = (no_slip * ring[i + _STRIDE] + slipped + birth) * is_state[i]
            filtered[i + 1] = now[i] * emission[i]
            on += filtered[i + 1]
        now[_STATES] = off
        off *= chances[k, _PHASES]
        total = on + off
        evidence += np.log(total)
        # 4. The switches before the next block.
        birth = np.float32(_SWITCH * off / total / n_on_states + 1e-12)
        off = (stay * off + _SWITCH * on) / total
    return evidence


@vector_kernel
def _posterior(
    forward: Floats, backward: Floats, chances: Floats
) -> tuple[Complexes, Floats, Floats]:
    """Return each block's mean phasor and frequency while on, and its chance of on."""
    n = len(chances)
    phasors, turns, on = np.zeros(n, np.complex128), np.zeros(n), np.zeros(n)
    for k in range(n):
        before, after = forward[k], backward[n - 1 - k]
        for p in range(_PHASES):
            mass = moment = 0.0
            for f in range(_STRIDE):
                both = np.float64(before[p * _STRIDE + f]) * after[p * _STRIDE + f]
                mass += both
                moment += both * (f - 1 - _FREQUENCIES // 2)
            phasors[k] += chances[k, p] * mass * _GRID[p]
            turns[k] += chances[k, p] * moment
            on[k] += chances[k, p] * mass
        turns[k] *= 2 * np.pi / _PHASES / on[k]
        # Both predictions hold the prior, in which "off" is as likely as all the rest.
        off = before[_STATES] * after[_STATES] * chances[k, _PHASES]
        on[k] /= on[k] + off / (_PHASES * _FREQUENCIES)
    return phasors, turns, on
