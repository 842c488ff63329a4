"""Tables with one row for each device at each time, turned into one column each."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.wording import counted
from ._clock import Clock
from ._limits import check_shape
from ._numbers import to_numbers
from ._table import Table
from ._vocabulary import words

_DEVICE_WORDS = {"id", "idcode", "pmu", "station", "device", "tag", "bus", "signal"}


def widen(table: Table, clock: Clock) -> tuple[Table, Clock]:
    """Pivot a long table; its shared times would otherwise pass for rounded ones."""
    timed = np.isfinite(clock.seconds)
    if np.all(np.diff(clock.seconds[timed]) > 0):
        return table, clock
    slots, seconds = pd.factorize(clock.seconds[timed])
    key = _device_column(table, clock, slots)
    if key is None:
        return table, clock
    codes, devices = pd.factorize(table.columns[key][timed].astype(str).str.strip())
    measured = [i for i in range(len(table.columns)) if i not in (key, *clock.columns)]
    check_shape(len(seconds), len(devices) * len(measured))
    wide = np.full((len(devices), len(measured), len(seconds)), np.nan)
    for j, i in enumerate(measured):
        wide[codes, j, slots] = to_numbers(table.columns[i], table.decimal)[timed]
    labels = [
        table.labels[i]._replace(name=f"{device}:{table.labels[i].name}")
        for device in devices
        for i in measured
    ]
    table.notes.append(
        f"Split the rows into {counted(len(devices), 'device')} by the column "
        f"{table.labels[key].name!r}."
    )
    columns = [pd.Series(row) for row in wide.reshape(-1, len(seconds))]
    return (
        replace(table, labels=labels, columns=columns),
        replace(clock, seconds=seconds, columns=()),
    )


def _device_column(table: Table, clock: Clock, slots: np.ndarray) -> int | None:
    """Return the column whose names tell apart the rows that share a time."""
    n_times = slots.max() + 1
    if len(slots) < 1.5 * n_times:
        return None
    timed = np.isfinite(clock.seconds)
    for i, (label, column) in enumerate(zip(table.labels, table.columns, strict=True)):
        is_named = column.dtype.kind in "iu" and _DEVICE_WORDS & set(words(label.name))
        is_text = (
            column.dtype.kind == "O" and np.isnan(to_numbers(column[:50], ".")).all()
        )
        if i in clock.columns or not (is_named or is_text):
            continue
        codes, devices = pd.factorize(column[timed].astype(str))
        n_pairs = len(np.unique(slots * len(devices) + codes))
        recurs = 1 < len(devices) <= len(slots) / 2 and codes.min() >= 0
        if recurs and n_pairs > 0.95 * len(slots):
            return i
    return None
