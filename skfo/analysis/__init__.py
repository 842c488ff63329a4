"""Recordings, live feeds and archives: events, modes and alarms over many channels."""

from ._analyze import analyze
from ._result import Result
from ._scan import Scan, scan
from ._tracker import Tracker

__all__ = ["Result", "Scan", "Tracker", "analyze", "scan"]
