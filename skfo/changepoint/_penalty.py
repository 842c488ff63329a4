"""The rules for the penalty β on each changepoint."""

from typing import Any

import numpy as np

from .._core.jit import finite_kernel
from .._core.types import Floats
from .._core.validation import check_number
from ..records import Oscillation
from ._solver import running_sums

RULES = ("auto", "mean", "half_max")
# Under an FO, ycos ripples at twice its frequency by as much as its level. Following
# that gains 1/π² of level² × a cycle's samples for each change; a little more stops it.
# A single sample, as a segment of its own, gains up to half of level² a change.
_RIPPLE = 0.12


def check_penalty(penalty: Any) -> None:
    """Refuse anything but a rule's name or a positive number."""
    if not isinstance(penalty, str):
        check_number(penalty, "penalty", low=0)
    elif penalty not in RULES:
        raise ValueError(
            f"penalty must be 'mean', 'half_max', 'auto' or a positive number; "
            f"got {penalty!r}."
        )


def penalty_value(signal: Floats, penalty: str | float) -> float:
    """Return β for this signal, in its squared unit."""
    sums, spread = running_sums(signal)
    return scaled_penalty(sums, spread, penalty) * spread**2 if spread else 0.0


def whitened_penalty(fo: Oscillation, fs: float) -> float:
    """Return β for a whitened ycos: the BIC's ``2 σ² ln N``, with σ² = ½."""
    assert fo.track is not None
    level = np.abs(fo.track.tamed_drive).max() / 2
    cycle = fs / min(fo.frequency, fs / 2 - fo.frequency)
    return float(np.log(len(fo.track.drive)) + max(_RIPPLE * cycle, 1) * level**2)


def scaled_penalty(sums: Floats, spread: float, penalty: str | float) -> float:
    """Return β in the scale of `running_sums`."""
    if not isinstance(penalty, str):
        return float(penalty) / spread / spread
    mean, largest = _split_gains(sums)
    return largest / 2 if penalty == "half_max" else mean


@finite_kernel
def _split_gains(sums: Floats) -> tuple[float, float]:
    """Return the mean and the largest fall in squared error from a single split."""
    n = len(sums) - 1
    inner, mean = sums[1:n], sums[n] / n
    total = largest = 0.0
    for i in range(n - 1):
        left = i + 1.0
        gain = (inner[i] - left * mean) ** 2 * n / (left * (n - left))
        total += gain
        largest = max(largest, gain)
    return total / (n - 1), largest
