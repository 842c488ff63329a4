"""Put rows in the order of time, through midnight, leap seconds and clock changes."""

import numpy as np
import pandas as pd

from .._core.types import Floats, Ints
from .._core.wording import counted
from ._clock import Clock
from ._dates import DAY

_HOUR = 3600
_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_SUNDAY = 6
# Rows may be lost just as the clock changes; this many seconds are allowed for.
_LONGEST_GAP = 600
_LEAP_NOTE = "Counted a leap second; clock times after it read 1 s late."


def in_sequence(clock: Clock, notes: list[str]) -> tuple[Ints, Floats]:
    """Return the rows that have a time, oldest first, and their unbroken times."""
    rows = np.flatnonzero(np.isfinite(clock.seconds))
    seconds = clock.seconds[rows]
    if np.sign(np.diff(seconds)).sum() < 0:
        rows, seconds = rows[::-1], seconds[::-1]
        notes.append(f"Reversed {counted(len(rows), 'row')} that ran newest first.")
    if clock.origin is None:
        seconds = _past_midnight(seconds, clock.period, notes)
    else:
        seconds = _past_leap_second(seconds, clock.origin, notes)
    if clock.is_local:
        seconds = _past_clock_changes(seconds, clock, notes)
    return rows, seconds


def _past_midnight(seconds: Floats, period: int, notes: list[str]) -> Floats:
    steps = np.diff(seconds)
    if len(leaps := np.flatnonzero((steps <= -period) & (steps > -period - 1))) == 1:
        at = leaps[0] + 1  # The row before it is stamped 23:59:60.
        if seconds.max() < period + 1 and seconds[at] < 1:
            notes.append(_LEAP_NOTE)
            seconds = seconds + (np.arange(len(seconds)) >= at)
            steps = np.diff(seconds)
    wraps = (steps < -0.9 * period) & (steps >= -period)
    if not wraps.any() or seconds.max() > period + 1:
        return seconds
    # A late row from before midnight steps back across it.
    turns = np.cumsum(wraps.astype(int) - (steps > 0.9 * period))
    mark = "midnight" if period == DAY else "the full hour"
    notes.append(f"Carried the time past {mark} {counted(int(wraps.sum()), 'time')}.")
    return seconds + period * np.r_[0, turns]


def _past_leap_second(
    seconds: Floats, origin: pd.Timestamp, notes: list[str]
) -> Floats:
    """Count the second that ends a month twice, or as 23:59:60."""
    steps = np.diff(seconds)
    repeats = np.flatnonzero((steps <= 0) & (steps > -1.001)) + 1
    # Each time zone has it at its own quarter of an hour.
    quarters = np.rint(seconds[repeats] / 900) * 900
    is_near = np.abs(seconds[repeats] - quarters + 0.25) < 0.8
    for quarter in np.unique(quarters[is_near & (np.abs(quarters) < 1e8)]):
        moment = origin + pd.Timedelta(seconds=quarter)
        reach = pd.Timedelta(hours=14) if origin.tz is None else pd.Timedelta(seconds=1)
        if (moment - reach).month == (moment + reach).month:
            continue
        if at := _repeated_second(seconds, repeats[is_near & (quarters == quarter)]):
            notes.append(_LEAP_NOTE)
            return seconds + (np.arange(len(seconds)) >= at)
    return seconds


def _repeated_second(seconds: Floats, repeats: Ints) -> int | None:
    """Return the row at which a second begins again, among rows that do not advance."""
    if len(back := repeats[seconds[repeats] < seconds[repeats - 1] - 0.4]):
        return int(back[0])
    # In whole seconds, one stamp has twice the rows of the others.
    stamps, counts = np.unique(seconds, return_counts=True)
    usual = int(np.median(counts))
    for stamp in np.unique(seconds[repeats]) if not np.any(stamps % 1) else ():
        if len(rows := np.flatnonzero(seconds == stamp)) == 2 * usual:
            return int(rows[usual])
    return None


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
