"""The command line's notice that it is compiling, given once over all its processes."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import gettempdir
from uuid import uuid4

# It names a folder that the first process to compile makes. Workers inherit it.
MARK = "SKFO_COMPILING_MARK"


@contextmanager
def announcing() -> Iterator[None]:
    """Let `announce_compiling` speak, here and in processes started from here."""
    if MARK in os.environ:
        yield
        return
    mark = Path(f"skfo-{uuid4().hex}")
    with suppress(OSError):
        mark = gettempdir() / mark
    os.environ[MARK] = str(mark)
    try:
        yield
    finally:
        os.environ.pop(MARK, None)
        with suppress(OSError):
            mark.rmdir()


def announce_compiling() -> None:
    """Say why this run is slow, if that is wanted and has not been said."""
    if not (mark := os.environ.get(MARK)):
        return
    try:
        Path(mark).mkdir()
    except FileExistsError:
        return
    except OSError:  # With nowhere to write, each process says it once.
        os.environ[MARK] = ""
    from tqdm import tqdm

    tqdm.write(
        "skfo: compiling for this machine, which takes about a minute; later "
        "runs reuse the result.",
        file=sys.stderr,
    )
