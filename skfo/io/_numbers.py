"""Numbers as people and spreadsheets spell them."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._core.types import Floats

# Besides pandas' own. Any other word is missing too, but takes the slow path.
MISSING = (".", "-", "?", "Bad", "BAD", "bad", "NAN", "#VALUE!", "#DIV/0!", "No Data")

_SPELLINGS = str.maketrans("−–", "--", " \t\xa0\u202f\u2009\u200b'’")
_NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eEdD][-+]?\d+)?", re.ASCII)
_ACCOUNTING = re.compile(r"\((.+)\)|(.+)-")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+(?![\d{mark}eE])")
    for mark in ".,"
}
_OTHER_MARK = {".": ",", ",": "."}


def is_number(cell: str) -> bool:
    """Say whether a cell is a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell.translate(_SPELLINGS)) is not None


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the marks that some number uses where no thousands mark could stand."""
    marks = set()
    for cell in cells:
        number = cell.translate(_SPELLINGS)
        for mark, grouped in _GROUPED.items():
            if number.count(mark) == 1 and not grouped.match(number):
                marks |= {mark} if _NUMBER.fullmatch(number) else set()
    return marks


def to_numbers(column: pd.Series, decimal: str) -> Floats:
    """Return a column as floats, NaN where a cell is not a number."""
    if column.dtype.kind in "fiub":
        if isinstance(column.dtype, np.dtype):
            return np.asarray(column.to_numpy(), dtype=float)
        return column.to_numpy(dtype=float, na_value=np.nan)
    if column.dtype.kind in "Mmc":
        return np.full(len(column), np.nan)
    cells = column.tolist()
    # A column pasted in from elsewhere may have its own decimal mark.
    marks = decimal_marks(cell for cell in cells[:200] if isinstance(cell, str))
    mark = marks.pop() if len(marks) == 1 else decimal
    return np.array([_to_number(cell, mark) for cell in cells], dtype=float)


def _to_number(cell: object, decimal: str) -> float:
    if isinstance(cell, str):
        cell = unicodedata.normalize("NFKC", cell).translate(_SPELLINGS).lower()
        if negative := _ACCOUNTING.fullmatch(cell):
            cell = f"-{negative[1] or negative[2]}"
        if re.fullmatch("0x[0-9a-f]{1,8}", cell):  # A status word.
            return int(cell, 16)
        if not _NUMBER.fullmatch(cell):
            return {"true": 1.0, "false": 0.0}.get(cell, np.nan)
        if _GROUPED[_OTHER_MARK[decimal]].match(cell):
            cell = cell.replace(_OTHER_MARK[decimal], "")
        cell = cell.replace(decimal, ".").replace("d", "e")  # Fortran writes 1.0D+02.
    try:
        return float(cell)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return np.nan
