"""Detection of forced oscillations, their first estimate, and ycos."""

from ._detector import PeriodogramDetector
from ._parameters import FOParameterEstimator
from ._ycos import YcosTransformer

__all__ = ["FOParameterEstimator", "PeriodogramDetector", "YcosTransformer"]
