"""The way in: choose a reader by a file's content, and name the file in errors."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from os.path import realpath
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.wording import printable
from ._assemble import assemble
from ._bytes import load
from ._combine import Part, check_alike, combine
from ._comtrade import partner, read_comtrade
from ._errors import ReadError
from ._excel import read_excel, read_old_excel
from ._frames import from_array, from_frame, read_parquet
from ._limits import check_total
from ._matlab import read_matlab
from ._recording import Recording
from ._table import Options, Table
from ._text import read_text

Paths = str | PathLike[str] | Sequence[str | PathLike[str]]

_READERS = {
    b"PK\x03\x04": read_excel,
    b"\xd0\xcf\x11\xe0": read_old_excel,
    b"PAR1": read_parquet,
    b"MATLAB 5": read_matlab,
    b"MATLAB 7": read_matlab,
}
_PACKED_SUFFIXES = {".gz", ".bz2", ".xz"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".mat"}
_TABLE_SUFFIXES |= {".xls", ".parquet", ".pq"}


def read(
    source: Paths | ArrayLike | pd.DataFrame | pd.Series | Recording,
    *,
    fs: float | None = None,
    time_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    variable: str | None = None,
    allow_cut_off: bool = False,
) -> Recording:
    """Read PMU data into channels on a uniform time grid.

    The format, the layout and the rate come from the content. Lost rows and
    dropouts become NaN, and every repair is counted in the result's `warnings`.
    The options are for what a file leaves open; each has a flag of the same name.

    Parameters
    ----------
    source : path, list of paths, array-like, DataFrame, Series or Recording
        A delimited text, Excel, Parquet, MATLAB or COMTRADE file, or data with time
        down the rows. Several files, or a folder of them, must together hold one
        recording, and are aligned by time. A recording is returned as it is.
    fs : float, optional
        Samples per second. Needed for data without times; checked against any times.
    time_column : str, optional
        The name of the time column, its number from 1, or "none" to ignore all times.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 01/02/24.
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        The text encoding, such as "cp1251".
    sheet : str, optional
        The sheet of a workbook that has data on several.
    variable : str, optional
        The variable or struct of a MATLAB file that has several recordings.
    allow_cut_off : bool, default=False
        Read the whole rows of a text or COMTRADE file that is cut off.

    Returns
    -------
    Recording

    Raises
    ------
    ReadError
        If the input cannot be read. The message names the file and the cause.

    Examples
    --------
    >>> import pandas as pd
    >>> from skfo.io import read
    >>> times = [0.0, 0.033, 0.067, 0.133, 0.167]
    >>> hertz = [60.01, 60.02, 0.0, 59.99, 60.0]
    >>> recording = read(pd.DataFrame({"time": times, "freq_hz": hertz}))
    >>> recording.fs, recording.channels[0].kind
    (30.0, 'frequency')
    >>> recording.values[:, 0].tolist()
    [60.01, 60.02, nan, nan, 59.99, 60.0]
    >>> print(*recording.warnings, sep="\\n")
    Marked 1 lost row in 1 gap as missing.
    Marked 1 zero dropout as missing, in 'freq_hz'.
    """
    if isinstance(source, Recording):
        return source
    column = None if time_column is None else str(time_column)
    options = Options(
        fs, column, date_order, decimal, encoding, sheet, variable, allow_cut_off
    )
    if paths := _paths(source):
        return _read_files(paths, options)
    with _blaming("the data"):
        if isinstance(source, pd.DataFrame | pd.Series):
            return assemble(from_frame(source), options)[0]
        return assemble(from_array(source), options)[0]


def is_recording(path: str | PathLike[str]) -> bool:
    """Say by its name whether a folder scan should try a file.

    Parameters
    ----------
    path : path
        It need not exist.

    Returns
    -------
    bool
        False for unknown suffixes, hidden files, Excel's lock files, read-me and
        licence files, and a COMTRADE .dat that has its .cfg beside it.

    Examples
    --------
    >>> from skfo.io import is_recording
    >>> is_recording("BusVolMag.txt.gz"), is_recording("notes.pdf")
    (True, False)
    """
    path = Path(path)
    name = Path(path.name.lower())
    if name.name.startswith((".", "~$", "readme.", "license.", "licence.")):
        return False
    if name.suffix in _PACKED_SUFFIXES:
        return Path(name.stem).suffix in _TABLE_SUFFIXES
    if name.suffix == ".dat":
        return partner(path, ".cfg") is None
    return name.suffix in {".cfg", ".cff", *_TABLE_SUFFIXES}


def _paths(source: object) -> list[Path]:
    """Return the files that a source names, each once; none if it is data itself."""
    given: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    if not all(isinstance(item, str | PathLike) for item in given):
        return []
    paths: dict[str, Path] = {}
    for item in map(Path, given):
        with _blaming(item):
            for path in _files_in(item) if item.is_dir() else [item]:
                is_data = path.suffix.lower() == ".dat"
                record = (is_data and partner(path, ".cfg")) or path
                paths.setdefault(realpath(record), path)
    return list(paths.values())


def _files_in(folder: Path) -> list[Path]:
    inside = sorted(folder.iterdir())
    if files := [path for path in inside if is_recording(path) and not path.is_dir()]:
        return files
    if any(path.is_dir() for path in inside):
        raise ReadError(
            "this folder holds no recording itself; name one of the folders in it, or "
            "use `skfo scan` for them all."
        )
    raise ReadError("this folder holds no file of a kind that skfo reads.")


def _read_files(paths: list[Path], options: Options) -> Recording:
    parts: list[Part] = []
    n_values = 0
    for path in paths:
        with _blaming(path):
            recording, first_s = assemble(_read_file(path, options), options, path.name)
        parts.append(Part(path, recording, first_s))
        # An archive that is named by mistake is refused before it fills the memory.
        n_values += recording.values.size
        with _blaming(None):
            check_alike(parts[0], parts[-1])
            check_total(n_values)
    with _blaming(None):
        return combine(parts) if len(parts) > 1 else recording


@contextmanager
def _blaming(source: object) -> Iterator[None]:
    """Turn failures into one line, which begins with the source if there is one."""
    try:
        # Damaged data can overflow; the checks that follow turn that into a message.
        with np.errstate(all="ignore"):
            yield
    except (ReadError, OSError, MemoryError) as error:
        message = f"{source}: {_cause(error)}" if source else _cause(error)
        raise ReadError(printable(message)) from error.__cause__


def _read_file(path: Path, options: Options) -> Table:
    suffix = path.suffix.lower()
    if suffix in (".cfg", ".cff") or (suffix == ".dat" and partner(path, ".cfg")):
        return read_comtrade(path, options)
    data = load(path)
    for magic, reader in _READERS.items():
        if data.startswith(magic):
            return reader(data, options)
    if suffix == ".mat" and 0 in data[:4]:  # Version 4 has no signature.
        return read_matlab(data, options)
    return read_text(data, options)


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "there is not enough memory to read it."
    if isinstance(error, OSError):
        return f"{(error.strerror or str(error)).lower()}."
    return str(error)
