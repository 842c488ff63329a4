"""Find the samples that an instrument got wrong."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core.types import Floats, Ints
from .statistics import median

# Samples on either side of a suspect that say how lively the signal is there.
_NEIGHBOURS = 15
# A recorder or a simulation may take this many samples to start or stop.
_EDGE = 8
# In typical steps. Gaussian noise leaps this far less than once in a million samples.
SPIKE_THRESHOLD = 8.0


def find_spikes(signal: Floats, threshold: float) -> Ints:
    """Return the samples that leap away from their neighbours, one or two in a row.

    A leap is measured in typical sample-to-sample steps, both of the whole record
    and of its livelier side, so that the crests of a strong burst are left alone.
    At either end of the record a few more in a row count, as a start-up step.
    """
    seen = np.flatnonzero(~np.isnan(signal))
    values = signal[seen]
    steps = np.abs(np.diff(values))
    if len(steps) < 2 * _NEIGHBOURS or not steps.any():
        return seen[:0]
    # A coarsely rounded channel mostly stands still; its steps are not spikes.
    typical = median(steps[steps > 0])
    if steps.max() <= threshold * typical:
        return seen[:0]
    leaps = np.abs(values - _median_of_five(values))
    suspects = np.flatnonzero(leaps > threshold * typical)
    is_spike = np.zeros(len(values), dtype=bool)
    if len(suspects):
        padded = np.pad(steps, _NEIGHBOURS, mode="reflect")
        runs = sliding_window_view(padded, _NEIGHBOURS)
        sides = np.sort(runs[[suspects, suspects + _NEIGHBOURS], :])
        nearby = sides[:, :, _NEIGHBOURS // 2].max(axis=0)
        is_spike[suspects] = leaps[suspects] > threshold * nearby
    for way in (1, -1):
        is_spike[::way][: _before_step(steps[::way], typical, threshold)] = True
    return seen[is_spike]


def _median_of_five(values: Floats) -> Floats:
    """Return the running median, mirrored at the ends; faster than SciPy's by far."""
    padded = np.concatenate((values[2:0:-1], values, values[-2:-4:-1]))
    lower = np.minimum(padded[:-1], padded[1:])
    upper = np.maximum(padded[:-1], padded[1:])
    # The middle two of each sample's four neighbours, in either order.
    one, other = np.maximum(lower[:-3], lower[3:]), np.minimum(upper[:-3], upper[3:])
    return np.clip(values, np.minimum(one, other), np.maximum(one, other))


def _before_step(steps: Floats, typical: float, threshold: float) -> int:
    """Count the first samples that one step, far above all near it, sets apart."""
    at = int(steps[:_EDGE].argmax())
    if steps[at] <= threshold * typical:
        return 0
    others = np.delete(steps[: _EDGE + _NEIGHBOURS], at)
    return at + 1 if steps[at] > threshold * others.max() else 0
