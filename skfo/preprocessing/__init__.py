"""Gaps, outliers, angles, detrending and resampling."""

from ._angles import unwrap as unwrap
from ._cleaner import SignalCleaner
from ._cleaner import blank_dropouts as blank_dropouts
from ._cleaner import downsampling_factor as downsampling_factor

__all__ = ["SignalCleaner"]
