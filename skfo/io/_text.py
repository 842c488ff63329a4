"""CSV, TSV and white-space tables."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from io import BytesIO
from itertools import islice
from typing import Literal

import pandas as pd

from .._core.wording import counted
from ._bytes import to_utf8
from ._dates import is_clock, is_date
from ._errors import ReadError, parsing
from ._header import HEAD_ROWS, Row, find_data, read_labels
from ._limits import check_shape
from ._numbers import MISSING, decimal_marks, is_number
from ._table import Label, Options, Table

_SPACE = " "
_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|(\S+(?: [(\[][^\s()\[\]]+[)\]])?)""")
_BLANK_LINE = re.compile(rb"\n[ \t]*(?=\n)")
_QUOTED_ROW = re.compile(rb'^"([^"\n]*(?:""[^"\n]*)*)"[ \t]*$', re.MULTILINE)
_LONE_NUMBER = re.compile(rb"[-+]?(\d+,\d+|\d{1,3}(,\d{3})+\.\d+)([eE][-+]?\d+)?")
_MAX_LINE_BYTES = 1 << 22


def read_text(data: bytes, options: Options) -> Table:
    """Work out the layout from the first lines, and leave the rest to pandas."""
    notes: list[str] = []
    data = to_utf8(data, options.encoding, notes)
    if not data or data.isspace():
        raise ReadError("the file is empty.")
    data = _unquote_rows(data)
    raw_lines = _head(data)
    lines = [line.decode().rstrip("\n") for line in raw_lines]
    delimiter = _delimiter(lines, options.decimal)
    rows = [_split(line, delimiter) for line in lines]
    start = find_data(rows)
    header, body = rows[:start], [row for row in rows[start:] if any(row)]
    width = Counter(map(len, body)).most_common(1)[0][0]
    if delimiter == _SPACE:
        labels = _spaced_labels(header, body[0], width)
    else:
        # Some writers leave out the empty cells at the end of a row.
        named = max(map(len, header[-1:]), default=0)
        width = max(width, min(named, max(map(len, body))), len(body[0]))
        labels = read_labels(header, width)
    decimal = options.decimal or _decimal(body, delimiter)

    offset = sum(map(len, raw_lines[:start]))
    n_lines = data.count(b"\n", offset) + (not data.endswith(b"\n"))
    check_shape(n_lines, width)
    if verdict := _cut_off(data, delimiter, body):
        if verdict == "is" and not options.allow_cut_off:
            raise ReadError(
                f"the file is cut off in data row {n_lines:,}; copy it again, or pass "
                "--allow-cut-off to read the rows before."
            )
        data = data[: data.rindex(b"\n") + 1]
        n_lines -= 1
        notes.append(f"The file {verdict} cut off: dropped 1 row at its end.")
    frame = _parse(data, offset, delimiter, decimal, width)
    if len(frame) < n_lines:
        n_blank = len(_BLANK_LINE.findall(data, offset))
        if (n_broken := n_lines - n_blank - len(frame)) > 0:
            notes.append(f"Dropped {counted(n_broken, 'row')} with too many cells.")
    return Table(labels, [column for _, column in frame.items()], decimal, notes=notes)


def _head(data: bytes) -> list[bytes]:
    """Return the first lines, enough to hold a fair sample of the data."""
    lines: list[bytes] = []
    n_numeric = 0
    for line in islice(BytesIO(data), HEAD_ROWS):
        if len(line) > _MAX_LINE_BYTES:
            raise ReadError(f"line {len(lines) + 1} is over the limit of 4 MiB.")
        lines.append(line)
        n_numeric += re.match(rb"""[\s"']*[-+]?\d""", line) is not None
        if n_numeric == 40:
            break
    return lines


def _unquote_rows(data: bytes) -> bytes:
    """Undo a spreadsheet's saving of whole rows that it had put in one column."""
    lines = [line for line in _head(data) if line.strip()][-15:]
    rows = [quoted[1] for line in lines if (quoted := _QUOTED_ROW.match(line))]
    tabular = [r for r in rows if re.search(rb"[,;\t]", r)]
    if 2 * len(tabular) <= len(lines) or any(map(_LONE_NUMBER.fullmatch, tabular)):
        return data
    return _QUOTED_ROW.sub(lambda row: row[1].replace(b'""', b'"'), data)


def _delimiter(lines: Sequence[str], decimal: str | None) -> str:
    filled = [line.strip() for line in lines if line.strip()]
    body = [line for line in filled if re.search(r"\d", line)][-15:]
    bare = [re.sub(r'"[^"]*"', "0", line) for line in body]
    for delimiter in "\t;,|":
        if 2 * sum(delimiter in line for line in bare) > len(bare):
            if delimiter == "," and _commas_are_decimal(filled, decimal):
                break
            return delimiter
    is_spaced = 2 * sum(len(line.split()) > 1 for line in body) > len(body)
    # One column has no delimiter, and its name may well contain spaces.
    return _SPACE if is_spaced else "\t"


def _commas_are_decimal(lines: Sequence[str], decimal: str | None) -> bool:
    """Tell "0,033 59,98" and a lone column of "59,98" from comma-separated cells."""
    cells = lines[len(lines) * 3 // 4].split()
    if any(cell.startswith(",") or cell.endswith(",") for cell in cells):
        return False
    if not re.fullmatch(r"[-+]?\d+(,\d+)?([eE][-+]?\d+)?", cells[-1]):
        return False
    if len(cells) > 1:
        return all(is_number(c) or is_clock(c) or is_date(c) for c in cells)
    names = [line for line in lines[:-1] if line[0].isalpha()]
    return decimal == "," or (bool(names) and "," not in names[-1])


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACE:
        line = (
            re.sub(r"^\s*(#|%|//)", "", line) if re.search("[A-Za-z]", line) else line
        )
        cells = ["".join(groups) for groups in _WORD.findall(line)]
    else:
        with parsing("table"):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    check_shape(1, len(cells))
    return [cell.strip().strip("'\u200b").strip() for cell in cells]


def _spaced_labels(header: Sequence[Row], first: Row, width: int) -> list[Label]:
    """Label white-space columns, where a title also splits into many cells."""
    # One name may stand over a date and a time of day.
    split_stamp = len(first) > 1 and is_date(first[0]) and is_clock(first[1])
    if split_stamp:
        header = [["", *row] if len(row) == width - 1 else row for row in header]
    return read_labels([row for row in header if len(row) == width], width)


def _decimal(body: Sequence[Row], delimiter: str) -> str:
    cells = [cell for row in body for cell in row]
    with_comma = [cell for cell in cells if "," in cell and is_number(cell)]
    if not with_comma:
        return "."
    marks = decimal_marks(cells)
    if not marks:
        if delimiter == ";" and not any("." in c and is_number(c) for c in cells):
            return ","  # Semicolons are chosen because the comma is taken.
        raise ReadError(
            f"the comma in {with_comma[0]!r} may mark decimals or thousands; pass "
            "--decimal ',' or --decimal '.'."
        )
    return "," if "," in marks else "."


def _cut_off(
    data: bytes, delimiter: str, body: Sequence[Row]
) -> Literal["is", "may be", None]:
    """Say whether a last line without a line end is shorter than a whole one."""
    if data.endswith(b"\n") or len(body) < 3:
        return None
    line = data[data.rindex(b"\n") + 1 :].decode()
    last = _split(line, delimiter)
    if not any(last) or not re.match(r"""[\s"']*[-+]?\d""", line):
        return None
    whole = body[:-1]
    if line.count('"') % 2 or len(last) < min(map(len, whole)):
        return "is"
    decimals = {_n_decimals(row[-1]) for row in whole if is_number(row[-1])}
    if not is_number(last[-1]) or _n_decimals(last[-1]) >= min(decimals, default=0):
        return None
    # A short last number proves a cut only if the writer keeps trailing zeros.
    if len(decimals) == 1 and any(row[-1].endswith("0") for row in whole):
        return "is"
    return "may be" if len(decimals) == 1 or _n_decimals(last[-1]) == 0 else None


def _n_decimals(number: str) -> int:
    return len(number.replace(",", ".").partition(".")[2])


def _parse(
    data: bytes, offset: int, delimiter: str, decimal: str, width: int
) -> pd.DataFrame:
    stream = BytesIO(data)
    stream.seek(offset)
    with parsing("table"):
        return pd.read_csv(
            stream,
            sep=r"\s+" if delimiter == _SPACE else delimiter,
            decimal="." if decimal == delimiter else decimal,
            names=range(width),
            index_col=False,
            na_values=MISSING,
            skipinitialspace=True,
            # In a lone column, a blank line is a missing sample.
            skip_blank_lines=width > 1,
            on_bad_lines="skip",
        )
