"""Whole recordings and live feeds: events, modes and alarms over many channels."""

from ._analyze import analyze
from ._result import Result
from ._tracker import Tracker

__all__ = ["Result", "Tracker", "analyze"]
