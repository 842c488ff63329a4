"""From what users pass (arrays, tables, lists of records) to a batch, and back."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..records import Record, Records
from .validation import check_signals


class RecordsFrame(pd.DataFrame):
    """A step's output as a table, which brings the batch along for the next step.

    Any table that is derived from it is a plain `pandas.DataFrame`.
    """

    _metadata: ClassVar[list[str]] = ["_batch"]
    _batch: Records | None = None


def as_records(X: Any) -> Records:
    """Return `X` if it is a batch, else check it and wrap it in one."""
    if isinstance(X, Record) or (isinstance(X, Records) and len(X) == 0):
        raise ValueError(
            "X must be a batch of one record or more, such as records[[0]]."
        )
    if isinstance(X, Records):
        return X
    if isinstance(X, RecordsFrame) and X._batch is not None:
        unchanged = np.array_equal(X, np.asarray(X._batch), equal_nan=True)
        if unchanged:
            return replace(X._batch, index=_labels(X))
    if is_ragged(X):
        signals = [_one_signal(row, number) for number, row in enumerate(X)]
    else:
        signals = list(check_signals(X))
    for signal in signals:
        signal.flags.writeable = False
    return Records(tuple(Record(signal) for signal in signals), index=_labels(X))


def as_frame(records: Records, X: Any) -> pd.DataFrame:
    """Return a step's output with the labels of its input `X`."""
    same_times = isinstance(X, pd.DataFrame) and X.shape == records.shape
    frame = RecordsFrame(
        np.asarray(records), records.index, X.columns if same_times else None
    )
    frame._batch = records
    return frame


def is_ragged(X: Any) -> bool:
    """Tell whether `X` holds its rows as separate objects that form no 2-D array."""
    is_column = isinstance(X, np.ndarray | pd.Series) and X.ndim == 1
    if not (isinstance(X, list | tuple) or (is_column and X.dtype == object)):
        return False
    if not all(hasattr(row, "__len__") and not isinstance(row, str) for row in X):
        return False
    return len({len(row) for row in X}) > (0 if is_column else 1)


def _labels(X: Any) -> pd.Index | None:
    """Return the index of a table, unless it only counts the rows."""
    if not isinstance(X, pd.DataFrame | pd.Series):
        return None
    return None if X.index.equals(pd.RangeIndex(len(X))) else X.index


def _one_signal(row: Any, number: int) -> np.ndarray:
    values = np.asanyarray(row)
    if values.ndim != 1 or len(values) < 2:
        raise ValueError(
            f"record {number} must be a flat sequence of two samples or more; got "
            f"shape {values.shape}."
        )
    try:
        return check_signals(values[None])[0]
    except ValueError as error:
        cause = str(error).replace("record 0, ", "")
        raise ValueError(f"record {number}: {cause}") from None
