"""MATLAB .mat files, up to version 7."""

import re
from collections.abc import Iterator
from io import BytesIO

import numpy as np
import pandas as pd

from .._core.wording import listed
from ._errors import ReadError, parsing
from ._header import read_labels
from ._limits import check_shape
from ._matlab_tags import check_elements
from ._table import Label, Options, Table
from ._vocabulary import is_time_name

_RATE_NAME = re.compile(r"(?i)(.*\.)?(fs|sampl(e|ing)_?(rate|freq\w*))")


def read_matlab(data: bytes, options: Options) -> Table:
    """Return the variables of the longest length, side by side."""
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise ReadError("MATLAB 7.3 files are HDF5; save the file again with -v7.")
    with parsing("MATLAB file"):
        if data.startswith(b"MATLAB"):
            check_elements(data)
        variables = {
            path: array
            for name, value in loadmat(BytesIO(data)).items()
            for path, array in _arrays(name, value)
        }
    numeric = {
        name: array
        for name, array in variables.items()
        if array.dtype.kind in "fiub" and array.ndim == 2 and array.size
    }
    table = Table([], [])
    for name, matrix in _signals(numeric, options.variable).items():
        check_shape(*matrix.shape)
        table.labels += _labels(name, matrix.shape[1], variables)
        table.columns += [pd.Series(column, dtype=float) for column in matrix.T]
    for name, array in numeric.items():
        if array.size == 1 and _RATE_NAME.fullmatch(name) and 0 < array.item() < np.inf:
            table.fs = float(array.item())
    return table


def _arrays(name: str, value: object) -> Iterator[tuple[str, np.ndarray]]:
    """Yield a variable, or the fields of a struct under dotted names."""
    if not isinstance(value, np.ndarray) or name.startswith("__"):
        return
    if value.dtype.names is None:
        yield name, value
    elif value.size == 1:
        for field in value.dtype.names:
            yield from _arrays(f"{name}.{field}", value[field].item())


def _signals(
    numeric: dict[str, np.ndarray], wanted: str | None
) -> dict[str, np.ndarray]:
    """Return the variables that make up the recording, with time down the rows."""
    series = {
        n: a if len(a) >= a.shape[1] else a.T for n, a in numeric.items() if a.size > 1
    }
    if not series:
        raise ReadError(
            "no variable is a numeric vector or matrix; save tables and timetables "
            "with writetable or as plain arrays."
        )
    if wanted is not None:
        if wanted not in series:
            raise ReadError(
                f"--variable {wanted!r} is not a matrix; there are {listed(series, 8)}."
            )
        return {
            name: array
            for name, array in series.items()
            if name == wanted or (_is_time(name) and len(array) == len(series[wanted]))
        }
    n_times = max(map(len, series.values()))
    rivals = {name: a for name, a in series.items() if len(a) > n_times / 4}
    if any(len(array) != n_times for array in rivals.values()):
        raise ReadError(
            f"the variables {listed(rivals, 8)} differ in length; choose one with "
            "--variable."
        )
    return rivals


def _is_time(name: str) -> bool:
    return is_time_name(name.rpartition(".")[2])


def _labels(name: str, width: int, variables: dict[str, np.ndarray]) -> list[Label]:
    """Label a matrix's columns from a text variable that has an entry for each."""
    if width == 1:
        return [Label("time" if _is_time(name) and "." in name else name)]
    texts = {
        key: array.reshape(1, -1) if array.size == width else array
        for key, array in variables.items()
        if array.dtype.kind in "UO" and width in (array.size, array.shape[-1])
    }
    for key in sorted(texts, key=lambda key: not re.search("(?i)name|label|head", key)):
        rows = [
            [_text(cell) for cell in row] for row in texts[key].reshape(-1, width)[:4]
        ]
        labels = read_labels(rows, width)
        if any(label.name for label in labels):
            return labels
    return [Label(f"{name} {i + 1}") for i in range(width)]


def _text(cell: object) -> str:
    parts = np.ravel(cell)  # type: ignore[call-overload]
    return str(parts[0]) if parts.size and parts.dtype.kind == "U" else ""
