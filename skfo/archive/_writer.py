"""Tables of any length, sorted on disk and written as JSON and CSV."""

import csv
import json
import re
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ..analysis import COLUMNS, FORMAT_VERSION, ORIGIN

Row = dict[str, Any]

_FILE_COLUMNS = [*ORIGIN, "status", "fs", "start_s", "stop_s", "notes"]
# Where a cell could begin, whichever separator a spreadsheet is set to split at.
_FORMULA = re.compile(r"""(^|[,;\t\r\n])(?=[\s"]*[-=+@－＝＋＠])|^(?=[\t\r\n])""")


class Spool:
    """Rows that wait on disk, to come back by rising rank and then as they came."""

    def __init__(self, path: Path) -> None:
        self.sizes = Counter[str]()
        self.is_ascii = True
        self._database = sqlite3.connect(path)
        # The file is of no use after a crash, so it needs no protection from one.
        self._database.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;"
            "CREATE TABLE spool (name, rank, row);"
            "CREATE INDEX sorted ON spool (name, rank);"
        )

    def add(self, name: str, row: Row, rank: float | str = 0) -> None:
        """Add a row to a table."""
        text = json.dumps(row, allow_nan=False)
        self._database.execute("INSERT INTO spool VALUES (?, ?, ?)", [name, rank, text])
        self.sizes[name] += 1
        self.is_ascii &= "\\u" not in text

    def texts(self, name: str) -> Iterator[str]:
        """Yield a table's rows as JSON."""
        query = "SELECT row FROM spool WHERE name = ? ORDER BY rank, rowid"
        return (text for (text,) in self._database.execute(query, [name]))

    def rows(self, name: str) -> Iterator[Row]:
        """Yield a table's rows."""
        return map(json.loads, self.texts(name))

    def close(self) -> None:
        """Let go of the file."""
        self._database.close()


def write_summary(path: Path, facts: dict[str, Any], spool: Spool) -> None:
    """Write the object of `Result.to_json`, with a line for each row."""
    head = json.dumps(facts, indent=2, allow_nan=False).removesuffix("\n}")
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(head)
        for name in COLUMNS:
            file.write(f',\n  "{name}": [')
            for number, text in enumerate(spool.texts(name)):
                file.write(f"{',' * bool(number)}\n    {text}")
            file.write("\n  ]")
        file.write("\n}\n")


def write_tables(folder: Path, spool: Spool, has_clock: bool) -> None:
    """Write each table as CSV."""
    # Excel needs a byte-order mark to read UTF-8, but plain text is better without.
    encoding = "utf-8" if spool.is_ascii else "utf-8-sig"
    for name, columns in COLUMNS.items():
        edges = [edge for edge in ("start", "stop") if f"{edge}_s" in columns]
        head = [*ORIGIN, *columns, *(f"{edge}_time" for edge in edges if has_clock)]
        _write_csv(folder / f"{name}.csv", head, spool.rows(name), encoding)
    _write_csv(folder / "files.csv", _FILE_COLUMNS, spool.rows("files"), encoding)


def _write_csv(path: Path, head: list[str], rows: Iterable[Row], encoding: str) -> None:
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*head, "format_version"])
        for row in rows:
            writer.writerow([*(_cell(row.get(name)) for name in head), FORMAT_VERSION])


def _cell(value: Any) -> Any:
    """Return a value such that a spreadsheet never takes text for a formula."""
    if isinstance(value, list):
        return "; ".join(str(_cell(item)) for item in value)
    return _FORMULA.sub(r"\1'", value) if isinstance(value, str) else value
