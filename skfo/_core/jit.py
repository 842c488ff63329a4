"""Compilation of the hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def _compile(function: Kernel, **options: Any) -> Kernel:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Kernel, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # Neither the install nor the user's cache folder can be written to.
        return cast(Kernel, numba.njit(**options)(function))


def kernel(function: Kernel) -> Kernel:
    """Compile on first use, with strict floating point, and cache on disk."""
    return _compile(function)


def vector_kernel(function: Kernel) -> Kernel:
    """Compile like `kernel`, but let sums be reordered so that they vectorise."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def finite_kernel(function: Kernel) -> Kernel:
    """Compile for finite input only, so that minima and maxima vectorise too."""
    return _compile(function, fastmath=True)


def inlined(function: Kernel) -> Kernel:
    """Compile into each calling kernel, where a call would cost more than the work."""
    return cast(Kernel, numba.njit(inline="always")(function))
