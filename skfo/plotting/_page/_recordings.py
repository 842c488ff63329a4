"""Tell apart the recordings in a result, of which a scan has many."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ...analysis import Result

_TABLES = ("events", "alarms", "oscillations", "modes")


def recordings(result: Result) -> list[Result]:
    """Split a result into parts with one time axis each, the top event's first.

    Seconds, and the numbers of events and modes, mean nothing from one recording to
    the next, so no picture or median may mix them.
    """
    groups: dict[Any, dict[str, pd.DataFrame]] = {}
    for name in _TABLES:
        table = getattr(result, name)
        if "file" in table:
            for origin, rows in table.groupby(_origins(table), sort=False):
                groups.setdefault(origin, {})[name] = rows
    if len(groups) < 2:
        return [result]
    nothing = {name: getattr(result, name).iloc[:0] for name in _TABLES}
    return [_part(result, nothing | found) for found in groups.values()]


def file_of(part: Result) -> str:
    """Return the file of a scanned recording's first row, or "" outside a scan."""
    tables = (getattr(part, name) for name in _TABLES)
    return next((str(t.file.iloc[0]) for t in tables if "file" in t and len(t)), "")


def _origins(table: pd.DataFrame) -> pd.Series:
    """Name each row's recording: by when it began, since it may span files."""
    if "start_time" not in table:
        return table.file
    clock = pd.to_datetime(table.start_time, utc=True, format="ISO8601")
    began = (clock - pd.to_timedelta(table.start_s, "s")).dt.round("s")
    return began.astype(str).where(began.notna(), table.file)


def _part(result: Result, tables: dict[str, Any]) -> Result:
    last = max(table.stop_s.max() for table in tables.values() if len(table))
    # The end of a recording is not on record, so no row is taken to have reached it.
    return replace(result, **tables, start_time=None, duration_s=1.02 * last + 2)
