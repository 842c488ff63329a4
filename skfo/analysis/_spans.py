"""When two things seen at a frequency over a time span are one and the same."""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeVar

import numpy as np
from scipy.sparse.csgraph import connected_components


class Span(Protocol):
    """Anything that has a frequency in Hz from one time to another, in seconds."""

    @property
    def frequency(self) -> float: ...
    @property
    def start(self) -> float: ...
    @property
    def stop(self) -> float: ...


T = TypeVar("T")


def power(snr_db: float) -> float:
    """Return an SNR as a weight, which is positive and finite whatever the SNR."""
    return float(10 ** (np.clip(np.nan_to_num(snr_db), -100, 200) / 10))


def overlap(a: Span, b: Span) -> float:
    """Return the seconds that two spans share; minus their distance if none."""
    return min(a.stop, b.stop) - max(a.start, b.start)


def resolution(a: Span, b: Span) -> float:
    """Return the frequency difference that the shorter span can just resolve."""
    # Anything is taken to last a few cycles, lest a blip match every frequency.
    few_cycles = 10 / min(a.frequency, b.frequency)
    return 1 / max(min(a.stop - a.start, b.stop - b.start), few_cycles)


def is_same_frequency(a: float, b: float, resolution: float) -> bool:
    """Say whether two frequencies can be one real FO's, which wanders a little."""
    return abs(a - b) <= resolution + 0.02 * min(a, b, 1.0)


def link(
    old: Sequence[T], new: Sequence[T], continues: Callable[[T, T], bool]
) -> list[tuple[list[T], list[T]]]:
    """Group what earlier windows saw with whatever continues it in the next one."""
    size = len(old) + len(new)
    links = np.zeros((size, size), dtype=bool)
    for row, before in enumerate(old):
        links[row, len(old) :] = [continues(before, after) for after in new]
    count, labels = connected_components(links, directed=False)
    groups: list[tuple[list[T], list[T]]] = [([], []) for _ in range(count)]
    for position, item in enumerate([*old, *new]):
        groups[labels[position]][position >= len(old)].append(item)
    return groups


def joint_edges(
    old: Iterable[Span], new: Iterable[Span], seam: float
) -> tuple[float, float]:
    """Return the start and stop of something that successive windows both saw.

    `seam` is the middle of the windows' overlap. Each edge is taken from the window
    on whose side it lies, since a window places edges worst near its own ends.
    """
    old_start, old_stop = _extent(old)
    new_start, new_stop = _extent(new)
    if max(old_start, new_start) >= min(old_stop, new_stop):
        return min(old_start, new_start), max(old_stop, new_stop)
    return (
        old_start if old_start + new_start < 2 * seam else new_start,
        old_stop if old_stop + new_stop < 2 * seam else new_stop,
    )


def _extent(spans: Iterable[Span]) -> tuple[float, float]:
    starts, stops = zip(*((span.start, span.stop) for span in spans), strict=True)
    return min(starts), max(stops)
