"""The columns and row order of a result's tables, and their strict JSON form."""

from collections.abc import Mapping, Sequence
from math import isfinite, nan
from typing import Any

import numpy as np
import pandas as pd

from ._ranking import rank_events

_WHEN = {"start_s": float, "stop_s": float}
_DAMPING = {"damping_pct": float, "damping_low_pct": float, "damping_high_pct": float}
COLUMNS: dict[str, dict[str, Any]] = {
    "events": {
        "event": int,
        "frequency_hz": float,
        **_WHEN,
        "snr_db": float,
        "channels": list,
        "harmonics_hz": list,
        "provisional": bool,
    },
    "oscillations": {
        "event": int,
        "channel": str,
        "frequency_hz": float,
        "amplitude": float,
        "phase_rad": float,
        **_WHEN,
        "snr_db": float,
        "provisional": bool,
    },
    "undecided": {
        "frequency_hz": float,
        **_WHEN,
        "snr_db": float,
        "channels": list,
        "reason": str,
        "provisional": bool,
    },
    "modes": {
        "mode": int,
        "channel": str,
        "frequency_hz": float,
        **_DAMPING,
        "frequency_low_hz": float,
        "frequency_high_hz": float,
        "energy": float,
        **_WHEN,
    },
    "system_modes": {
        "mode": int,
        "frequency_hz": float,
        **_DAMPING,
        "frequency_low_hz": float,
        "frequency_high_hz": float,
        "energy": float,
        **_WHEN,
    },
    "shapes": {
        "mode": "Int64",
        "event": "Int64",
        "channel": str,
        "magnitude": float,
        "angle_deg": float,
        "start_s": float,
        "provisional": bool,
    },
    "sources": {
        "event": int,
        "rank": int,
        **dict.fromkeys(("location", "branch", "claim", "controller"), str),
        "energy_flow": float,
        "frequency_hz": float,
        "stands_out": bool,
        "provisional": bool,
    },
    "branches": {
        "event": int,
        **dict.fromkeys(("branch", "bus", "far_bus", "machine"), str),
        **dict.fromkeys(("energy_flow", "active_power", "reactive_power"), float),
        "unit": str,
        "provisional": bool,
    },
    "alarms": {
        "mode": int,
        "frequency_hz": float,
        **_WHEN,
        **_DAMPING,
        "channels": list,
        "provisional": bool,
        "may_be_forced": bool,
    },
}
# Results of the first release have only these tables.
FIRST_TABLES = ("events", "oscillations", "modes", "alarms")
# What a scan adds to every table.
ORIGIN: dict[str, type] = {"file": str, "recording": str}
_ORDER = {
    "oscillations": {"snr_db": False, "channel": True, "start_s": True},
    "undecided": {"snr_db": False, "start_s": True},
    "alarms": {"start_s": True, "mode": True},
    # Rows that tie keep their order.
    "shapes": {"event": True, "start_s": True},
    "sources": {"event": True, "rank": True},
    "branches": {"event": True},
}


def make_table(
    name: str, rows: Sequence[Mapping[str, Any]], start_time: pd.Timestamp | None
) -> pd.DataFrame:
    """Build one of the tables, typed even if empty, with clock times if known."""
    table = _typed(rows, COLUMNS[name])
    if start_time is not None:
        for edge in _edges(name):
            microseconds = (table[f"{edge}_s"] * 1e6).round().astype("int64")
            table[f"{edge}_time"] = start_time + pd.to_timedelta(microseconds, "us")
    return in_order(name, table)


def make_scan_table(
    name: str, rows: Sequence[Mapping[str, Any]], start_time: pd.Timestamp | None
) -> pd.DataFrame:
    """Build a table of many recordings, whose rows keep their own clocks and order."""
    table = _typed(rows, ORIGIN | COLUMNS[name])
    for edge in _edges(name) if start_time is not None else ():
        column = f"{edge}_time"
        times = [pd.Timestamp(row[column]) for row in rows]
        table[column] = pd.Series([start_time, *times]).array[1:]  # Typed if empty.
    return table


def _edges(name: str) -> list[str]:
    return [edge for edge in ("start", "stop") if f"{edge}_s" in COLUMNS[name]]


def in_order(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Sort a table as a result presents it; modes stay in their windows' order."""
    if name == "events" and len(table) > 1:
        table = rank_events(table)
    elif (order := _ORDER.get(name)) and len(table) > 1:
        table = table.sort_values([*order], ascending=[*order.values()], kind="stable")
    return table.reset_index(drop=True)


def strict(value: Any) -> Any:
    """Return `value` made of JSON's own types, with None for NaN and infinities."""
    if isinstance(value, pd.DataFrame):
        return strict(value.to_dict("records"))
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, pd.Timestamp):
        return value.isoformat()
    if (
        value is pd.NaT
        or value is pd.NA
        or (isinstance(value, float) and not isfinite(value))
    ):
        return None
    return value


def _typed(rows: Sequence[Mapping[str, Any]], kinds: dict[str, Any]) -> pd.DataFrame:
    columns = {
        column: _column([row.get(column) for row in rows], kind)
        for column, kind in kinds.items()
    }
    return pd.DataFrame(columns)


def _column(values: list[Any], kind: Any) -> Any:
    if kind is float:
        numbers = np.array(values, dtype=float)
        # JSON has no infinity, and a result must equal what is loaded back from it.
        return np.where(np.isfinite(numbers), numbers, nan)
    if kind is bool:
        return np.array(values, dtype=bool)
    return pd.Series(values, dtype=object if kind is list else kind)
