"""MATLAB .mat files: which variables make up the recording, and their names."""

import re
from collections import Counter

import numpy as np
import pandas as pd

from .._core.wording import listed
from ._dates import is_clock
from ._errors import ReadError
from ._header import read_labels
from ._limits import check_shape
from ._matlab_variables import load_variables
from ._table import Label, Options, Table
from ._vocabulary import is_time_name

Arrays = dict[str, np.ndarray]

_RATE_NAME = re.compile(r"(?i)(.*\.)?(fs|sampl(e|ing)_?(rate|freq\w*))")


def read_matlab(data: bytes, options: Options) -> Table:
    """Return the variables of the longest length, side by side."""
    variables = load_variables(data)
    arrays = {n: a for n, a in variables.items() if a is not None and a.size}
    numeric = {n: a for n, a in arrays.items() if a.dtype.kind in "fiubc"}
    texts = {n: a for n, a in arrays.items() if a.dtype.kind in "UO"}
    series = {n: _time_first(a) for n, a in numeric.items() if a.size > 1}
    chosen = _signals(series, options.variable)
    n_times = len(next(iter(chosen.values())))
    check_shape(n_times, sum(array[0].size for array in chosen.values()))

    table, owners = Table([], []), []
    for name, array in chosen.items():
        labels = _labels(name, array.shape[1:], texts)
        table.labels += labels
        owners += [name] * len(labels)
        kind = complex if array.dtype.kind == "c" else float
        table.columns += [
            pd.Series(x, dtype=kind) for x in array.reshape(n_times, -1).T
        ]
    _keep_one_time(table, owners)
    for name, array in texts.items():
        if array.size == n_times and is_clock(_text(array.flat[0]).strip()):
            table.labels.append(Label(name))
            table.columns.append(pd.Series([_text(cell) for cell in array.flat]))
    for name, array in numeric.items():
        if array.size == 1 and _RATE_NAME.fullmatch(name) and array.dtype.kind != "c":
            table.fs = float(array.item()) if 0 < array.item() < np.inf else table.fs
    if options.variable is None:
        table.leave_out(
            "variable", "of another length", [n for n in series if n not in chosen]
        )
        unread = [name for name, array in variables.items() if array is None]
        table.leave_out("variable", "of a type that is not read", unread)
    return table


def _time_first(array: np.ndarray) -> np.ndarray:
    """Take the longest axis for the time, and drop those of length 1."""
    array = array.squeeze()
    return np.moveaxis(array, int(np.argmax(array.shape)), 0)


def _signals(series: Arrays, wanted: str | None) -> Arrays:
    """Return the variables that make up the recording."""
    if not series:
        raise ReadError(
            "no variable is a numeric vector or matrix; save tables and timetables "
            "with writetable or as plain arrays."
        )
    inside = {
        name: array
        for name, array in series.items()
        if wanted in (None, name)
        or name.startswith(tuple(f"{wanted}{c}" for c in ".({"))
    }
    if not inside:
        raise ReadError(
            f"--variable {wanted!r} is not a matrix; there are {listed(series, 8)}."
        )
    n_times = max(map(len, inside.values()))
    rivals = {name: a for name, a in inside.items() if len(a) > n_times / 4}
    if any(len(array) != n_times for array in rivals.values()):
        raise ReadError(
            f"the variables {listed(rivals, 8)} differ in length; choose one with "
            "--variable."
        )
    times = {n: a for n, a in series.items() if _is_time(n) and len(a) == n_times}
    if wanted is not None and not times.keys() & rivals.keys():
        own = {n: a for n, a in times.items() if _owner(n) == _owner(wanted)}
        return (own or times) | rivals
    return rivals


def _owner(name: str) -> str:
    return name.rpartition(".")[0]


def _is_time(name: str) -> bool:
    return is_time_name(name.rpartition(".")[2])


def _keep_one_time(table: Table, variables: list[str]) -> None:
    """Drop each struct's copy of the time, and tell apart names that they repeat."""
    timed = [i for i, label in enumerate(table.labels) if is_time_name(label.name)]
    copies = set()
    for i in timed:
        first = next(j for j in timed if table.labels[j] == table.labels[i])
        if first != i:
            a, b = (table.columns[k].to_numpy() for k in (first, i))
            if np.any(np.abs(a - b) > 0.25 * np.median(np.abs(np.diff(a)))):
                raise ReadError(
                    f"{listed(variables[k] for k in (first, i))} hold different times; "
                    "choose one recording with --variable."
                )
            copies.add(i)
    users = Counter(
        label for label, _ in set(zip(table.labels, variables, strict=True))
    )
    for i, (label, variable) in enumerate(zip(table.labels, variables, strict=True)):
        if users[label] > 1 and i not in timed:
            owner, _, field = variable.rpartition(".")
            is_shared = (
                sum(_owner(v) == owner for v in set(variables) if not _is_time(v)) > 1
            )
            name = ":".join(filter(None, (owner, label.name, field * is_shared)))
            table.labels[i] = label._replace(name=name)
    for i in sorted(copies, reverse=True):
        del table.labels[i], table.columns[i]


def _labels(name: str, shape: tuple[int, ...], variables: Arrays) -> list[Label]:
    """Label a matrix's columns from a text variable that has an entry for each."""
    if not shape:
        return [Label(name.rpartition(".")[2] if _is_time(name) else name)]
    width = shape[0]
    texts = {
        key: array.reshape(1, -1) if array.size == width else array
        for key, array in variables.items()
        if len(shape) == 1 and width in (array.size, array.shape[-1])
    }

    def rank(key: str) -> tuple[bool, bool]:
        return _owner(key) != _owner(name), not re.search("(?i)name|label|head", key)

    for key in sorted(texts, key=rank):
        rows = [
            [_text(cell) for cell in row] for row in texts[key].reshape(-1, width)[:4]
        ]
        labels = read_labels(rows, width)
        if any(label.name for label in labels):
            return labels
    places = (",".join(str(i + 1) for i in at) for at in np.ndindex(shape))
    return [Label(f"{name} {place}") for place in places]


def _text(cell: object) -> str:
    parts = np.ravel(cell)  # type: ignore[call-overload]
    return str(parts[0]) if parts.size and parts.dtype.kind == "U" else ""
