"""Arrays, pandas tables and Parquet files."""

from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from ._errors import ReadError, parsing, require
from ._limits import FREE_INFLATED_BYTES, MAX_INFLATION, check_inflated, check_shape
from ._table import Label, Options, Table
from ._vocabulary import is_time_name


def from_array(source: Any) -> Table:
    """Return the table of one signal, or of several with time down the rows."""
    try:
        given = np.ma.asarray(source)
        if given.dtype.kind not in "fiubO":
            raise TypeError
        array = np.ma.filled(given.astype(float), np.nan)
    except (TypeError, ValueError, OverflowError):
        raise ReadError(
            "expected a path, a pandas table or an array of real numbers; got "
            f"a {type(source).__name__} of something else."
        ) from None
    if array.ndim not in (1, 2) or len(array) < 2 or not array.size:
        raise ReadError(
            "expected shape (n_times,) or (n_times, n_channels), with time down at "
            f"least two rows; got {array.shape}."
        )
    array = array.reshape(len(array), -1)
    if array.shape[1] > max(100, 10 * len(array)):
        raise ReadError(
            f"time must run down the rows, but the shape is {array.shape}; pass the "
            "transpose."
        )
    check_shape(*array.shape)
    columns = [pd.Series(column, copy=False) for column in array.T]
    return Table([Label()] * len(columns), columns, may_hide_time=False)


def from_frame(source: pd.DataFrame | pd.Series) -> Table:
    """Return the table of a frame, led by its index if that may be the time."""
    frame = (
        source.to_frame(source.name or "") if isinstance(source, pd.Series) else source
    )
    if frame.empty:
        raise ReadError("the table is empty.")
    check_shape(*frame.shape)
    is_numbered = isinstance(frame.columns, pd.RangeIndex)
    labels = [Label("" if is_numbered else _name(key)) for key in frame.columns]
    columns = [column.reset_index(drop=True) for _, column in frame.items()]
    levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    has_time = any(i.dtype.kind in "Mm" or is_time_name(_name(i.name)) for i in levels)
    for index in reversed(levels):
        name = _name(index.name)
        if index.dtype.kind in ("Mm" if has_time else "f") and not is_time_name(name):
            name = "time"
        # Whole numbers count the rows, unless they recur and so may name devices.
        if index.dtype.kind in "iu" and not is_time_name(name):
            if index.is_unique or not (name or len(levels) > 1):
                continue
            name = name or "device"
        labels.insert(0, Label(name))
        columns.insert(0, pd.Series(index))
    return Table(labels, columns)


def read_parquet(data: bytes, options: Options) -> Table:
    """Return the table in a Parquet file."""
    parquet = require("pyarrow.parquet", "Parquet files")
    with parsing("Parquet file"):
        file = parquet.ParquetFile(BytesIO(data))
        check_shape(file.metadata.num_rows, file.metadata.num_columns)
        # Lists and structs hold no channel, and nothing bounds their size.
        nested = [field.name for field in file.schema_arrow if field.type.num_fields]
        flat = [name for name in file.schema_arrow.names if name not in nested]
        _check_unpacked(file, flat, len(data))
        columns = file.read(flat if nested else None, use_threads=False)
        table = from_frame(columns.to_pandas())
    table.leave_out("column", "of lists or structs", nested)
    return table


def _check_unpacked(file: Any, names: list[str], n_packed: int) -> None:
    """Refuse a Parquet file that unpacks to too much, without unpacking it at once."""
    # The columns' own sizes are not asked for: if damaged, they abort the interpreter.
    groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
    stored = [group.total_byte_size for group in groups]
    width = sum(max(8, column.length) for column in file.schema)
    size = max(sum(stored), width * sum(group.num_rows for group in groups))
    check_inflated(size, n_packed)
    # A text is stored once however often it occurs, so only reading tells its size.
    texts = [c.path for c in file.schema if c.physical_type == "BYTE_ARRAY"]
    if texts := [name for name in texts if name in names]:
        room = max(FREE_INFLATED_BYTES, MAX_INFLATION * n_packed)
        n_rows = int(np.clip(room // max([1, *stored]), 1, 2**16))
        for batch in file.iter_batches(n_rows, columns=texts, use_threads=False):
            size += batch.nbytes
            check_inflated(size, n_packed)


def _name(key: object) -> str:
    if isinstance(key, tuple):
        return ":".join(filter(None, map(_name, key)))
    return "" if key is None else str(key).strip()
