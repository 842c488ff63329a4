"""Put rows in the order of time, through midnight and clock changes."""

import numpy as np

from .._core.types import Floats, Ints
from .._core.wording import counted
from ._clock import Clock
from ._dates import DAY

_HOUR = 3600
_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_SUNDAY = 6
# Rows may be lost just as the clock changes; this many seconds are allowed for.
_LONGEST_GAP = 600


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
    gaps = steps - np.sign(steps) * _HOUR
    near_an_hour = (np.abs(steps) > _HOUR / 2) & (gaps >= -2) & (gaps <= _LONGEST_GAP)
    for i in np.flatnonzero(near_an_hour):
        if _is_clock_change(seconds[i + 1], steps[i] < 0, gaps[i], clock):
            shifts[i + 1] = -np.sign(steps[i]) * _HOUR
    if n_changes := int(np.count_nonzero(shifts)):
        notes.append(
            f"Undid {counted(n_changes, 'clock change')} of one hour, taken for "
            "daylight saving; times follow the clock of the first row."
        )
    return seconds + np.cumsum(shifts)


def _is_clock_change(landing: float, is_back: bool, gap: float, clock: Clock) -> bool:
    """Judge a jump of an hour plus `gap` seconds, which ends at `landing`."""
    if landing % _HOUR > max(gap, 0) + 2:
        return False
    in_season = clock.origin is None or clock.origin.month in _CHANGE_MONTHS
    is_usual = in_season and landing % DAY < 5 * _HOUR
    if gap <= 2:
        # Time cannot run back, but a jump ahead may be a true outage.
        return is_back or is_usual
    # Outages and files joined out of order make inexact jumps too.
    if clock.origin is None:
        return is_back and is_usual
    return is_usual and (clock.origin.weekday() + landing // DAY) % 7 == _SUNDAY
