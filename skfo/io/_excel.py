"""Excel workbooks."""

from io import BytesIO
from typing import Any
from zipfile import ZipFile

import pandas as pd

from .._core.wording import listed
from ._errors import ReadError, parsing, require
from ._header import HEAD_ROWS, find_data, read_labels
from ._limits import check_inflated, check_shape
from ._numbers import decimal_marks
from ._table import Options, Table

Cells = list[tuple[Any, ...]]


def read_excel(data: bytes, options: Options) -> Table:
    """Return the table on the sheet that holds the data."""
    with parsing("workbook"):
        members = ZipFile(BytesIO(data)).infolist()
    if not any(member.filename == "xl/workbook.xml" for member in members):
        raise ReadError("this is a zip archive but no .xlsx workbook; unpack it first.")
    check_inflated(sum(member.file_size for member in members), len(data))
    openpyxl = require("openpyxl", "Excel files")
    with parsing("workbook"):
        book = openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=True)
        names = [sheet.title for sheet in book.worksheets]
        if options.sheet not in (None, *names):
            found = listed(names, 8)
            raise ReadError(f"--sheet {options.sheet!r} is not one of {found}.")
        sheets = {n: _cells(book[n]) for n in names if options.sheet in (None, n)}

    rows = _longest(sheets)
    head = [
        ["" if cell is None else str(cell).strip() for cell in row]
        for row in rows[:HEAD_ROWS]
    ]
    width = max(map(len, rows))
    check_shape(len(rows), width)
    head = [row + [""] * (width - len(row)) for row in head]
    start = find_data(head)
    body = [(*row, *[None] * (width - len(row))) for row in rows[start:]]
    frame = pd.DataFrame(body, dtype=object)
    # A table need not start in column A, and stray cells widen a sheet.
    used = [i for i in range(width) if frame[i].notna().any() or head[start - 1][i]]
    labels = read_labels([[row[i] for i in used] for row in head[:start]], len(used))
    typed = (cell for row in rows[start:HEAD_ROWS] for cell in row)
    marks = decimal_marks(cell for cell in typed if isinstance(cell, str))
    decimal = options.decimal or ("," if "," in marks else ".")
    return Table(labels, [frame[i].infer_objects() for i in used], decimal)


def _cells(sheet: Any) -> Cells:
    """Return the rows that are not blank."""
    sheet.reset_dimensions()  # The size that a sheet declares is often wrong.
    rows = []
    for row in sheet.iter_rows(values_only=True):
        if row.count(None) < len(row):
            rows.append(row)
            check_shape(len(rows), len(row))
    return rows


def _longest(sheets: dict[str, Cells]) -> Cells:
    """Pass over notes and summaries, but do not choose between two recordings."""
    rows = max(sheets.values(), key=len, default=[])
    if not rows:
        raise ReadError("the workbook is empty.")
    rivals = [name for name, other in sheets.items() if len(other) > len(rows) / 4]
    if len(rivals) > 1:
        raise ReadError(
            f"the sheets {listed(rivals, 8)} all hold data; choose one with --sheet."
        )
    return rows
