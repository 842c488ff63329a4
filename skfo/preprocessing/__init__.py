"""Gaps, outliers, angles, detrending and resampling."""

from ._cleaner import SignalCleaner

__all__ = ["SignalCleaner"]
