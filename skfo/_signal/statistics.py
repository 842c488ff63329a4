"""Order statistics of short arrays, on which numpy's own spend most of their time."""

import numpy as np

from .._core.types import Floats


def median(values: Floats) -> float:
    """Return `numpy.median` of a row of numbers that is not empty and has no NaN."""
    ordered, n = np.sort(values), len(values)
    return float(ordered[(n - 1) // 2] + ordered[n // 2]) / 2
