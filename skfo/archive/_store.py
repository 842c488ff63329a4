"""Finished work, kept under keys that spell out all that it depends on.

Nothing is ever invalidated: another file, setting or version makes another key.
"""

import json
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from hashlib import sha256
from pathlib import Path
from typing import Any

from .. import __version__

_FORMAT_VERSION = 1


def make_key(*facts: Any) -> bytes:
    """Return the key of what this version of skfo makes of some facts."""
    return sha256(json.dumps([__version__, *facts]).encode()).digest()


class Store:
    """JSON values by key. A write survives a crash whole or not at all."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def __contains__(self, key: bytes) -> bool:
        found = self._database.execute("SELECT 1 FROM work WHERE key = ?", [key])
        return found.fetchone() is not None

    def __getitem__(self, key: bytes) -> Any:
        found = self._database.execute("SELECT value FROM work WHERE key = ?", [key])
        return json.loads(zlib.decompress(found.fetchone()[0]))

    def update(self, items: Iterable[tuple[bytes, Any]]) -> None:
        """Keep the values, in one transaction."""
        rows = [(key, zlib.compress(json.dumps(x).encode())) for key, x in items]
        with self._database:
            self._database.executemany("REPLACE INTO work VALUES (?, ?)", rows)


@contextmanager
def open_store(path: Path) -> Iterator[Store]:
    """Open a store for this process alone, and put its failures in plain words."""
    try:
        with closing(sqlite3.connect(path, timeout=0)) as database:
            # The system drops this lock with the process, so it is never stale.
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            database.execute("BEGIN EXCLUSIVE")
            (version,) = database.execute("PRAGMA user_version").fetchone()
            check_version(path, version, _FORMAT_VERSION)
            database.execute("CREATE TABLE IF NOT EXISTS work (key PRIMARY KEY, value)")
            database.execute(f"PRAGMA user_version = {_FORMAT_VERSION}")
            database.commit()
            yield Store(database)
    except (sqlite3.DatabaseError, zlib.error) as error:
        raise OSError(_explain(error, path)) from error


def check_version(path: Path, found: int, known: int) -> None:
    """Refuse to touch what a later skfo wrote."""
    if found > known:
        raise ValueError(
            f"{path} has format version {found}, and this skfo knows only {known}; "
            "upgrade skfo, or choose another folder for the results."
        )


def _explain(error: Exception, path: Path) -> str:
    if getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY":
        return f"another scan is using {path}; wait until it has finished."
    if isinstance(error, sqlite3.OperationalError):
        return (
            f"cannot write in {path.parent} ({error}). Finished work is kept; "
            "make room and run the scan again."
        )
    return f"{path} is damaged ({error}); delete it to scan afresh."
