"""From changepoints to the segments over which an FO is on."""

from ._bias import bias_study
from ._pairer import SegmentPairer, min_segment_length
from ._refiner import LikelihoodRefiner
from ._threshold import ThresholdPairer

__all__ = [
    "LikelihoodRefiner",
    "SegmentPairer",
    "ThresholdPairer",
    "bias_study",
    "min_segment_length",
]
