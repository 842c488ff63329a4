"""Put rows in the order of time, through midnight and clock changes."""

import numpy as np

from .._typing import Floats, Ints
from ._clock import Clock
from ._dates import DAY
from ._errors import counted

_HOUR = 3600
_CHANGE_MONTHS = (3, 4, 9, 10, 11)


def in_sequence(clock: Clock, notes: list[str]) -> tuple[Ints, Floats]:
    """Return the rows that have a time, oldest first, and their unbroken times."""
    rows = np.flatnonzero(np.isfinite(clock.seconds))
    seconds = clock.seconds[rows]
    if np.sign(np.diff(seconds)).sum() < 0:
        rows, seconds = rows[::-1], seconds[::-1]
        notes.append(f"Reversed {counted(len(rows), 'row')} that ran newest first.")
    if clock.origin is None:
        seconds = _past_midnight(seconds, clock.period, notes)
    if clock.is_local:
        seconds = _past_clock_changes(seconds, clock, notes)
    return rows, seconds


def _past_midnight(seconds: Floats, period: int, notes: list[str]) -> Floats:
    steps = np.diff(seconds)
    wraps = (steps < -0.9 * period) & (steps >= -period)
    if not wraps.any() or seconds.max() > period + 1:
        return seconds
    # A late row from before midnight steps back across it.
    turns = np.cumsum(wraps.astype(int) - (steps > 0.9 * period))
    mark = "midnight" if period == DAY else "the full hour"
    notes.append(f"Carried the time past {mark} {counted(int(wraps.sum()), 'time')}.")
    return seconds + period * np.r_[0, turns]


def _past_clock_changes(seconds: Floats, clock: Clock, notes: list[str]) -> Floats:
    """Undo jumps of just one hour, on the hour, when daylight saving makes them."""
    steps = np.diff(seconds)
    shifts = np.zeros(len(seconds))
    for i in np.flatnonzero(np.abs(np.abs(steps) - _HOUR) <= 2):
        landing = seconds[i + 1] % DAY
        if landing % _HOUR > 2:
            continue
        # Time cannot run back, but a jump ahead may be a true outage.
        in_season = clock.origin is None or clock.origin.month in _CHANGE_MONTHS
        if steps[i] < 0 or (in_season and landing < 5 * _HOUR):
            shifts[i + 1] = -np.sign(steps[i]) * _HOUR
    if n_changes := int(np.count_nonzero(shifts)):
        notes.append(
            f"Undid {counted(n_changes, 'clock change')} of one hour, taken for "
            "daylight saving; times follow the clock of the first row."
        )
    return seconds + np.cumsum(shifts)
