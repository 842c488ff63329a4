"""From a table in any format to a recording."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._core.types import Floats
from .._core.wording import counted, listed
from ._channels import describe
from ._clock import find_clock
from ._dropouts import mark_dropouts, mark_sentinels
from ._errors import ReadError
from ._flags import find_flags, mark_invalid, read_verdicts
from ._grid import Grid, lay_out, start_time
from ._long import widen
from ._named_start import origin_in_name
from ._numbers import to_numbers
from ._recording import Recording
from ._table import Label, Options, Table
from ._vocabulary import is_time_name, unit_in_name


def assemble(
    table: Table, options: Options, file_name: str = ""
) -> tuple[Recording, float | None]:
    """Read and repair the table; return its recording and its first time, if any."""
    notes = table.notes
    try:
        labels, values, grid = _timed_columns(table, options, file_name)
    except ReadError as error:
        raise ReadError(table.likely_cause or str(error)) from error.__cause__
    blanks = np.isnan(values)[grid.rows].sum(axis=0)
    values = _on_grid(values, grid)
    flags = find_flags(labels, values)  # A status of -32768 would pass for a stand-in.
    mark_sentinels(values, notes)
    channels = tuple(
        replace(channel, kind="status") if i in flags else channel
        for i, channel in enumerate(describe(labels, values, file_name, notes))
    )
    if blanks.any():
        names = listed(channels[i].name for i in np.flatnonzero(blanks))
        total = counted(int(blanks.sum()), "value")
        notes.append(f"Found {total} blank or not a number, in {names}.")
    mark_invalid(values, channels, flags, notes)
    mark_dropouts(values, channels, grid.fs, notes)
    return Recording(values, grid.fs, channels, grid.start, tuple(notes)), grid.first_s


def _timed_columns(
    table: Table, options: Options, file_name: str
) -> tuple[list[Label], Floats, Grid]:
    """Return the channels' labels and values, and each row's place in time."""
    fs = None if options.fs is None else float(options.fs)
    _split_phasors(table)
    read_verdicts(table)
    clock = find_clock(table, options)
    is_jsis = any(label.code.upper() == "T" for label in table.labels)
    if clock is not None:
        table, clock = widen(table, clock, fs)
    labels, values = _numeric_columns(table, clock.columns if clock else ())
    if clock is not None:
        grid = lay_out(clock, values, fs, table.notes)
    elif rate := fs or table.fs:
        rows = np.arange(len(values))
        grid = Grid(rows, rows, rate)
    else:
        raise ReadError(
            "no time column was found; give the samples per second with --fs "
            "(fs= in Python), or name the column with --time-column."
        )
    first_s = grid.first_s or 0.0
    is_undated = grid.start is None and (options.time_column or "").lower() != "none"
    if is_undated and (origin := origin_in_name(file_name, clock, first_s)):
        grid = grid._replace(start=start_time(origin, first_s, grid.fs))
        if not is_jsis:  # JSIS files are named by their start as a rule.
            table.notes.append("The rows have no date; took it from the file's name.")
    return labels, values, grid


def _split_phasors(table: Table) -> None:
    """Replace each complex column with its magnitude and its angle, in place."""
    for i in reversed(range(len(table.columns))):
        if table.columns[i].dtype.kind != "c":
            continue
        phasor, label = table.columns[i].to_numpy(), table.labels[i]
        if not np.any(np.abs(phasor.imag) > 0):  # The time, in a complex matrix.
            table.columns[i] = pd.Series(phasor.real)
            continue
        name = label.name or f"channel {i + 1}"
        table.labels[i : i + 1] = [
            Label(f"{name}:magnitude", label.code, label.unit or unit_in_name(name)),
            Label(f"{name}:angle", "pa", "deg"),
        ]
        parts = np.abs(phasor), np.angle(phasor, deg=True)
        table.columns[i : i + 1] = map(pd.Series, parts)


def _numeric_columns(
    table: Table, time_columns: tuple[int, ...]
) -> tuple[list[Label], Floats]:
    """Return the channels' labels and a private copy of their values."""
    # One channel to a row keeps each contiguous, for all that works channel by channel.
    values = np.empty((len(table.columns), len(table.columns[0])))
    labels: list[Label] = []
    texts = []
    for i, (label, column) in enumerate(zip(table.labels, table.columns, strict=True)):
        if i in time_columns:
            continue
        numbers = to_numbers(column, table.decimal)
        if np.isnan(numbers).all():
            is_empty = column.isna().all()
            if not is_empty and not is_time_name(label.name):
                texts.append(label.name or f"column {i + 1}")
            # An empty column with a name is a dead channel, and keeps its place.
            if not (is_empty and label.name):
                continue
        values[len(labels)] = numbers
        labels.append(label)
    values = values[: len(labels)]
    if all(np.isnan(row).all() for row in values):
        raise ReadError("no column holds measurements; there are only times or text.")
    table.leave_out("column", "without numbers", texts)
    table.columns.clear()  # Frees as much memory as the values take.
    return labels, values.T


def _on_grid(values: Floats, grid: Grid) -> Floats:
    every_row = np.arange(len(values))
    if np.array_equal(grid.rows, every_row) and np.array_equal(grid.slots, every_row):
        return values
    placed = np.full((grid.slots[-1] + 1, values.shape[1]), np.nan, order="F")
    for target, source in zip(placed.T, values.T, strict=True):
        target[grid.slots] = source[grid.rows]
    return placed
