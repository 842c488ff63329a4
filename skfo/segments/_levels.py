"""Which of a whitened ycos's segments are on: the likeliest path of two states."""

from itertools import pairwise

import numpy as np

from .._core.jit import kernel
from .._core.types import Bools, Floats
from ..records import Oscillation, Track
from ._measure import Span, spans_of

# In nats: the log of the hundred or so places, well apart, that an edge could have.
EDGE_COST = 4.5
# An FO that swells or fades is on while it is above this share of its peak.
_FADED = 0.1
# This quantile of a burst's amplitude stands for the weakest that it gets.
_LOW_QUANTILE = 0.1
# ycos dips while a phase slips. A pause of fewer cycles than this is no stop.
_SLIP_CYCLES = 4


def on_spans(fo: Oscillation, fs: float) -> list[Span]:
    """Join the locator's segments into on-spans, by their levels."""
    ycos, track = fo.ycos, fo.track
    assert ycos is not None
    assert track is not None
    assert fo.changepoints is not None
    edges = np.concatenate(([0], fo.changepoints, [len(ycos)]))
    # The level is fitted to the shape 2 cos²θ that ycos has under an FO, so a stretch
    # of a few samples near a zero of the cosine says nothing either way.
    shape = 2 * track.carrier.real**2 * ~np.isnan(ycos)
    sums, weights = np.add.reduceat([np.nan_to_num(ycos), shape], edges[:-1], axis=1)
    means = sums / np.maximum(weights, 1e-9)
    lengths = np.diff(edges)
    least_levels = np.add.reduceat(_least_on_levels(track), edges[:-1]) / lengths
    on_levels = np.maximum(means, least_levels)
    # The log-likelihood of that level over none, in noise of variance ½. It is positive
    # where the mean is over half the level.
    gains = weights * on_levels * (2 * means - on_levels)
    on = np.repeat(likeliest_states(gains, EDGE_COST), lengths)
    return _bridge_pauses(spans_of(on), _SLIP_CYCLES * fs / fo.frequency)


def _least_on_levels(track: Track) -> Floats:
    """Return, for each sample, the lowest mean that ycos has if the FO is on there.

    Each burst has its own. Beyond where it was followed, only its median will do.
    """
    levels = np.abs(track.tamed_drive) / 2
    least = np.empty(len(levels))
    for start, end in pairwise(track.fences):
        burst = levels[start:end]
        followed = burst[burst > 0] if burst.any() else levels.max()
        low, median, peak = np.quantile(followed, [_LOW_QUANTILE, 0.5, 1])
        # Twice `_FADED`, because on and off divide at half the level.
        least[start:end] = np.where(burst > 0, max(low, 2 * _FADED * peak), median)
    return least


def _bridge_pauses(spans: list[Span], shortest_pause: float) -> list[Span]:
    """Join the spans that are fewer than `shortest_pause` samples apart."""
    joined = spans[:1]
    for start, stop in spans[1:]:
        last_start, last_stop = joined[-1]
        if start - last_stop < shortest_pause:
            joined[-1] = (last_start, stop)
        else:
            joined.append((start, stop))
    return joined


@kernel
def likeliest_states(gains: Floats, edge_cost: float) -> Bools:
    """Return which segments are on, to maximise their gains less a cost a switch.

    This is the Viterbi algorithm, on the difference between the two states' scores.
    """
    # How much better it is to end each segment on than off.
    leads, lead = np.empty(len(gains)), 0.0
    for k in range(len(gains)):
        leads[k] = lead = gains[k] + min(max(lead, -edge_cost), edge_cost)
    on = leads > 0
    for k in range(len(gains) - 2, -1, -1):
        on[k] = leads[k] > (-edge_cost if on[k + 1] else edge_cost)
    return on
