"""Columns that an exporter computes and no instrument measures."""

import numpy as np

from .._core.types import Floats
from ._recording import Kind

# In samples: a second at the highest reporting rate, or a byte that rolls over.
_LONGEST_PERIOD = 256
_FEWEST_PERIODS = 4
# A test signal without noise repeats exactly too, but a few harmonics make it up.
# Three hold 93 % of a square wave's power, and 83 % of a sawtooth's.
_SMOOTH_SHARE = 0.9
_MOST_LEVELS = 16


def bookkeeping_kind(whole: Floats) -> Kind | None:
    """Recognise counters and status words among columns of whole numbers."""
    steps = np.diff(whole)
    if len(steps) < 8:
        return None
    step = np.median(steps)
    # A count of milliseconds advances by 33 or 34, and any counter may roll over.
    if step > 0 and np.mean(np.abs(steps - step) <= (step > 3)) > 0.8:
        return "counter"
    levels = np.unique(whole)
    is_steady = len(levels) <= _MOST_LEVELS and np.mean(steps != 0) < 0.02
    if set(levels) <= {0, 1} or is_steady:
        # An idle line reads 0 and a flat frequency 60, and neither is a status.
        return "status" if len(levels) > 1 else None
    return "counter" if steps.min() >= 0 else None


def is_repeating_code(x: Floats, is_named: bool) -> bool:
    """Say whether a column, NaN where missing, repeats exactly and is no test signal.

    `is_named` says that its label speaks of a measured quantity.
    """
    if (cycle := _cycle(x)) is None:
        return not is_named and _is_rounded_time(x)
    if not is_named and not np.any(cycle % 1) and len(set(cycle)) <= _MOST_LEVELS:
        return True
    power = np.sort(np.abs(np.fft.rfft(cycle)[1:]) ** 2)
    return bool(power[-3:].sum() < _SMOOTH_SHARE * power.sum())


def _is_rounded_time(x: Floats) -> bool:
    """Say whether a column rises by steps that repeat, as 33, 33 and 34 ms do."""
    if np.any(np.diff(x[:100]) < 0) or not np.nanmax(np.diff(x[:100]), initial=0) > 0:
        return False
    steps = np.diff(x)
    return _cycle(np.round(steps / np.nanmean(steps[:99]), 2)) is not None


def _cycle(x: Floats) -> Floats | None:
    """Return one period of a column that changes, and yet repeats exactly."""
    head = x[: 4 * _LONGEST_PERIOD]
    changes = np.flatnonzero(np.abs(np.diff(head)) > 0)
    longest = min(_LONGEST_PERIOD, len(x) // _FEWEST_PERIODS)
    if not len(changes) or longest < 2:
        return None
    # Whatever the period, the first few changes must recur after it.
    probes = np.r_[changes[:8], changes[:8] + 1]
    periods = np.arange(2, longest + 1)
    later = x[np.minimum(probes + periods[:, None], len(x) - 1)]
    recurs = ~np.any(np.abs(later - x[probes]) > 0, axis=1)
    for period in periods[recurs & np.any(later == x[probes], axis=1)]:
        n_misses = np.sum(np.abs(x[period:] - x[:-period]) > 0)
        n_pairs = np.sum(x[period:] == x[:-period])
        if n_misses <= 0.02 * np.sum(np.abs(np.diff(x)) > 0) and n_pairs > 2 * period:
            cycles = x[: len(x) // period * period].reshape(-1, period)
            cycle: Floats = cycles[np.isfinite(cycles).sum(axis=1).argmax()]
            return cycle[np.isfinite(cycle)]
    return None
