"""Place the start or the stop of a burst to the sample, in the whitened signal."""

import numpy as np

from .._core.jit import kernel
from .._core.types import Floats
from ..records import Track

# The search reaches as far as ycos's edges are late under a light mode, plus the
# samples in which a weak FO gains ten nats.
_LATE_SAMPLES, _SURE_NATS = 60, 10
# Near its edge a burst is known to about a sixth, however little noise there is.
_CLEANEST = 6.0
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


def polish_edge(track: Track, edge: int, rising: bool, low: int, high: int) -> int:
    """Return the sample, from `low` to `high`, where a burst switches near `edge`."""
    if edge in (0, len(track.drive)):
        return edge
    # The burst as it is a little way inside, to be carried on across the edge.
    inner = edge + (_LATE_SAMPLES if rising else -_LATE_SAMPLES)
    near = slice(*np.clip(sorted((edge, inner)), low, high))
    envelope = (track.drive[near] / track.carrier[near])[track.drive[near] != 0]
    if len(envelope) == 0:
        return edge
    amplitude = envelope.mean()
    noise = max(abs(amplitude) / _CLEANEST, 1)
    amplitude /= noise
    power = abs(amplitude) ** 2
    reach = _LATE_SAMPLES + int(4 * _SURE_NATS / max(power, 0.02))
    low, high = max(low, edge - reach), min(high, edge + reach)
    on, signal = (
        (amplitude * track.carrier[low:high]).real.copy(),
        track.whitened[low:high] / noise,
    )
    before, after = (0 * on, on) if rising else (on, 0 * on)
    rows = 1.0 - np.isnan(signal)
    return low + place_edge(np.nan_to_num(signal), rows, before, after, power)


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
