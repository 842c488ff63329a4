"""The folder of results, in which nothing of the user's is ever lost."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import file_digest
from itertools import count
from pathlib import Path

from ..analysis import COLUMNS, FORMAT_VERSION
from ._store import Store, check_version, open_store

SUMMARY = "summary.json"
_TABLES = [f"{name}.csv" for name in (*COLUMNS, "files")]
_PRIVATE = ".skfo-scan"


def is_result(path: Path) -> bool:
    """Say whether a file is a table that this or another scan wrote."""
    return path.name in _TABLES and (path.parent / _PRIVATE).is_dir()


def check_folder(out: Path) -> None:
    """Refuse a folder in which results cannot or must not be written."""
    if out.exists() and not out.is_dir():
        raise ValueError(f"{out} is a file; the results need a folder.")
    if (summary := out / SUMMARY).is_file():
        with summary.open("rb") as file:
            found = re.search(rb'"format_version":\s*(\d+)', file.read(4096))
        check_version(summary, int(found[1]) if found else 0, FORMAT_VERSION)
    if not (out / _PRIVATE).is_dir():
        for name in (SUMMARY, *_TABLES):
            if os.path.lexists(out / name):
                raise ValueError(
                    f"{out / name} is in the way, and no scan here wrote it; move it, "
                    "or choose another folder for the results."
                )


@contextmanager
def claim(out: Path) -> Iterator[Store]:
    """Take the folder for this scan alone, and open its store of finished work."""
    (out / _PRIVATE).mkdir(parents=True, exist_ok=True)
    with open_store(out / _PRIVATE / "progress.sqlite") as store:
        yield store


@contextmanager
def staging(out: Path) -> Iterator[Path]:
    """Provide an empty folder from which files can be moved into `out` at a stroke."""
    stage = out / _PRIVATE / "staging"
    shutil.rmtree(stage, ignore_errors=True)
    stage.mkdir()
    try:
        yield stage
    except OSError as error:
        raise OSError(
            f"cannot write in {out} ({error.strerror}). Finished work is kept; "
            "make room and run the scan again."
        ) from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def publish(stage: Path, out: Path, store: Store) -> list[str]:
    """Replace the results with those staged; return the edited ones' new names."""
    names = [SUMMARY, *_TABLES]
    for name in names:
        with (stage / name).open("r+b") as file:
            os.fsync(file.fileno())
    store.update((_content(stage / name), name) for name in names)
    present = [out / name for name in names if os.path.lexists(out / name)]
    edited = [p for p in present if not p.is_file() or _content(p) not in store]
    kept = [_set_aside(path) for path in edited]
    # Wherever a crash cuts this short, old and new files never lie side by side.
    for name in _TABLES:
        (out / name).unlink(missing_ok=True)
    for name in names:
        (stage / name).replace(out / name)
    return kept


def _content(path: Path) -> bytes:
    with path.open("rb") as file:
        return file_digest(file, "sha256").digest()


def _set_aside(path: Path) -> str:
    spares = (path.with_name(f"{path.name}.edited-{n}") for n in count(1))
    return path.rename(next(p for p in spares if not os.path.lexists(p))).name
