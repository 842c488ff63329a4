"""Gaps, outliers, angles, detrending and resampling."""

from ._cleaner import SignalCleaner
from ._cleaner import downsampling_factor as downsampling_factor
from ._repair import unwrap as unwrap

__all__ = ["SignalCleaner"]
