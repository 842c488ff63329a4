"""When two things seen at a frequency over a time span are one and the same."""

from collections.abc import Callable, Iterable, Sequence
from math import isnan
from typing import TypeVar

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._signal.harmonics import Span

T = TypeVar("T")


def power(snr_db: float) -> float:
    """Return an SNR as a weight, which is positive and finite whatever the SNR."""
    return 1.0 if isnan(snr_db) else float(10 ** (min(max(snr_db, -100), 200) / 10))


def link(
    old: Sequence[T], new: Sequence[T], continues: Callable[[T, T], bool]
) -> list[tuple[list[T], list[T]]]:
    """Group what earlier windows saw with whatever continues it in the next one."""
    if not (old and new):
        return [([item], []) for item in old] + [([], [item]) for item in new]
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
