"""Numbers that follow each mode across channels and through time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import exp

import numpy as np

from ._findings import Reading

# A label's memory fades by this factor a window, and is dropped when next to gone.
_FADE = 0.8
_FORGOTTEN = 1e-12


@dataclass
class _Label:
    number: int
    frequency: float
    support: float

    def claim(self, frequency: float) -> float:
        """Say how strongly a reading at `frequency` belongs here; 0 if not at all."""
        distance = abs(frequency - self.frequency) / (0.015 + 0.05 * self.frequency)
        return self.support * exp(-4 * distance**2) if distance <= 1 else 0.0


class ModeLabels:
    """Number the modes of each window as those of earlier windows were numbered."""

    def __init__(self) -> None:
        self._labels: list[_Label] = []
        self._count = 0

    def assign(self, readings: Sequence[Reading]) -> list[int]:
        """Return a number for each reading; within a channel, no two are the same."""
        known = len(self._labels)
        members: defaultdict[int, dict[str, int]] = defaultdict(dict)
        # The sharpest readings choose first, and so are the ones to found labels.
        for index in sorted(range(len(readings)), key=lambda i: _blur(readings[i])):
            channel, frequency = readings[index][:2]
            claims = [
                0.0 if channel in members[position] else label.claim(frequency)
                for position, label in enumerate(self._labels)
            ]
            if not any(claims):
                self._labels.append(_Label(0, frequency, 1.0))
                claims.append(1.0)
            members[int(np.argmax(claims))][channel] = index
        for label in sorted(self._labels[known:], key=lambda label: label.frequency):
            label.number = self._count = self._count + 1

        numbers = [0] * len(readings)
        for position, label in enumerate(self._labels):
            indices = members[position].values()
            for index in indices:
                numbers[index] = label.number
            _update(label, [readings[index] for index in indices])
        self._labels = [label for label in self._labels if label.support > _FORGOTTEN]
        return numbers


def _blur(reading: Reading) -> float:
    """Return the width of the frequency interval in Hz, made safe to divide by."""
    width = reading.frequency_high - reading.frequency_low
    return min(max(width, 1e-6), 1.0) if np.isfinite(width) else 1.0


def _update(label: _Label, readings: list[Reading]) -> None:
    label.support = _FADE * label.support + len(readings)
    if readings:
        weights = [_blur(reading) ** -2 for reading in readings]
        now = float(np.average([r.frequency for r in readings], weights=weights))
        label.frequency += (now - label.frequency) * max(
            len(readings) / label.support, 0.5
        )
