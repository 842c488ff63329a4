"""A MATLAB file's arrays by name, whatever its version and however they are nested."""

from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from typing import Any

import numpy as np

from ._errors import parsing, require
from ._limits import MAX_COLUMNS, check_inflated
from ._matlab_tags import check_elements

# Each item of a 7.3 cell or struct array is an object of its own, and slow to fetch.
_ITEM_BYTES = 512
_DEEPEST = 20
_NUMERIC = "fiubc"


def load_variables(data: bytes) -> dict[str, np.ndarray | None]:
    """Return numbers and text under names like ``pmu(2).f``; None for what is not."""
    with parsing("MATLAB file"):
        if data.startswith(b"MATLAB 7"):
            h5py = require("h5py", "MATLAB 7.3 files")
            with h5py.File(BytesIO(data), "r") as file:
                loaded = _Hdf5(h5py, file, len(data)).members(file, 0)
        else:
            from scipy.io import loadmat

            if data.startswith(b"MATLAB"):
                check_elements(data)
            loaded = loadmat(BytesIO(data))
        return {
            path: array
            for name, value in loaded.items()
            if not name.startswith("__")
            for path, array in _arrays(name, value)
        }


def _arrays(name: str, value: Any) -> Iterator[tuple[str, np.ndarray | None]]:
    if type(value).__name__ == "MatlabOpaque":  # A table or the like.
        with suppress(ValueError, IndexError, AttributeError):
            name = value["s0"][0].decode() or name  # Older scipy calls it "None".
        yield name, None
    elif not isinstance(value, np.ndarray):
        yield name, None
    elif value.dtype.names is not None:
        for field in value.dtype.names if value.size > 1 else ():
            # An array with one struct for each sample.
            if all(_is_numeric(cell) and cell.size == 1 for cell in value[field].flat):
                yield (
                    f"{name}.{field}",
                    np.array([c.ravel() for c in value[field].flat]),
                )
        for i, item in enumerate(value.ravel(order="F")[:MAX_COLUMNS], start=1):
            owner = name if value.size == 1 else f"{name}({i})"
            for field in value.dtype.names:
                if (
                    value.size == 1
                    or np.size(item[field]) > 1
                    or not _is_numeric(item[field])
                ):
                    yield from _arrays(f"{owner}.{field}", item[field])
    elif value.dtype.kind != "O":
        yield name, value
    elif value.size <= MAX_COLUMNS and any(map(_is_container, value.flat)):
        for i, cell in enumerate(value.ravel(order="F"), start=1):
            yield from _arrays(f"{name}{{{i}}}", cell)
    else:
        yield name, value
        if any(_is_numeric(c) and np.isfinite(c).any() for c in value.flat[-100:]):
            yield f"{name}{{:}}", None


def _is_numeric(cell: object) -> bool:
    return isinstance(cell, np.ndarray) and cell.dtype.kind in _NUMERIC


def _is_container(cell: Any) -> bool:
    """Say whether a cell holds more than one number or one text."""
    if not isinstance(cell, np.ndarray):
        return False
    return bool(cell.dtype.names) or (cell.size > 1 and cell.dtype.kind != "U")


class _Hdf5:
    """Reads a 7.3 file into the arrays that scipy gives for the earlier versions."""

    def __init__(self, h5py: Any, file: Any, n_bytes: int) -> None:
        self._h5py, self._file, self._n_packed = h5py, file, n_bytes
        self._n_unpacked = 0

    def members(self, group: Any, depth: int) -> dict[str, Any]:
        """Return a group's members, but never follow a link out of the file."""
        return {
            name: self._value(group[name], depth + 1)
            if isinstance(group.get(name, getlink=True), self._h5py.HardLink)
            else None
            for name in group
            if not name.startswith("#")
        }

    def _value(self, node: Any, depth: int) -> np.ndarray | None:
        self._count(_ITEM_BYTES)
        if depth > _DEEPEST:
            raise ValueError("a variable contains itself")
        if {"MATLAB_object_decode", "MATLAB_sparse"} & set(node.attrs):
            return None
        if isinstance(node, self._h5py.Group):
            return self._struct(node, depth)
        if node.external or node.is_virtual:
            return None
        if node.attrs.get("MATLAB_empty"):
            return np.empty((0, 0))
        self._count(
            max(node.size, int(np.prod(node.chunks or 0))) * max(8, node.dtype.itemsize)
        )
        array = np.atleast_2d(node[()]).T  # MATLAB runs down the columns first.
        if array.dtype.names == ("real", "imag"):
            return np.asarray(array["real"] + 1j * array["imag"])
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            rows = array.astype("<u2").reshape(len(array), -1)
            return np.array([r.tobytes().decode("utf-16-le", "replace") for r in rows])
        if self._h5py.check_ref_dtype(node.dtype):
            cells = np.empty(array.shape, dtype=object)
            for at, reference in np.ndenumerate(array):
                cells[at] = self._value(self._file[reference], depth + 1)
            return cells
        return array if array.dtype.kind in _NUMERIC else None

    def _struct(self, group: Any, depth: int) -> np.ndarray:
        fields = self.members(group, depth)
        # The fields of a struct array are lists of references that have no class.
        is_array = bool(fields) and all(
            value is not None
            and value.dtype.kind == "O"
            and "MATLAB_class" not in group[name].attrs
            for name, value in fields.items()
        )
        shape = next(iter(fields.values())).shape if is_array else (1, 1)
        struct = np.empty(shape, dtype=[(name, object) for name in fields])
        for name, value in fields.items():
            struct[name][... if is_array else (0, 0)] = value
        return struct

    def _count(self, n_bytes: int) -> None:
        self._n_unpacked += n_bytes
        check_inflated(self._n_unpacked, self._n_packed)
