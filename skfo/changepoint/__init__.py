"""Locators: steps that find where a signal's mean changes."""

from ._base import BaseLocator
from ._base import segment_means as segment_means
from ._crops import CROPSChangepointLocator
from ._filter import YcosFilter
from ._function import FunctionLocator
from ._pelt import PELTChangepointLocator
from ._ruptures import RupturesLocator

__all__ = [
    "BaseLocator",
    "CROPSChangepointLocator",
    "FunctionLocator",
    "PELTChangepointLocator",
    "RupturesLocator",
    "YcosFilter",
]
