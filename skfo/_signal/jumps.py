"""Find where an oscillation jumps to another frequency, as opposed to drifting."""

import numpy as np

from .._core.types import Complexes
from .sinusoid import mean_turn

# The public recordings' lines wander by up to 4 %, so a jump is this share of the
# frequency or more...
_LEAST_JUMP = 0.06
# ...and explains this share of its variance. A steady drift explains three quarters.
_STEP_LIKE = 0.8
# Between steady cosines, this share is enough: closer ones make one event anyway.
_LEAST_STEADY_JUMP = 0.02
# The frequency must hold for this long on either side.
_FEWEST_CYCLES = 10


def is_jump(before: Complexes, after: Complexes, steady: bool) -> bool:
    """Say whether two stretches of an analytic waveform differ enough in frequency.

    `steady` says that each is a plain cosine, so that wander cannot be the cause.
    """
    omegas = [abs(mean_turn(part)) for part in (before, after)]
    cycles = min(omegas[0] * len(before), omegas[1] * len(after)) / (2 * np.pi)
    least = _LEAST_STEADY_JUMP if steady else _LEAST_JUMP
    return bool(cycles >= _FEWEST_CYCLES and np.ptp(omegas) >= least * np.mean(omegas))


def find_jump(waveform: Complexes) -> int | None:
    """Return the first sample of an analytic waveform at its new frequency, if any."""
    turns = waveform[1:] * waveform[:-1].conj()
    omega = abs(np.angle(turns.sum()))
    if omega * len(turns) < 2 * np.pi * 2 * _FEWEST_CYCLES:
        return None
    cycle = round(2 * np.pi / omega)
    turns = turns[: len(turns) // cycle * cycle].reshape(-1, cycle).sum(axis=1)
    if len(turns) < 2 * _FEWEST_CYCLES:
        return None
    # The phase of a weak stretch is mostly noise, so each cycle counts by its power.
    omegas, weights = np.angle(turns), abs(turns) / abs(turns).sum()
    deviations = omegas - weights @ omegas
    # For each cut: the weight before it, and how the means on its two sides differ.
    cuts = slice(_FEWEST_CYCLES - 1, -_FEWEST_CYCLES)
    shares, sums = np.cumsum(weights)[cuts], np.cumsum(weights * deviations)[cuts]
    jumps = sums / (shares * (1 - shares) + 1e-12)
    explained = jumps * sums
    best = int(np.argmax(explained))
    is_step = explained[best] > _STEP_LIKE * weights @ deviations**2
    if is_step and abs(jumps[best]) >= _LEAST_JUMP * omega:
        return (best + _FEWEST_CYCLES) * cycle
    return None
