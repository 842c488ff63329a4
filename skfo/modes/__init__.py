"""The ARMAX model and the mode meter built on it."""

from ._armax import ARMAX, ARMAXResults
from ._meter import ARMAXModeMeter

__all__ = ["ARMAX", "ARMAXModeMeter", "ARMAXResults"]
