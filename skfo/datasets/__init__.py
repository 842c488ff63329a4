"""Simulators that return signals together with the truth."""

from ._armax import make_armax, make_reference
from ._forcing import Forcing

__all__ = ["Forcing", "make_armax", "make_reference"]
