"""The way in: choose a reader by a file's content, and name the file in errors."""

from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._core.wording import printable
from ._assemble import assemble
from ._bytes import load
from ._comtrade import partner, read_comtrade
from ._errors import ReadError
from ._excel import read_excel
from ._frames import from_array, from_frame, read_parquet
from ._matlab import read_matlab
from ._recording import Recording
from ._table import Options, Table
from ._text import read_text

_READERS = {b"PK\x03\x04": read_excel, b"PAR1": read_parquet, b"MATLAB 5": read_matlab}
_READERS[b"MATLAB 7.3"] = read_matlab
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PACKED_SUFFIXES = {".gz", ".bz2", ".xz"}
_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".xlsm", ".mat"}
_TABLE_SUFFIXES |= {".parquet", ".pq"}


def read(
    source: str | PathLike[str] | ArrayLike | pd.DataFrame | pd.Series | Recording,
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
    source : path, array-like, DataFrame, Series or Recording
        A delimited text, Excel, Parquet, MATLAB or COMTRADE file, or data with time
        down the rows. A recording is returned as it is.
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
        The variable of a MATLAB file that has several recordings.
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
    path = Path(source) if isinstance(source, str | PathLike) else None
    try:
        # Damaged data can overflow; the checks that follow turn that into a message.
        with np.errstate(all="ignore"):
            if path is not None:
                return assemble(_read_file(path, options), options, path.name)
            if isinstance(source, pd.DataFrame | pd.Series):
                return assemble(from_frame(source), options)
            return assemble(from_array(source), options)
    except (ReadError, OSError, MemoryError) as error:
        message = f"{path or 'the data'}: {_cause(error)}"
        raise ReadError(printable(message)) from error.__cause__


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


def _read_file(path: Path, options: Options) -> Table:
    suffix = path.suffix.lower()
    if suffix in (".cfg", ".cff") or (suffix == ".dat" and partner(path, ".cfg")):
        return read_comtrade(path, options)
    data = load(path)
    for magic, reader in _READERS.items():
        if data.startswith(magic):
            return reader(data, options)
    if data.startswith(_OLD_EXCEL):
        raise ReadError("this is an old or locked workbook; save it as .xlsx or CSV.")
    if suffix == ".mat" and 0 in data[:4]:  # Version 4 has no signature.
        return read_matlab(data, options)
    return read_text(data, options)


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "there is not enough memory to read it."
    if isinstance(error, OSError):
        return f"{(error.strerror or str(error)).lower()}."
    return str(error)
