"""Lay a table's rows on a uniform time grid."""

from itertools import product
from math import isclose
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._core.types import Floats, Ints
from .._core.wording import counted
from ._bunches import fit_bunched
from ._clock import Clock
from ._dates import DAY
from ._errors import ReadError
from ._limits import check_shape
from ._order import in_sequence
from ._rate import REPORTING_RATES, SLOW_RATES, Fit, fit_coarse, fit_fine
from ._repeats import are_rounded, clash

_IGNORE_TIMES = "--time-column none --fs HZ"
# A grid that is over nine tenths gaps may have this many samples and values.
_MAX_SPARSE_TIMES = 1_000_000
_MAX_SPARSE_VALUES = 20_000_000


class Grid(NamedTuple):
    """Row `rows[i]` of the table is sample `slots[i]` of the recording."""

    rows: Ints
    slots: Ints
    fs: float
    start: pd.Timestamp | None = None
    first_s: float | None = None  # The first time, as the file counts it.


def lay_out(clock: Clock, values: Floats, fs: float | None, notes: list[str]) -> Grid:
    """Find the rate, the start and each row's place, and note every repair."""
    repairs: list[str] = []
    rows, seconds = in_sequence(clock, repairs)
    untimed = values[~np.isfinite(clock.seconds)]
    if n_untimed := int(np.isfinite(untimed).any(axis=1).sum()):
        repairs.append(f"Dropped {counted(n_untimed, 'row')} without a readable time.")
    if len(rows) < 2:
        raise ReadError("only one row has a time; a recording needs at least two.")
    rows, seconds = _sorted(rows, seconds, values, repairs)
    if not np.ptp(seconds) < 1e18:
        raise ReadError(_wild_time(rows, seconds))
    rows, seconds = _without_strays(rows, seconds, values.shape[1], repairs)

    is_coarse = are_rounded(rows, seconds, values, fs, repairs)
    fit = _fit(seconds, is_coarse, fs, clock.has_unit, repairs)
    if fit is None:
        return _as_consecutive(clock, fs, notes)
    notes += repairs
    _check_gaps(int(fit.slots[-1]) + 1, rows, seconds, values.shape[1])
    rate = _settle_rate(fit.fs, fs, clock.has_unit, notes)

    is_new = np.r_[True, np.diff(fit.slots) > 0]
    if n_repeats := int(np.sum(~is_new)):
        notes.append(f"Dropped {counted(n_repeats, 'row')} with a repeated time.")
    if n_lost := int(fit.slots[-1] + 1 - is_new.sum()):
        gaps = counted(int(np.sum(np.diff(fit.slots) > 1)), "gap")
        notes.append(f"Marked {counted(n_lost, 'lost row')} in {gaps} as missing.")
    first_s = (
        fit.first if isclose(fit.fs, rate, rel_tol=0.02) else fit.first * fit.fs / rate
    )
    start = clock.origin and start_time(clock.origin, first_s, rate, fit.scatter)
    return Grid(rows[is_new], fit.slots[is_new], rate, start, first_s)


def _sorted(
    rows: Ints, seconds: Floats, values: Floats, notes: list[str]
) -> tuple[Ints, Floats]:
    """Sort late rows into place, but never shuffle two recordings together."""
    back = np.flatnonzero(np.diff(seconds) < 0)
    if not len(back):
        return rows, seconds
    order = np.argsort(seconds, kind="stable")
    if clash(rows[order], seconds[order], values):
        raise ReadError(
            f"the times start again at data row {rows[back[0] + 1] + 1:,} with other "
            f"values; split the file there, or pass {_IGNORE_TIMES}."
        )
    notes.append(f"Sorted the rows: time ran back {counted(len(back), 'time')}.")
    return rows[order], seconds[order]


def _as_consecutive(clock: Clock, fs: float | None, notes: list[str]) -> Grid:
    """Fall back on the order of the rows, if the caller vouches for the rate."""
    if fs is None:
        raise ReadError(
            "the times are not evenly spaced, or too few differ to show the rate; "
            "if the rows are consecutive samples, give their rate with --fs, and if "
            "the rate changes, split the file there."
        )
    rows = np.arange(len(clock.seconds))
    notes.append(
        "The times show no even rate and were ignored; took "
        f"{counted(len(rows), 'row')} as consecutive samples at --fs {fs:g}."
    )
    return Grid(rows, rows, fs)


def _fit(
    seconds: Floats, is_coarse: bool, fs: float | None, has_unit: bool, notes: list[str]
) -> Fit | None:
    if np.ptp(seconds) < 1e-12:
        return None
    method = fit_coarse if is_coarse else fit_fine
    fit = method(seconds, None) or (method(seconds, fs) if fs and has_unit else None)
    rows = counted(len(seconds), "row")
    if bunched := fit_bunched(seconds, fit, fs):
        notes.append(
            f"The times come in bunches; spread {rows} evenly, at {bunched.fs:g} "
            "samples/s. If the pauses are true gaps, pass the rate within a bunch "
            "with --fs."
        )
        return bunched
    if is_coarse:
        notes.append(
            f"The times are rounded to more than one sample; spread {rows} evenly "
            "over them. The start may be off by half a rounding step."
        )
    elif fit and fit.scatter > max(0.1 / fit.fs, 1.1e-3):
        notes.append(
            f"The times are rounded or jitter by {fit.scatter:.2g} s; moved {rows} to "
            "the nearest sample."
        )
    return fit


def _without_strays(
    rows: Ints, seconds: Floats, n_channels: int, notes: list[str]
) -> tuple[Ints, Floats]:
    """Drop a first or last time that is farther from the rest than they are long."""
    if len(rows) < 10 or not (span := seconds[-2] - seconds[1]):
        return rows, seconds
    keep = np.ones(len(rows), dtype=bool)
    keep[[0, -1]] = np.diff(seconds)[[0, -1]] <= span
    if keep.all():
        return rows, seconds
    _check_gaps(len(rows) * np.ptp(seconds) / span, rows, seconds, n_channels)
    notes.append(
        f"Dropped {counted(np.sum(~keep), 'row')} with a time far from the rest."
    )
    return rows[keep], seconds[keep]


def _check_gaps(n_times: float, rows: Ints, seconds: Floats, n_channels: int) -> None:
    is_large = n_times > min(_MAX_SPARSE_TIMES, _MAX_SPARSE_VALUES / n_channels)
    if is_large and n_times > 10 * len(rows):
        raise ReadError(_wild_time(rows, seconds))
    check_shape(int(n_times), n_channels)


def _wild_time(rows: Ints, seconds: Floats) -> str:
    steps = np.diff(seconds)
    at = int(steps.argmax())
    row = rows[at] if at < len(steps) / 2 else rows[at + 1]
    return (
        f"the time in data row {row + 1:,} is {steps[at]:.3g} s from the others, which "
        f"stretches the time grid over its limit; correct it, or pass {_IGNORE_TIMES}."
    )


def _settle_rate(
    found: float, given: float | None, has_unit: bool, notes: list[str]
) -> float:
    """Square the rate of the times with --fs, or with a unit they do not state."""
    if given is None:
        return found if has_unit else _rate_in_likely_unit(found, notes)
    if isclose(found, given, rel_tol=0.02):
        if not isclose(found, given, rel_tol=1e-6):
            notes.append(f"The times give {found:g} samples/s; used --fs {given:g}.")
        return given
    per_second = (1e3, 1e6, 1e9, 1 / 60, 1 / 3600, 1 / DAY, given)  # Last: row numbers.
    if has_unit or not any(isclose(found * n, given, rel_tol=0.02) for n in per_second):
        raise ReadError(
            f"the times give {found:g} samples/s, not --fs {given:g}; leave --fs out, "
            "or overrule the times with --time-column none."
        )
    return given


def _rate_in_likely_unit(found: float, notes: list[str]) -> float:
    """Presume seconds, unless the rate is then absurd and right in another unit."""
    if 0.99 < found < 0.9 * DAY:
        return found
    units = (
        {"ms": 1e3, "µs": 1e6, "ns": 1e9, "days": 1 / DAY}
        if not 0.15 < found < 1
        else {}
    )
    for rates in (REPORTING_RATES, SLOW_RATES):
        for (unit, per_second), rate in product(units.items(), rates):
            if isclose(found * per_second, rate, rel_tol=2e-3):
                notes.append(_presumed_unit(unit, rate))
                return float(rate)
    if found < 1:
        notes.append(_presumed_unit("seconds", found))
    return found


def _presumed_unit(unit: str, rate: float) -> str:
    return (
        f"The times have no unit and were read as {unit}, which gives {rate:g} "
        "samples/s; if that is wrong, pass --fs."
    )


def start_time(
    origin: pd.Timestamp, first_s: float, fs: float, scatter: float = 0
) -> pd.Timestamp | None:
    """Return the clock time of the first sample, whose own time is that uncertain."""
    if abs(first_s) > 1e8:
        return None
    # PMUs report at whole fractions of a second, which restores what rounding took.
    exact = round(first_s * fs) / fs
    slack = min(max(1.05e-3, 1.05 * scatter), 0.5 / fs)
    if fs in (*SLOW_RATES, *REPORTING_RATES) and abs(exact - first_s) <= slack:
        return origin + pd.Timedelta(round(exact * 1e9), unit="ns")
    return origin + pd.Timedelta(round(first_s * 1e6), unit="us")
