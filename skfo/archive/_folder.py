"""The folder of results, in which nothing of the user's is ever lost."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from errno import EDQUOT, EFBIG, ENOSPC
from hashlib import file_digest
from itertools import count
from pathlib import Path

from ..analysis import COLUMNS, FORMAT_VERSION
from ._store import Store, check_version, open_store

SUMMARY = "summary.json"
_TABLES = [f"{name}.csv" for name in (*COLUMNS, "files")]
_RESULTS = [SUMMARY, *_TABLES]
_PRIVATE = ".skfo-scan"
_PREVIOUS = Path(_PRIVATE, "previous")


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
        for name in _RESULTS:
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
        _restore(out, store)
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
        raise OSError(_explain(error, out)) from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _explain(error: OSError, out: Path) -> str:
    name = Path(error.filename or "").name
    place = out / name if name in _RESULTS else f"in {out}"
    advice = "close it in any program that has it open, or check its permissions,"
    if error.errno in (ENOSPC, EFBIG, EDQUOT):
        advice = "make room"
    earlier = f", in {out / _PREVIOUS}" * any((out / _PREVIOUS).glob("*"))
    return (
        f"cannot write {place} ({error.strerror or error}). Finished work and earlier "
        f"results are kept{earlier}; {advice} and run the scan again."
    )


def publish(stage: Path, out: Path, store: Store) -> list[str]:
    """Replace all the results or none; return the edited ones' new names."""
    for name in _RESULTS:
        with (stage / name).open("r+b") as file:
            os.fsync(file.fileno())
    store.update((_content(stage / name), name) for name in _RESULTS)
    (previous := out / _PREVIOUS).mkdir(exist_ok=True)
    present = [out / name for name in _RESULTS if os.path.lexists(out / name)]
    edited = {path: _spare(path) for path in present if not _is_ours(path, store)}
    # The old files all leave before a new one comes, so the two never lie side by
    # side. The summary is the first to leave and the last to come; see `_restore`.
    leaving = [(path, edited.get(path, previous / path.name)) for path in present]
    _move_all([*leaving, *((stage / name, out / name) for name in _RESULTS[::-1])])
    shutil.rmtree(previous, ignore_errors=True)
    return [path.name for path in edited.values()]


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Move files in turn, and move them all back if one cannot be moved."""
    with ExitStack() as undo:
        for source, target in moves:
            source.replace(target)
            undo.callback(target.replace, source)
        undo.pop_all()


def _restore(out: Path, store: Store) -> None:
    """Bring back the earlier results, if a crash cut their replacing short."""
    if not os.path.lexists(out / SUMMARY):
        for name in _RESULTS[::-1]:
            old, path = out / _PREVIOUS / name, out / name
            if old.exists() and (not os.path.lexists(path) or _is_ours(path, store)):
                old.replace(path)


def _is_ours(path: Path, store: Store) -> bool:
    return path.is_file() and _content(path) in store


def _content(path: Path) -> bytes:
    with path.open("rb") as file:
        return file_digest(file, "sha256").digest()


def _spare(path: Path) -> Path:
    spares = (path.with_name(f"{path.name}.edited-{n}") for n in count(1))
    return next(spare for spare in spares if not os.path.lexists(spare))
