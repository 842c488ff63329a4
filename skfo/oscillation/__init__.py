"""Finding and following lines, the verdict on each, their parameters, and ycos."""

from ._joint import Together as Together
from ._joint import find_together as find_together
from ._likelihood import SUSTAINED_CYCLES as SUSTAINED_CYCLES
from ._likelihood import LikelihoodDetector
from ._parameters import MIN_SAMPLES as MIN_SAMPLES
from ._parameters import FOParameterEstimator
from ._periodogram import PeriodogramDetector
from ._ycos import YcosTransformer

__all__ = [
    "FOParameterEstimator",
    "LikelihoodDetector",
    "PeriodogramDetector",
    "YcosTransformer",
]
