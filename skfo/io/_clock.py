"""Find a table's time, in one column or two, and turn it into seconds."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._core.types import Floats
from .._core.wording import listed
from ._dates import DAY, Stamps, is_clock, is_date, parse_stamps
from ._errors import ReadError
from ._numbers import to_numbers
from ._table import Label, Options, Table
from ._vocabulary import SECONDS, is_time_name, known_unit, unit_in_name, words

# Earlier dates are the zero of some program's calendar, not a real day.
_REAL_DAYS = range(3 * 365, 230 * 365)
_UNIX_SECONDS = (3e8, 4e9)
_DOTNET_EPOCH_S = 62_135_596_800
# The numbers of the first day of 1970.
_EXCEL_1970, _MATLAB_1970 = 25_569, 719_529
_COMPACT_STAMP = re.compile(
    r"(19|20|21)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
    r"([01]\d|2[0-3])[0-5]\d([0-5]\d|60)\d*"
)
_FRACTION_WORDS = {"fracsec", "frac", "fraction", "subsecond"}


@dataclass(frozen=True)
class Clock:
    """The time of each row, NaN where there is none."""

    seconds: Floats
    origin: pd.Timestamp | None = None  # The clock time of second 0.
    columns: tuple[int, ...] = ()
    has_unit: bool = True  # False if the numbers are only presumed to be seconds.
    is_local: bool = False  # A wall clock, which daylight saving may move.
    period: int = DAY  # After how long times without a date start again.


def find_clock(table: Table, options: Options) -> Clock | None:
    """Return the table's time, or None if it has none or it is to be ignored."""
    forms = [_form(*pair) for pair in zip(table.labels, table.columns, strict=True)]
    if options.time_column is None:
        if clock := _from_fields(table):
            return _with_fractions(clock, table)
        candidates = [i for i, form in enumerate(forms) if form in ("clock", "number")]
    elif options.time_column.lower() == "none":
        return None
    else:
        candidates = [_position(options.time_column, table.labels)]
    if not candidates and table.may_hide_time and _is_ramp(table):
        table.notes.append(
            "No column is named as the time, so the first was taken for it; "
            "--time-column names another, or none."
        )
        candidates = [0]
    if not candidates:
        return None
    best = candidates[0]
    if len(candidates) > 1:
        best = max(candidates, key=lambda i: _merit(table, i, forms[i]))
    if forms[best] in ("clock", "date"):
        clock = _from_stamps(table, best, forms, options)
    else:
        clock = _from_numbers(table, best)
    if not np.isfinite(clock.seconds).any():
        raise ReadError(
            f"the column {table.labels[best].name!r} holds no times; name another "
            "with --time-column."
        )
    return _with_fractions(clock, table)


def _merit(table: Table, at: int, form: str) -> tuple[bool, int, bool]:
    """Rank time columns: one that advances, then the finest, then one with dates."""
    head = table.columns[at].iloc[:500].dropna()
    signs = np.sign(np.diff(to_numbers(head, table.decimal)))
    advances = form == "clock" or abs(np.nansum(signs)) > 0.9 * np.nansum(abs(signs))
    return bool(advances), len(set(_texts(head))), form == "clock"


def _position(wanted: str, labels: list[Label]) -> int:
    names = [label.name.casefold() for label in labels]
    if wanted.casefold() in names:
        return names.index(wanted.casefold())
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    found = listed((label.name for label in labels), 8)
    raise ReadError(f"--time-column {wanted!r} is not a column; there are {found}.")


def _form(label: Label, column: pd.Series) -> str:
    """Return "clock", "date" or "number" for a column that tells the time."""
    if column.dtype.kind in "Mm":
        return "clock"
    is_named_date = words(label.name) in (("date",), ("datum",))
    is_named = label.code.upper() == "T" or is_time_name(label.name)
    if column.dtype.kind in "fiub" and not (is_named or is_named_date):
        return ""
    cells = _texts(column.iloc[:200].dropna().iloc[:9])
    if cells and all(cell.isdigit() and len(cell) > 8 for cell in cells):
        if _spells_dates(column):
            return "clock"
        return "number" if is_named or is_named_date else ""
    if 2 * sum(map(is_clock, cells)) > len(cells):
        return "clock"
    if is_named_date or 2 * sum(map(is_date, cells)) > len(cells):
        return "date"
    return "number" if is_named and cells else ""


def _spells_dates(column: pd.Series) -> bool:
    """Tell 20240321120000033 from an epoch time, whose digits fit only by chance."""
    sample = pd.concat([column.iloc[:100], column.iloc[:: 1 + len(column) // 100]])
    fits = [_COMPACT_STAMP.fullmatch(cell) for cell in _texts(sample.dropna())]
    return sum(map(bool, fits)) > 0.97 * len(fits)


def _texts(column: pd.Series) -> list[str]:
    suffix = ".0" if column.dtype.kind == "f" else ""  # 20240321.0 is a date.
    return [str(cell).strip().removesuffix(suffix) for cell in column.tolist()]


def _is_ramp(table: Table) -> bool:
    """Say whether the first column advances like a time, and not like a row number."""
    label = table.labels[0]
    if len(table.columns) < 2 or unit_in_name(label.name) not in ("", *SECONDS):
        return False
    steps = np.diff(to_numbers(table.columns[0], table.decimal))
    steps = steps[np.isfinite(steps)]
    if len(steps) < 2 or (step := np.median(steps)) == 0 or abs(step) == 1:
        return False
    return bool(np.mean(np.abs(steps / step - 1) < 0.35) > 0.9)


def _stamps(column: pd.Series, order: str | None, notes: list[str]) -> Stamps:
    if column.dtype.kind == "m":
        return Stamps(
            None, (column / pd.Timedelta(seconds=1)).to_numpy(float), is_utc=True
        )
    if column.dtype.kind != "M":
        return parse_stamps(_texts(column), order, notes)
    moments = pd.DatetimeIndex(column)
    is_utc = moments.tz is not None
    instants = (moments.tz_convert(None) if is_utc else moments).to_numpy()
    days = instants.astype("datetime64[D]")
    seconds = (instants - days) / np.timedelta64(1, "s")
    return Stamps(
        (days - np.datetime64(0, "D")) / np.timedelta64(1, "D"), seconds, is_utc
    )


def _from_stamps(table: Table, at: int, forms: list[str], options: Options) -> Clock:
    # JSIS prescribes the order, so its dates need no warning.
    is_jsis = table.labels[at].code.upper() == "T"
    notes = [] if is_jsis else table.notes
    stamps = _stamps(table.columns[at], options.date_order, notes)
    days, columns = stamps.days, [at]
    for i, form in enumerate(forms):
        if days is None and i != at and form in ("date", "clock"):
            days = _stamps(table.columns[i], options.date_order, notes).days
            columns += [i] * (days is not None)
    return _dated(stamps._replace(days=days), tuple(columns))


def _from_fields(table: Table) -> Clock | None:
    """Read a time with a column each for hour, minute, second, and maybe the date."""
    at = {label.name.lower(): i for i, label in enumerate(table.labels)}
    if not {"hour", "minute", "second"} <= at.keys():
        return None
    fields = {
        name: to_numbers(table.columns[at[name]], table.decimal)
        for name in ("year", "month", "day", "hour", "minute", "second")
        if name in at
    }
    seconds = 3600 * fields["hour"] + 60 * fields["minute"] + fields["second"]
    if not np.isfinite(seconds).any():
        return None
    days = None
    if len(fields) == 6:
        dates = zip(fields["year"], fields["month"], fields["day"], strict=True)
        days = parse_stamps(["{:g}-{:g}-{:g}".format(*d) for d in dates], None, []).days
    return _dated(Stamps(days, seconds), tuple(at[name] for name in fields))


def _dated(stamps: Stamps, columns: tuple[int, ...]) -> Clock:
    is_local = not stamps.is_utc
    if stamps.days is None or not np.isfinite(stamps.days).any():
        return Clock(
            stamps.seconds, None, columns, is_local=is_local, period=stamps.period
        )
    day = int(np.nanmedian(stamps.days))
    seconds = (stamps.days - day) * DAY + stamps.seconds
    origin = midnight(day, None if is_local else "UTC")
    return Clock(seconds, origin, columns, is_local=is_local)


def midnight(day: int, zone: str | None) -> pd.Timestamp | None:
    """Return the start of a day since 1970, or None for a placeholder's."""
    return pd.Timestamp(day * DAY, unit="s", tz=zone) if day in _REAL_DAYS else None


def _from_numbers(table: Table, at: int) -> Clock:
    """Read numbers as epoch times or serial days by their size, else by their unit."""
    label = table.labels[at]
    numbers = to_numbers(table.columns[at], table.decimal)
    numbers = np.where(np.isfinite(numbers), numbers, np.nan)
    valid = numbers[~np.isnan(numbers)]
    if len(valid) < 2:
        return Clock(numbers, columns=(at,))
    middle = float(np.median(valid))
    ticks = 1e7 if 6.2e17 < middle < 6.6e17 else 0
    for per_second in (ticks,) if ticks else (1, 1e3, 1e6, 1e9):
        epoch = _DOTNET_EPOCH_S if ticks else 0
        if _UNIX_SECONDS[0] < (now := middle / per_second - epoch) < _UNIX_SECONDS[1]:
            day = int(now // DAY)
            seconds = (numbers - (day * DAY + epoch) * per_second) / per_second
            return Clock(seconds, midnight(day, "UTC"), (at,))
    unit = known_unit(label.unit) or unit_in_name(label.name)
    if unit in SECONDS:
        return Clock(numbers * SECONDS[unit], table.origin, (at,))
    # As seconds, such steps would mean over 10,000 samples a second.
    step = np.mean(np.sort(np.abs(np.diff(valid)))[: max(1, len(valid) * 9 // 10)])
    for epoch in (_EXCEL_1970 - table.day_zero, _MATLAB_1970):
        if 0 < step < 1e-4 and (day := int(middle) - epoch) in _REAL_DAYS:
            seconds = (numbers - int(middle)) * DAY
            return Clock(seconds, midnight(day, None), (at,), is_local=True)
    return Clock(numbers, table.origin, (at,), has_unit=False)


def _with_fractions(clock: Clock, table: Table) -> Clock:
    """Add the column that holds the fraction, where the time is in whole seconds."""
    if np.any(clock.seconds % 1 > 0):
        return clock
    for i, label in enumerate(table.labels):
        unit = known_unit(label.name) or unit_in_name(label.name)
        is_fraction = _FRACTION_WORDS & set(words(label.name))
        if i in clock.columns or not (is_fraction or known_unit(label.name) in SECONDS):
            continue
        counts = to_numbers(table.columns[i], table.decimal)
        largest = np.nanmax(counts, initial=0)
        # The time base of a FRACSEC is not in the file, but the count nearly fills it.
        bases = [1 / SECONDS[unit]] if unit in SECONDS else [1, 1e3, 1e6, 2**24, 1e9]
        for base in bases:
            if (0 if unit in SECONDS else 0.75 * base) < largest < base:
                seconds = clock.seconds + counts / base
                return replace(clock, seconds=seconds, columns=(*clock.columns, i))
    return clock
