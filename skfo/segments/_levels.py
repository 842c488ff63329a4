"""Which of a whitened ycos's segments are on: the likeliest path of two states."""

from itertools import pairwise

import numpy as np

from .._core.jit import kernel
from .._core.types import Bools, Floats
from ..records import Oscillation
from ._measure import Span, spans_of

# In nats: the log of the hundred or so places, well apart, that an edge could have.
EDGE_COST = 4.5
# An FO that swells or fades is on while it is above this share of its peak.
_FADED = 0.1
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
    sums, counts = np.add.reduceat([np.nan_to_num(ycos), shape], edges[:-1], axis=1)
    means = sums / np.maximum(counts, 1e-9)
    # The least level that "on" stands for, burst by burst; half of it is the divide.
    # Beyond where a burst was followed, only its usual level will do.
    sizes, least = np.abs(track.drive) / 2, np.empty(len(ycos))
    for start, end in pairwise(track.fences):
        own = sizes[start:end]
        low, usual, peak = np.quantile(
            own[own > 0] if own.any() else sizes.max(), [0.1, 0.5, 1]
        )
        least[start:end] = np.where(own > 0, max(low, 2 * _FADED * peak), usual)
    levels = np.maximum(means, np.add.reduceat(least, edges[:-1]) / np.diff(edges))
    # The log-likelihood of that level over none, in noise of variance ½.
    on = likeliest_states(counts * levels * (2 * means - levels), EDGE_COST)
    spans = spans_of(np.repeat(on, np.diff(edges)))
    for k in range(len(spans) - 1, 0, -1):
        if spans[k][0] - spans[k - 1][1] < _SLIP_CYCLES * fs / fo.frequency:
            spans[k - 1 : k + 1] = [(spans[k - 1][0], spans[k][1])]
    return spans


@kernel
def likeliest_states(gains: Floats, edge_cost: float) -> Bools:
    """Maximise the gains of the on-segments, less a cost a switch (Viterbi)."""
    # How much better it is to end each segment on than off.
    leads, lead = np.empty(len(gains)), 0.0
    for k in range(len(gains)):
        leads[k] = lead = gains[k] + min(max(lead, -edge_cost), edge_cost)
    on = leads > 0
    for k in range(len(gains) - 2, -1, -1):
        on[k] = leads[k] > (-edge_cost if on[k + 1] else edge_cost)
    return on
