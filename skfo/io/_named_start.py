"""The start of a recording that only its file's name tells."""

import re
from contextlib import suppress

import pandas as pd

from ._clock import Clock
from ._dates import DAY

_STAMP = re.compile(
    r"(?<!\d)(19[789]\d|2[01]\d\d)([-_.]?)(\d\d)\2(\d\d)"
    r"(?:[-_T ,]{0,2}(\d\d)([-_.:]?)(\d\d)(?:\6(\d\d))?(Z|[-_ ]?UTC)?)?(?!\d)",
    re.ASCII,
)
# Seconds that begin later than this count from somewhere else than the file's start.
_LATEST_FIRST_S = 60


def origin_in_name(
    file_name: str, clock: Clock | None, first_s: float
) -> pd.Timestamp | None:
    """Return the clock time of second 0, for a file whose rows have no dates."""
    if not (found := _STAMP.search(file_name)):
        return None
    year, _, month, day, hour, _, minute, second, zone = found.groups()
    with suppress(ValueError):  # The digits may be a serial number.
        text = f"{year}-{month}-{day}T{hour or '00'}:{minute or '00'}:{second or '00'}"
        named = pd.Timestamp(text, tz=zone and "UTC")
        since_midnight = (named - named.normalize()).total_seconds()
        has_time_of_day = clock is not None and clock.is_local and clock.period == DAY
        if hour is None:
            return named if has_time_of_day and first_s >= _LATEST_FIRST_S else None
        if abs(first_s - since_midnight) < _LATEST_FIRST_S:
            return named.normalize() if first_s >= _LATEST_FIRST_S else named
        if abs(first_s) < _LATEST_FIRST_S:
            return named
        # Times of day that contradict the name show that it is the time of export.
        if not has_time_of_day and abs(first_s) < 1e8:
            return named - pd.Timedelta(seconds=int(first_s))
    return None
