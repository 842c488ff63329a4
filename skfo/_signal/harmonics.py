"""When two frequencies are one FO's, and when one is a harmonic of another."""

from typing import Protocol

_HIGHEST_HARMONIC = 20
# A real FO wanders by this share of its frequency, or of 1 Hz if that is less.
_WANDER = 0.02
# Each line weighs the stretches of a wandering FO differently, so their mean
# frequencies are out of ratio by up to this share.
_OUT_OF_RATIO = 0.004
# A harmonic has no life of its own: it spends at least this share with its fundamental.
_TOGETHER = 0.6


class Span(Protocol):
    """Anything that has a frequency from one time to another, in matching units."""

    @property
    def frequency(self) -> float: ...
    @property
    def start(self) -> float: ...
    @property
    def stop(self) -> float: ...


def overlap(a: Span, b: Span) -> float:
    """Return the time that two spans share; minus their distance if none."""
    return min(a.stop, b.stop) - max(a.start, b.start)


def resolution(a: Span, b: Span) -> float:
    """Return the frequency difference that the shorter span can just resolve."""
    # Anything is taken to last a few cycles, lest a blip match every frequency.
    few_cycles = 10 / min(a.frequency, b.frequency)
    return 1 / max(min(a.stop - a.start, b.stop - b.start), few_cycles)


def is_same_frequency(a: float, b: float, resolution: float) -> bool:
    """Say whether two frequencies, in Hz, can be one real FO's."""
    return abs(a - b) <= resolution + _WANDER * min(a, b, 1.0)


def harmonic_order(line: Span, fundamental: Span) -> int:
    """Return which harmonic of `fundamental` a line is, or 0 if none."""
    order = round(line.frequency / fundamental.frequency)
    if not 2 <= order <= _HIGHEST_HARMONIC:
        return 0
    together = overlap(line, fundamental) >= _TOGETHER * (line.stop - line.start)
    error = abs(line.frequency / order - fundamental.frequency)
    allowed = resolution(line, fundamental) / 4 + _OUT_OF_RATIO * fundamental.frequency
    return order if together and error <= allowed else 0
