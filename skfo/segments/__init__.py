"""From changepoints to the segments over which an FO is on."""

from ._pairer import SegmentPairer, min_segment_length

__all__ = ["SegmentPairer", "min_segment_length"]
