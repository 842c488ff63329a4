"""Locators: steps that find where a signal's mean changes."""

from ._base import BaseLocator
from ._pelt import PELTChangepointLocator

__all__ = ["BaseLocator", "PELTChangepointLocator"]
