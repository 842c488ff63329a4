"""The ARMAX model and the mode meter built on it."""

from ._armax import ARMAX
from ._likelihood import likelihood_score as likelihood_score
from ._meter import ARMAXModeMeter
from ._results import ARMAXResults

__all__ = ["ARMAX", "ARMAXModeMeter", "ARMAXResults"]
