"""The readers' one error, and the wording of their messages."""

from collections.abc import Iterable
from importlib import import_module
from types import ModuleType


class ReadError(ValueError):
    """An input cannot be read. The one-line message names the file and the cause.

    Examples
    --------
    >>> from skfo.io import ReadError, read
    >>> try:
    ...     read("absent.csv")
    ... except ReadError as error:
    ...     print(error)
    absent.csv: no such file.
    """


def require(package: str, purpose: str) -> ModuleType:
    """Import an optional package, or say how to install it."""
    try:
        return import_module(package)
    except ImportError:
        name = package.partition(".")[0]
        raise ReadError(
            f"reading {purpose} needs the {name} package; run `pip install {name}`, "
            "or install skfo with its `io` extra."
        ) from None


def printable(text: str) -> str:
    """Escape line breaks and the control characters that a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def counted(count: int, noun: str) -> str:
    """Return "1 row" or "2 rows"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Iterable[object], limit: int = 3) -> str:
    """Quote the first few names and count the rest."""
    quoted = [repr(str(name)[:60]) for name in names]
    rest = f" and {len(quoted) - limit:,} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + rest
