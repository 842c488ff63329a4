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
    turns = np.round(steps / period)
    if (gaps := lags > 1).any():
        # Off the nominal frequency an angle can turn several times within one gap, so
        # that step is taken to be the one nearest to what the slip around it predicts.
        slips = (steps - period * turns) / lags
        slip = median_filter(slips, 2 * _NEIGHBOURS + 1, mode="mirror")
        turns[gaps] = np.round((steps - slip * lags)[gaps] / period)
    unwrapped = angles.copy()
    unwrapped[seen[1:]] -= period * np.cumsum(turns)
    return unwrapped
