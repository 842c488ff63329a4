"""Compilation of the hot loops, to the same machine code in every process.

Left to itself, numba rounds differently depending on which kernel it compiles first
and on whether it loads a kernel from its cache. It has three ways to do so:

1. A kernel that does not state its floating-point rules takes those of its first
   caller. So each one states them.
2. Numba's own helpers, such as the one behind ``x ** 2``, are compiled once, under the
   rules of their first user. So each set of rules gets helpers of its own.
3. A caller holds a second, further optimised copy of the kernels that it calls, which
   it uses only if the first is not loaded. So calls are always inlined.
"""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from .jit_cache import CheckedCache
from .notice import announce_compiling

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

_ALWAYS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "forceinline": True}


class _OwnHelpers(event.Listener):
    """While a kernel compiles, show numba only the helpers made under its rules."""

    def __init__(self) -> None:
        self.rules: dict[Any, str] = {}
        self._helpers: defaultdict[str, dict] = defaultdict(dict)
        self._put_aside: list[dict] = []

    def on_start(self, event: Any) -> None:
        if (dispatcher := event.data["dispatcher"]) in self.rules:
            announce_compiling()
            context = dispatcher.targetctx
            self._put_aside.append(context.cached_internal_func)
            context.cached_internal_func = self._helpers[self.rules[dispatcher]]

    def on_end(self, event: Any) -> None:
        if (dispatcher := event.data["dispatcher"]) in self.rules:
            dispatcher.targetctx.cached_internal_func = self._put_aside.pop()


_OWN_HELPERS = _OwnHelpers()
event.register("numba:compile", _OWN_HELPERS)


def _compile(function: Kernel, *liberties: str) -> Kernel:
    compiled: Any = numba.njit(fastmath=set(liberties) or False, **_ALWAYS)(function)
    rules = _OWN_HELPERS.rules[compiled] = repr((liberties, _ALWAYS))
    # Numba refuses if neither the install nor the user's cache folder is writable.
    with suppress(RuntimeError, OSError):
        compiled._cache = CheckedCache(function, rules)
    return cast(Kernel, compiled)


def kernel(function: Kernel) -> Kernel:
    """Compile on first use, with strict floating point, and cache on disk."""
    return _compile(function)


def vector_kernel(function: Kernel) -> Kernel:
    """Compile like `kernel`, but let sums be reordered so that they vectorise."""
    return _compile(function, "reassoc", "contract", "nsz")


def finite_kernel(function: Kernel) -> Kernel:
    """Compile for finite input only, so that minima and maxima vectorise too."""
    return _compile(function, "fast")


def inlined(function: Kernel) -> Kernel:
    """Compile into each calling kernel, and under its floating-point rules."""
    return cast(Kernel, numba.njit(inline="always")(function))
