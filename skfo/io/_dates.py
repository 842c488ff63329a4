"""Dates and times of day in their usual spellings.

pandas infers one format from the first cell, but exports drop zero fractions,
change their offset in mid-file and write milliseconds after a colon. So each cell
is split at its time of day, and the few distinct remainders are read as dates.
"""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from .._core.types import Floats
from ._errors import ReadError

DAY = 86_400
_EPOCH = date(1970, 1, 1).toordinal()
_CLOCK = re.compile(
    r"(?<![\d.])(\d{1,2}):(\d{1,2})(?::(\d{1,2}))?(?:[.,:](\d+))?(?![\d:])"
    r"|(?<=^\d{8})[T_ -]?(\d\d)(\d\d)(\d\d)(?:[.,]?(\d+))?"
    r"|(?<=\d[ _T])(\d{1,2})[-._](\d\d)[-._](\d\d)(?:[.,](\d+))?$",
    re.ASCII,
)
_AFTER_CLOCK = re.compile(
    r"\s*(?:(?P<half>[AaPp])\.?\s?[Mm]\.?)?"
    r"\s*(?P<zone>Z|UTC|GMT|[A-Z]{1,3}T\b)?"
    r"\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?P<rest>.*)",
    re.DOTALL,
)
_NUMERIC_DATE = re.compile(
    r"(\d{4}|\d\d?)([-/._年]) ?(\d\d?)(?:\2|月) ?(\d{4}|\d\d?)[.日]?"
    r"|(\d{4})(\d\d)(\d\d)"
)
_MONTH_NAMES = (
    "jan,ene feb,fév mar,mär,mrz apr,avr,abr may,mai jun jul aug,aoû,ago sep oct,okt "
    "nov dec,dez,déc,dic"
)
_MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES.split(), start=1)
    for name in names.split(",")
}
_WEEKDAY = re.compile(r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")


class Stamps(NamedTuple):
    """Time stamps in two parts, which keeps their precision in floats."""

    days: Floats | None  # Since 1970, or None for bare times of day.
    seconds: Floats  # Since midnight.
    is_utc: bool = False
    period: int = DAY  # After how many seconds bare times start again.


def is_date(cell: str) -> bool:
    """Say whether a cell is a date, in some order of day and month."""
    if not 5 < len(cell) < 40 or cell.replace(".", "", 1).lstrip("-").isdigit():
        return False
    return any(_day(cell, order) is not None for order in ("mdy", "dmy"))


def is_clock(cell: str) -> bool:
    """Say whether a cell is a time of day, alone or with a date."""
    if len(cell) > 60 or not (clock := _CLOCK.search(cell)):
        return False
    text = _around(cell[: clock.start()], cell[clock.end() :])[0]
    return any(_day(text, order) is not None for order in ("mdy", "dmy")) or not text


def parse_stamps(cells: Sequence[str], order: str | None, notes: list[str]) -> Stamps:
    """Read dates, times of day or both; NaN marks a cell that is neither."""
    contexts: dict[tuple[str, str], int] = {}
    codes, fields, fractions = [], [], []
    n_short = 0
    for cell in cells:
        if clock := _CLOCK.search(cell):
            groups = clock.groups()
            at = 0 if groups[0] else 4 if groups[4] else 8
            hour, minute, second, fraction = groups[at : at + 4]
            n_short += second is None and fraction is not None
            if second is None and fraction is not None:  # Excel shows "24:00.1".
                hour, minute, second = "0", hour, minute
            seconds = 60 * int(minute) + int(second or 0)
            fractions.append(fraction or "0")
            context = cell[: clock.start()], cell[clock.end() :]
            fields.append((int(hour), seconds))
        else:
            context = cell, ""
            fields.append((-1, 0))
            fractions.append("0")
        codes.append(contexts.setdefault(context, len(contexts)))

    texts, halves, offsets = zip(*(_around(*c) for c in contexts), strict=True)
    hours, within_hour = np.array(fields, dtype=float).T
    within_hour += _fractions(fractions, notes)
    half, offset = np.array(halves)[codes], np.array(offsets)[codes]
    has_clock = hours >= 0
    hours = np.where(np.isnan(half), hours.clip(0), hours % 12 + half)
    since_midnight = 3600 * hours + within_hour - np.nan_to_num(offset)
    is_utc = bool(np.isfinite(offset).any())
    days = _days(texts, order, notes)[codes]
    if 2 * np.isfinite(days).sum() > has_clock.sum():
        return Stamps(days, since_midnight, is_utc)
    period = 3600 if n_short else DAY
    return Stamps(None, np.where(has_clock, since_midnight, np.nan), is_utc, period)


def _fractions(digits: Sequence[str], notes: list[str]) -> Floats:
    """Read the digits after the seconds, which some loggers do not pad with zeros."""
    long = {text for text in set(digits) if len(text) > 1}
    widths = {len(text) for text in long}
    # Whoever trims ".100" to ".1" keeps the zero of ".033", and the other way round.
    is_count = widths == {2, 3} and {text[0] for text in long}.isdisjoint("0")
    if is_count and any(text.endswith("00") for text in long):
        notes.append("The milliseconds lack leading zeros; read '.33' as 33 ms.")
        return np.array([float(text) for text in digits]) / 1000
    return np.array([float(f".{text}") for text in digits])


def _around(before: str, after: str) -> tuple[str, float, float]:
    """Return the date, the hours that AM or PM adds, and the seconds east of UTC."""
    parts = _AFTER_CLOCK.match(after)
    assert parts is not None  # Every part of the pattern is optional.
    half = {"a": 0, "p": 12}.get((parts["half"] or "").lower(), np.nan)
    # Other abbreviations are ambiguous: CST is in Chicago, Havana and Shanghai.
    offset = 0 if parts["zone"] in ("Z", "UTC", "GMT") else np.nan
    if parts["sign"]:
        offset = 3600 * int(parts["hours"]) + 60 * int(parts["minutes"] or 0)
        offset *= -1 if parts["sign"] == "-" else 1
    text = f"{before.removesuffix('T').removeprefix('0 days')} {parts['rest']}"
    return text.strip(" \t\xa0,_-'\""), half, offset


def _days(texts: Sequence[str], order: str | None, notes: list[str]) -> Floats:
    """Read dates in the order of day and month that makes the most sense of them."""

    def read(order: str) -> Floats:
        return np.array([_day(text, order) for text in texts], dtype=float)

    def implausibility(days: Floats) -> tuple[int, float]:
        valid = days[~np.isnan(days)]
        return -len(valid), float(np.ptp(valid)) if len(valid) else 0

    month_first, day_first = read("mdy"), read("dmy")
    readable = np.isfinite(month_first) | np.isfinite(day_first)
    if order:
        days = read(order)
        if (wrong := readable & np.isnan(days)).any():
            text = texts[int(wrong.argmax())]
            raise ReadError(f"the date {text!r} does not fit --date-order {order}.")
        return days
    if implausibility(month_first) != implausibility(day_first):
        days = min(month_first, day_first, key=implausibility)
        text, year_first = texts[int(readable.argmax())], read("ymd")
        is_rival = implausibility(year_first) == implausibility(days)
        differs = not np.array_equal(year_first, days, equal_nan=True)
        if is_rival and differs and "." not in text:
            notes.append(
                f"The date {text!r} is ambiguous and was read with the year last; if "
                "that is wrong, pass --date-order ymd."
            )
        return days
    if np.array_equal(month_first, day_first, equal_nan=True):
        return month_first
    text = texts[int(readable.argmax())]
    if "." in text:  # Nobody writes the month first with dots.
        return day_first
    notes.append(
        f"The date {text!r} is ambiguous and was read with the month first; if that "
        "is wrong, pass --date-order dmy."
    )
    return month_first


def _day(text: str, order: str) -> int | None:
    """Return a date as days since 1970, or None if the text is not one."""
    if len(text) > 40:
        return None
    text = _WEEKDAY.sub("", text)
    fields: Iterable[str]
    if numeric := _NUMERIC_DATE.fullmatch(text):
        fields = numeric.group(1, 3, 4) if numeric[1] else numeric.group(5, 6, 7)
        order = "ymd" if len(numeric[1] or numeric[5]) == 4 else order
    else:
        numbers = re.findall(r"[0-9]+", text)
        names = re.findall(r"[^\W\d_]{3,}", text.lower())
        if len(numbers) != 2 or len(names) != 1 or names[0][:3] not in _MONTHS:
            return None
        fields = [str(_MONTHS[names[0][:3]]), *numbers]
        order = "myd" if len(numbers[0]) == 4 else "mdy"
    field = dict(zip(order, map(int, fields), strict=True))
    year = field["y"] if field["y"] > 99 else 1969 + (field["y"] - 69) % 100
    try:
        return date(year, field["m"], field["d"]).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None
