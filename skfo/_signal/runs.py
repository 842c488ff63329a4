"""Runs of True in a mask."""

import numpy as np

from .._core.types import Bools, Ints


def runs_of(mask: Bools) -> Ints:
    """Return each run's ``[start, end)``, one a row."""
    padded = np.zeros(len(mask) + 2, dtype=bool)
    padded[1:-1] = mask
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)
