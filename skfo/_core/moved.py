"""Released import paths for names that now live in a higher layer."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def moved(package: str, homes: dict[str, str]) -> Callable[[str], Any]:
    """Return a module's ``__getattr__``, which loads each name from its new home."""

    def load(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(homes[name]), name)

    return load
