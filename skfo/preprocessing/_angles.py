"""Undo the wraps in an angle."""

import numpy as np
from scipy.ndimage import median_filter

from .._core.types import Floats

# Samples on either side of a gap that say how fast the angle turns there.
_NEIGHBOURS = 15


def unwrap(angles: Floats, period: float) -> Floats:
    """Remove the wraps from an angle, also those hidden in its gaps."""
    seen = np.flatnonzero(~np.isnan(angles))
    if len(seen) < 2:
        return angles
    steps, lags = np.diff(angles[seen]), np.diff(seen)
    # Off the nominal frequency an angle can turn several times within one gap, so
    # each step is taken to be the one nearest to what the slip before it predicts.
    slips = (steps - period * np.round(steps / period)) / lags
    slip = median_filter(slips, 2 * _NEIGHBOURS + 1, mode="mirror")
    turns = np.round((steps - np.where(lags > 1, slip * lags, 0)) / period)
    unwrapped = angles.copy()
    unwrapped[seen[1:]] -= period * np.cumsum(turns)
    return unwrapped
