"""From a table in any format to a recording."""

import numpy as np

from .._core.types import Floats
from .._core.wording import counted, listed
from ._channels import describe
from ._clock import find_clock
from ._dropouts import mark_dropouts, mark_sentinels
from ._errors import ReadError
from ._grid import Grid, lay_out
from ._long import widen
from ._numbers import to_numbers
from ._recording import Recording
from ._table import Label, Options, Table
from ._vocabulary import is_time_name


def assemble(
    table: Table, options: Options, file_name: str = ""
) -> tuple[Recording, float | None]:
    """Read and repair the table; return its recording and its first time, if any."""
    notes = table.notes
    clock = find_clock(table, options)
    if clock is not None:
        table, clock = widen(table, clock)
    labels, values = _numeric_columns(table, clock.columns if clock else ())
    fs = None if options.fs is None else float(options.fs)
    if clock is not None:
        grid = lay_out(clock, values, fs, notes)
    elif rate := fs or table.fs:
        rows = np.arange(len(values))
        grid = Grid(rows, rows, rate)
    else:
        raise ReadError(
            "no time column was found; give the samples per second with --fs "
            "(fs= in Python), or name the column with --time-column."
        )

    blanks = np.isnan(values)[grid.rows].sum(axis=0)
    values = _on_grid(values, grid)
    mark_sentinels(values, notes)
    channels = describe(labels, values, file_name)
    if blanks.any():
        names = listed(channels[i].name for i in np.flatnonzero(blanks))
        total = counted(int(blanks.sum()), "value")
        notes.append(f"Found {total} blank or not a number, in {names}.")
    mark_dropouts(values, channels, grid.fs, notes)
    return Recording(values, grid.fs, channels, grid.start, tuple(notes)), grid.first_s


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
    if texts:
        columns = counted(len(texts), "column")
        table.notes.append(f"Left out {columns} without numbers: {listed(texts)}.")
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
