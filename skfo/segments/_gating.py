"""When is a sinusoid on? Coarse spans from blocks, then each edge to the sample.

The input is a whitened signal of unit variance, shifted down to zero frequency. The
log-likelihood that a steady sinusoid gains over ``n`` samples is then ``|sum|² / n``.
"""

import numpy as np

from .._core.jit import kernel, vector_kernel
from .._core.types import Complexes, Floats, Ints

# What the likelihood must pay, in nats, for a burst's frequency, amplitude and phase,
# and for the place of each edge. With these the false-alarm rate holds in simulation.
BURST_COST = 8.0
EDGE_COST = 4.5
# What an edge may set off: the share of the switch that lags behind, the variance of
# its ringing relative to the burst's power, and the factor by which both decay.
_TRANSIENTS = (
    (0.0, 0.0, 0.0),
    (0.0, 0.1, 0.6),
    (0.0, 0.3, 0.8),
    (0.0, 2.0, 0.6),
    (0.0, 20.0, 0.8),
    (0.0, 1e3, 0.9),
    (1.0, 0.05, 0.6),
    (1.0, 0.1, 0.8),
)
# An edge rings for this many samples at most.
_RINGING = 24
# No one sample, however wild, counts for more than this.
_LARGEST_LOSS = 18.0


@vector_kernel
def best_spans(sums: Complexes, counts: Floats) -> Ints:
    """Split blocks into off and on by dynamic programming; return the on-spans.

    `sums` and `counts` are running totals at the blocks' boundaries. An on-span may
    be a chain of steady pieces, so that a drifting or swelling burst stays whole.
    """
    n = len(sums) - 1
    real, imag = sums.real.copy(), sums.imag.copy()
    # The best gain up to each boundary, if a piece ends there or may begin there.
    ended, ready = np.full(n + 1, -np.inf), np.zeros(n + 1)
    piece_start, last_end = np.zeros(n + 1, np.int64), np.zeros(n + 1, np.int64)
    gains = np.empty(n)
    off, off_since = 0.0, 0
    for end in range(1, n + 1):
        for start in range(end):
            power = (real[end] - real[start]) ** 2 + (imag[end] - imag[start]) ** 2
            gains[start] = ready[start] + power / (counts[end] - counts[start] + 1e-9)
        best = 0
        for start in range(end):
            if gains[start] > gains[best]:
                best = start
        ended[end], piece_start[end] = gains[best] - BURST_COST, best
        joined = ended[end] > off
        ready[end] = max(ended[end], off) - EDGE_COST
        last_end[end] = end if joined else off_since
        if ended[end] - EDGE_COST * (end < n) > off:
            off, off_since = ended[end] - EDGE_COST * (end < n), end

    spans, count, end = np.empty((n, 2), np.int64), 0, off_since
    while end > 0:
        start = piece_start[end]
        if count == 0 or spans[n - count, 0] != end:
            count += 1
            spans[n - count, 1] = end
        spans[n - count, 0] = start
        end = last_end[start]
    return spans[n - count :]


def best_single_span(sums: Complexes, counts: Floats) -> Ints:
    """Return the one steady span that gains most, as `best_spans` would list it."""
    gains = np.abs(sums - sums[:, None]) ** 2 / np.maximum(counts - counts[:, None], 1)
    return np.array([np.unravel_index(np.triu(gains, 1).argmax(), gains.shape)])


@kernel
def place_edge(
    signal: Floats, rows: Floats, before: Floats, after: Floats, power: float
) -> int:
    """Return the posterior median of the sample at which `after` takes over.

    Switching sets off a short transient of unknown shape. The posterior is summed
    over `_TRANSIENTS`, scaled by the burst's `power`.
    """
    n = len(signal)
    plain, losses = np.zeros(n + 1), np.empty(n)
    for t in range(n):
        losses[t] = rows[t] * min((signal[t] - after[t]) ** 2 / 2, _LARGEST_LOSS)
        old = rows[t] * min((signal[t] - before[t]) ** 2 / 2, _LARGEST_LOSS)
        plain[t + 1] = plain[t] + losses[t] - old
    evidence = np.zeros((len(_TRANSIENTS), n + 1))
    for kind, (lagging, size, decay) in enumerate(_TRANSIENTS):
        row = evidence[kind]
        for lag in range(_RINGING):
            behind, variance = (
                lagging * decay ** (lag + 1),
                1 + size * power * decay**lag,
            )
            if variance + behind**2 * power < 1.02:
                break
            shrink, spread = 0.5 / variance, np.log(variance) / 2
            for t in range(lag, n):
                error = signal[t] - after[t] - behind * (before[t] - after[t])
                loss = min(error**2 * shrink, _LARGEST_LOSS) + spread
                row[t - lag] += losses[t] - rows[t] * loss
    # A grid event nearby rings too, and must not pull a weak FO's edge to itself.
    most, highest = 10 + 8 * power, -np.inf
    trust = most / max(evidence.max(), most)
    for kind in range(len(_TRANSIENTS)):
        for t in range(n + 1):
            evidence[kind, t] = plain[t] + min(
                evidence[kind, t], trust * evidence[kind, t]
            )
            highest = max(highest, evidence[kind, t])
    total, cumulative = 0.0, np.empty(n + 1)
    for t in range(n + 1):
        for kind in range(len(_TRANSIENTS)):
            if evidence[kind, t] > highest - 15:
                total += np.exp(evidence[kind, t] - highest)
        cumulative[t] = total
    edge = 0
    while cumulative[edge] < total / 2:
        edge += 1
    return edge
