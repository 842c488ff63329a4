"""Catch a table that has time down its rows, where each row should be a recording."""

import warnings

import numpy as np

from ..records import Records, RecordWarning

# No step finds an FO or a mode in fewer samples.
_SHORT = 40
# scikit-learn's own checks pass up to 150 rows of a few numbers, and expect a result.
_MANY_ROWS = 200
# A table with this many times more rows than columns is looked at more closely.
_TALL = 10
# Steps down a column and along a row have the same mean square in independent white
# records, and in windows that slide by one sample. Colour makes those down the larger.
_SMOOTHER = 0.5


def check_orientation(records: Records) -> None:
    """Refuse a batch whose columns are plainly the recordings; warn if they may be."""
    n_rows, n_columns = records.shape
    too_short = n_columns < _SHORT <= n_rows
    hint = (
        f"X holds {n_rows} recordings of {n_columns} samples. If time runs down the "
        "rows, pass X.T"
    )
    if too_short and n_rows >= _MANY_ROWS:
        raise ValueError(f"{hint}: a recording needs {_SHORT} samples or more.")
    if too_short:
        warnings.warn(f"{hint}.", RecordWarning, stacklevel=5)
    elif n_rows >= max(_MANY_ROWS, _TALL * n_columns) and _smooth_downwards(records):
        raise ValueError(
            f"{hint}: its columns look like signals, and its rows do not. If the rows "
            f"are recordings, pass fewer than {_TALL * n_columns} at a time."
        )


def _smooth_downwards(records: Records) -> bool:
    """Tell whether a value is nearer to the one below it than to the one beside it."""
    rows = [record.signal for record in records[:_MANY_ROWS]]
    if len({len(row) for row in rows}) > 1:
        return False
    # Offsets, and a waveform that all rows share, say nothing either way.
    values = np.ma.masked_invalid(rows)
    with np.errstate(all="ignore"):
        values = values - values.mean(axis=0)
        values = values - values.mean(axis=1, keepdims=True)
        down, along = (np.mean(np.diff(values, axis=axis) ** 2) for axis in (0, 1))
    return bool(down < _SMOOTHER * along)
