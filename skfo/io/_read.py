"""The way in: choose a reader, then build the recording from its table."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ._errors import ReadError
from ._recording import Channel, Kind, Recording

_KINDS: dict[str, Kind] = {"F": "frequency", "VM": "voltage", "IM": "current"}
_KINDS |= {"VA": "angle", "IA": "angle", "P": "power", "Q": "power"}


def read(source: Any, *, fs: float | None = None) -> Recording:
    """Read a plain or JSIS CSV file with time in seconds, or an array."""
    if isinstance(source, Recording):
        return source
    if not isinstance(source, str | PathLike):
        if fs is None:
            raise ReadError("the data has no time column; give the rate with --fs.")
        values = np.array(source, dtype=float).reshape(len(source), -1)
        names = [f"channel {i + 1}" for i in range(values.shape[1])]
        return Recording(values, float(fs), tuple(map(Channel, names)))
    if not Path(source).is_file():
        raise ReadError(f"{source}: no such file.")
    try:
        head = pd.read_csv(source, header=None, nrows=3, dtype=str).to_numpy()
        jsis = head[1, 0] == "T"
        body = pd.read_csv(source, header=None, skiprows=4 if jsis else 1)
        table = body.to_numpy(float)
    except (ValueError, IndexError) as error:
        raise ReadError(f"{source}: not a table of numbers.") from error
    channels = tuple(
        Channel(f"{name}:{code}", _KINDS.get(code, "other"), unit.lower())
        if jsis
        else Channel(name)
        for name, code, unit in head.T[1:]
    )
    rate = fs or round((len(table) - 1) / (table[-1, 0] - table[0, 0]), 2)
    return Recording(table[:, 1:], float(rate), channels)


def is_recording(path: str | PathLike[str]) -> bool:
    """Say by its name whether a folder scan should try a file."""
    return Path(path).suffix.lower() == ".csv"
