"""Detection of forced oscillations, their first estimate, and ycos."""

from ._detector import PeriodogramDetector
from ._parameters import MIN_SAMPLES as MIN_SAMPLES
from ._parameters import FOParameterEstimator
from ._parameters import default_band as default_band
from ._ycos import YcosTransformer

__all__ = ["FOParameterEstimator", "PeriodogramDetector", "YcosTransformer"]
