"""Arrays, pandas tables and Parquet files."""

from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from ._errors import ReadError, parsing, require
from ._limits import check_shape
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
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        name = _name(index.name)
        if index.dtype.kind in "Mmf" and not is_time_name(name):
            name = "time"
        if index.dtype.kind not in "iu" or is_time_name(name):
            labels.insert(0, Label(name))
            columns.insert(0, pd.Series(index))
    return Table(labels, columns)


def read_parquet(data: bytes, options: Options) -> Table:
    """Return the table in a Parquet file."""
    parquet = require("pyarrow.parquet", "Parquet files")
    with parsing("Parquet file"):
        file = parquet.ParquetFile(BytesIO(data))
        check_shape(file.metadata.num_rows, file.metadata.num_columns)
        return from_frame(file.read(use_threads=False).to_pandas())


def _name(key: object) -> str:
    if isinstance(key, tuple):
        return ":".join(filter(None, map(_name, key)))
    return "" if key is None else str(key).strip()
