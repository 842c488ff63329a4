"""Excel workbooks, old and new."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from io import BytesIO, StringIO
from typing import Any
from zipfile import ZipFile

import pandas as pd

from .._core.wording import counted, listed
from ._errors import ReadError, parsing, require
from ._header import HEAD_ROWS, find_data, read_labels
from ._limits import check_inflated, check_shape
from ._numbers import decimal_marks
from ._table import Options, Table

# The rows that are not blank, by their place in the sheet.
Cells = dict[int, list[Any]]

_DAYS_FROM_1900_TO_1904 = 1462
# Programs that write formulas leave their values out, or store 0 for them.
_UNCOMPUTED = re.compile(rb"(</f>|<f [^<>]*/>)\s*(<v ?/>|<v>0?</v>|</c>)")
# Fewer rows of numbers are a summary, and fewer formulas may all be 0 in earnest.
_MANY_ROWS = 10


def read_excel(data: bytes, options: Options) -> Table:
    """Return the table on the sheet of an .xlsx file that holds the data."""
    with parsing("workbook"):
        package = ZipFile(BytesIO(data))
        members = package.infolist()
    if not any(member.filename == "xl/workbook.xml" for member in members):
        raise ReadError("this is a zip archive but no .xlsx workbook; unpack it first.")
    check_inflated(sum(member.file_size for member in members), len(data))
    openpyxl = require("openpyxl", "Excel files")
    uncomputed: dict[str, int] = {}
    with parsing("workbook"):
        book = openpyxl.load_workbook(BytesIO(data), read_only=True, data_only=True)
        names = _wanted([sheet.title for sheet in book.worksheets], options)
        sheets = {name: _cells(_rows(book[name])) for name in names}
        parts = (m for m in members if m.filename.startswith("xl/worksheets/"))
        if any(_UNCOMPUTED.search(package.read(part)) for part in parts):
            written = openpyxl.load_workbook(BytesIO(data), read_only=True)
            for name, cells in sheets.items():
                uncomputed[name] = _blank_uncomputed(
                    cells, _cells(_rows(written[name]))
                )
    return _table(sheets, options, book.epoch.year == 1904, uncomputed)


def read_old_excel(data: bytes, options: Options) -> Table:
    """Return the table on the sheet of an .xls file that holds the data."""
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise ReadError("the workbook is locked; save it without its password.")
    xlrd = require("xlrd", "old Excel files")

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 1e6:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment if cell.value >= 1 else moment.time()
        if cell.ctype == xlrd.XL_CELL_ERROR or cell.value == "":
            return None
        is_whole = isinstance(cell.value, float) and cell.value.is_integer()
        return int(cell.value) if is_whole and abs(cell.value) < 2**53 else cell.value

    with parsing("workbook"):
        book = xlrd.open_workbook(
            file_contents=data, logfile=StringIO(), on_demand=True, ragged_rows=True
        )
        sheets = {
            name: _cells(list(map(value, row)) for row in book[name].get_rows())
            for name in _wanted(book.sheet_names(), options)
        }
    return _table(sheets, options, book.datemode == 1, {})


def _wanted(names: list[str], options: Options) -> list[str]:
    if options.sheet not in (None, *names):
        raise ReadError(f"--sheet {options.sheet!r} is not one of {listed(names, 8)}.")
    return [name for name in names if options.sheet in (None, name)]


def _rows(sheet: Any) -> Iterable[Sequence[Any]]:
    sheet.reset_dimensions()  # The size that a sheet declares is often wrong.
    rows: Iterable[Sequence[Any]] = sheet.iter_rows(values_only=True)
    return rows


def _cells(rows: Iterable[Sequence[Any]]) -> Cells:
    cells = {}
    for number, row in enumerate(rows):
        if number >= 2**20:
            raise ValueError("a sheet has more rows than Excel allows")
        if row.count(None) < len(row):
            cells[number] = list(row)
            check_shape(len(cells), len(row))
    return cells


def _blank_uncomputed(stored: Cells, written: Cells) -> int:
    """Count the formulas that were never computed, and blank their stand-in zeros."""
    formulas = defaultdict(list)
    for number, row in written.items():
        for column, cell in enumerate(row):
            if isinstance(cell, str) and cell.startswith("="):
                formulas[column].append(stored.get(number, [None] * len(row)))
    total = 0
    for column, rows in formulas.items():
        if len(rows) >= _MANY_ROWS and all(row[column] == 0 for row in rows):
            for row in rows:
                row[column] = None
        total += sum(row[column] is None for row in rows)
    return total


def _table(
    sheets: dict[str, Cells],
    options: Options,
    is_1904: bool,
    uncomputed: dict[str, int],
) -> Table:
    """Lay out the longest sheet, and say what else there was."""
    name = max(sheets, key=lambda n: (len(sheets[n]), uncomputed.get(n)), default="")
    formulas = ""
    if n_formulas := uncomputed.get(name) or sum(uncomputed.values()) * (
        len(sheets.get(name, ())) < 3
    ):
        formulas = (
            f"the workbook stores no value for {counted(n_formulas, 'formula')}; open "
            "it in a spreadsheet program and save it again."
        )
    _check_choice(sheets, name, formulas)
    try:
        table = _lay_out(sheets[name], options)
    except ReadError as error:
        raise ReadError(formulas or str(error)) from None
    if formulas:
        table.notes.append(f"Some cells are blank, as {formulas}")
        table.likely_cause = formulas * (2 * n_formulas >= len(table.columns[0]))
    table.day_zero += _DAYS_FROM_1900_TO_1904 * is_1904
    others = [n for n, cells in sheets.items() if n != name and _has_numbers(cells)]
    table.leave_out("shorter sheet", "that --sheet can choose", others)
    return table


def _check_choice(sheets: dict[str, Cells], longest: str, formulas: str) -> None:
    """Pass over notes and summaries, but do not choose between two recordings."""
    if not sheets.get(longest):
        raise ReadError(formulas or "the workbook is empty.")
    rivals = [n for n, cells in sheets.items() if len(cells) > len(sheets[longest]) / 4]
    if len(rivals) > 1:
        raise ReadError(
            f"the sheets {listed(rivals, 8)} all hold data; choose one with --sheet."
        )


def _has_numbers(cells: Cells) -> bool:
    numeric = (any(isinstance(c, int | float) for c in row) for row in cells.values())
    return sum(numeric) >= _MANY_ROWS


def _lay_out(cells: Cells, options: Options) -> Table:
    numbers, rows = list(cells), list(cells.values())
    width = max(map(len, rows))
    head = [
        ["" if cell is None else str(cell).strip() for cell in row]
        + [""] * (width - len(row))
        for row in rows[:HEAD_ROWS]
    ]
    start = find_data(head)
    # Where there are no times, a blank row is a missing sample.
    span = range(numbers[start], numbers[-1] + 1)
    check_inflated(8 * len(span) * width, 8 * sum(map(len, rows)))
    check_shape(len(span), width)
    body = (
        [*row, *[None] * (width - len(row))] for row in (cells.get(n, []) for n in span)
    )
    frame = pd.DataFrame(body, dtype=object)
    # A table need not start in column A, and stray cells widen a sheet.
    used = [i for i in range(width) if frame[i].notna().any() or head[start - 1][i]]
    labels = read_labels([[row[i] for i in used] for row in head[:start]], len(used))
    typed = (cell for row in rows[start:HEAD_ROWS] for cell in row)
    marks = decimal_marks(cell for cell in typed if isinstance(cell, str))
    decimal = options.decimal or ("," if "," in marks else ".")
    return Table(labels, [frame[i].infer_objects() for i in used], decimal)
