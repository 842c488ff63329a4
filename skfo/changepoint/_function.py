"""A locator made from a plain function."""

from collections.abc import Callable
from typing import Any

from .._core.types import Floats
from ._base import BaseLocator


class FunctionLocator(BaseLocator):
    """Use any function from a signal to its changepoints as a locator.

    Parameters
    ----------
    func : callable
        Takes one finite signal and returns the first sample of each new segment,
        rising, without 0 or the signal's length. To search its settings, list several
        `functools.partial` objects as candidates, or subclass `BaseLocator`.

    Attributes
    ----------
    changepoints_ : list of ndarray of int
        For each record, the first sample of each new segment.
    records_ : Records
        The fitted batch.

    Examples
    --------
    >>> import numpy as np
    >>> from skfo import FunctionLocator
    >>> def jumps(signal):
    ...     return np.flatnonzero(np.abs(np.diff(signal)) > 3) + 1
    >>> FunctionLocator(jumps).fit([[0, 1, 0, 8, 9, 8, 1, 0]]).changepoints_
    [array([3, 6])]
    """

    def __init__(self, func: Callable[[Floats], Any]) -> None:
        self.func = func

    def _check_params(self) -> None:
        if not callable(self.func):
            raise ValueError(
                "func must be a function from a signal to its changepoints; "
                f"got {self.func!r}."
            )

    def locate(self, signal: Floats) -> Any:
        """Return what `func` makes of a copy of the signal, which it may overwrite."""
        return self.func(signal.copy())
