"""Scan an archive: read its files, join them, analyse windows, write the tables."""

from ._outcome import Scan
from ._scan import scan

__all__ = ["Scan", "scan"]
