"""Where the titles end and the data begins, and what the header rows say."""

import re
from collections import Counter
from collections.abc import Callable, Sequence

from ._dates import is_clock, is_date
from ._errors import ReadError
from ._numbers import is_number
from ._table import Label
from ._vocabulary import CODES, is_time_name, known_unit

Row = Sequence[str]

# Titles and header must end within this many rows.
HEAD_ROWS = 300


def find_data(rows: Sequence[Row]) -> int:
    """Return the position of the first row that looks like the rows at the end."""
    body = [row for row in rows if any(map(_form, row))][-15:]
    if not body:
        raise ReadError("no rows of numbers were found; this is not a table of data.")
    # The leftmost value decides, as it is the one least often missing: the time.
    keys = Counter(_first_value(row) for row in reversed(body))
    key = keys.most_common(1)[0][0]
    alike = [row for row in body if _first_value(row) == key]
    width = min(map(len, alike[:-1] or alike))
    data = [i for i, row in enumerate(rows) if len(row) >= width and _has(row, *key)]
    # Titles may begin with a number too, but they come before the name of the time.
    named = (i for i in range(data[-1]) if any(map(is_time_name, rows[i][:2])))
    header = next(named, -1)
    start = next(i for i in data if i > header)
    if _is_numbering(rows[start:]):
        return start + 1
    while start and len(rows[start - 1]) >= width and _is_flawed_data(rows[start - 1]):
        start -= 1
    return start


def read_labels(rows: Sequence[Row], width: int) -> list[Label]:
    """Return a label for each column, from the rows above the data."""
    rows = [_fit(row, width) for row in rows if any(row)][-6:]
    blank = [""] * width
    for names, codes, units in zip(rows, rows[1:], [*rows[2:], blank], strict=False):
        is_marked = codes[0] in ("T", "Type") or _mostly(units, known_unit)
        is_typed = is_marked and _mostly(codes[1:], lambda c: c.lower() in CODES)
        # Under the name of the time, a "T" shows types of any sort.
        is_typed |= codes[0] == "T" and is_time_name(names[0]) and all(codes[1:2])
        if is_typed and (codes[0] == "Type" or names[0]) and all(names[1:2]):
            return list(map(Label, names, codes, units))
    units = blank
    if len(rows) > 1 and _mostly(rows[-1], known_unit) and _is_full(rows[-2]):
        units = rows.pop()
    full = [i for i, row in enumerate(rows) if _is_full(row)]
    timed = [i for i in full if is_time_name(rows[i][0])]
    if not full:
        return [Label()] * width
    at = (timed or full)[-1]
    names = rows[at]
    if at and sum(map(bool, rows[at - 1])) > 1 and len(set(names)) < width:
        names = _under_groups(rows[at - 1], names)
    return list(map(Label, names, blank, units))


def _form(cell: str) -> str:
    if is_number(cell) and not is_date(cell):
        return "number"
    return "clock" if is_clock(cell) else "date" if is_date(cell) else ""


def _first_value(row: Row) -> tuple[int, str]:
    return next((i, form) for i, form in enumerate(map(_form, row)) if form)


def _has(row: Row, position: int, form: str) -> bool:
    """Say whether a row has a value of this form here, and is not a line of prose."""
    found = _form(row[position])
    if (found, form) == ("date", "clock"):  # Spreadsheets leave out 00:00:00.
        return any(map(is_number, row))
    return found == form


def _is_numbering(rows: Sequence[Row]) -> bool:
    """Say whether the first row is the "0,1,2" that pandas writes for no names."""
    numbers = [str(i) for i in range(len(rows[0]))]
    if len(rows) < 2 or not rows[1] or list(rows[0]) != numbers:
        return False
    is_distinctive = len(numbers) > 2 or rows[1][0] == "0.0"
    return is_distinctive and not all(cell.isdigit() for cell in rows[1])


def _is_flawed_data(row: Row) -> bool:
    """Say whether a row is data, although its first value is missing or misspelt."""
    if row[0].lower() in ("nan", "na", "n/a", "bad"):
        return True
    # Whole numbers may be the names of buses.
    has_fraction = any(is_number(cell) and not cell.isdigit() for cell in row)
    is_caption = len(row) == 2 and row[0][:1].isalpha()
    is_header = is_caption or is_time_name(row[0])
    return has_fraction and _mostly(row, is_number) and not is_header


def _fit(row: Row, width: int) -> list[str]:
    cells = [" ".join(cell.split()) for cell in row[:width]]
    if cells:
        cells[0] = re.sub(r"^(#|%|//) *(?=\w)", "", cells[0])  # A commented header.
    return cells + [""] * (width - len(cells))


def _is_full(row: Row) -> bool:
    return sum(map(bool, row)) > len(row) / 2 or bool(len(row) == 2 and row[1])


def _mostly(row: Row, test: Callable[[str], object]) -> bool:
    cells = [cell for cell in row if cell]
    return bool(cells) and sum(bool(test(cell)) for cell in cells) >= len(cells) / 2


def _under_groups(groups: Row, names: Row) -> list[str]:
    """Join repeated names to the row above, whose merged cells span several."""
    spanning = list(groups)
    for i in range(1, len(groups)):
        spanning[i] = groups[i] or spanning[i - 1]
    return [
        f"{group}:{name}" if group and name and not is_time_name(name) else name
        for group, name in zip(spanning, names, strict=True)
    ]
