"""One recording out of a scan's result.

Each recording counts seconds from its own first sample, so no picture may mix them.
"""

from dataclasses import replace
from typing import Any

from ..analysis import COLUMNS, Result


def recording_of(result: Result, row: Any) -> Result:
    """Return the part of a result that shares its time axis with a row of it."""
    if not hasattr(row, "recording"):
        return result
    tables = {name: getattr(result, name) for name in COLUMNS}
    tables = {name: t[t.recording == row.recording] for name, t in tables.items()}
    last = max(t.stop_s.max() for t in tables.values() if len(t) and "stop_s" in t)
    # The recording's length is not on record, and only the modes' windows reach it.
    spare = 0.0 if len(tables["modes"]) else 2.0
    return replace(result, **tables, start_time=None, duration_s=last + spare)


def leading_row(result: Result) -> Any:
    """Return the top event, else the worst alarm or reading, else None."""
    found = result.events, result.alarms, result.undecided
    for table in (*found, result.system_modes, result.modes):
        if len(table):
            worst = table.sort_values("damping_high_pct") if "mode" in table else table
            return next(worst.itertuples())
    return None
