"""From changepoints to the segments over which an FO is on."""

from .._core.moved import moved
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

__getattr__ = moved(__name__, {"bias_study": "skfo.datasets"})
