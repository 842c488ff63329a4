"""The readers' one error, and the failures that they turn into it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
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


@contextmanager
def parsing(form: str) -> Iterator[None]:
    """Report whatever another library's parser raises as a damaged file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ReadError:
        raise
    except Exception as error:  # Parsers raise anything from KeyError to zlib.error.
        detail = " ".join(str(error).split())[:100] or type(error).__name__
        raise ReadError(f"the {form} is damaged or cut off ({detail}).") from error
