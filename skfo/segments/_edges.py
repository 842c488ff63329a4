"""Place the start or the stop of a burst to the sample, in the whitened signal.

This is the posterior of one changepoint between two known waveforms, the burst and
zero, in white noise. A switch may also set off a short transient, so the posterior is
summed over a few models of that.
"""

import numpy as np

from .._core.jit import kernel
from .._core.types import Floats
from ..records import Track

# The search reaches as far as ycos's edges are late under a light mode, plus the
# samples in which a weak FO gains ten nats.
_LATE_SAMPLES, _SURE_NATS = 60, 10
# A burst with a smaller squared amplitude, in noise variances, is searched no further.
_LEAST_POWER = 0.02
# Near its edge a burst is known to about a sixth, however little noise there is. So
# the noise is taken to be at least the amplitude over this.
_HIGHEST_AMPLITUDE_TO_NOISE = 6.0
# The models of the transient. Each has the share of the switch that lags behind, the
# variance of its ringing relative to the burst's power, and the factor by which both
# decay in a sample. The first is a clean switch.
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
# A transient is over after this many samples, or once it raises the noise's power by
# less than this factor.
_LONGEST_TRANSIENT, _DIED_OUT = 24, 1.02
# A grid event nearby rings too, and must not pull a weak FO's edge to itself. So a
# transient gains at most this many nats, plus this many times the burst's power.
_TRANSIENT_NATS, _TRANSIENT_NATS_PER_POWER = 10, 8
# In nats. No one sample, however wild, counts for more than one 6 deviations out.
_LARGEST_LOSS = 18.0
# Terms this many nats below the posterior's peak are not worth an exponential.
_NEGLIGIBLE_NATS = 15


def polish_edge(track: Track, edge: int, *, rising: bool, low: int, high: int) -> int:
    """Return the first sample after the switch near `edge`, from `low` to `high`.

    The burst starts there if `rising`, and stops otherwise.
    """
    if edge in (0, len(track.drive)):
        return edge
    # The burst as it is a little way inside, to be carried on across the edge.
    inner = edge + (_LATE_SAMPLES if rising else -_LATE_SAMPLES)
    inside = slice(*np.clip(sorted((edge, inner)), low, high))
    drive = track.drive[inside]
    envelope = (drive / track.carrier[inside])[drive != 0]
    if len(envelope) == 0:
        return edge
    amplitude = envelope.mean()
    noise = max(abs(amplitude) / _HIGHEST_AMPLITUDE_TO_NOISE, 1)
    amplitude /= noise
    power = abs(amplitude) ** 2

    # A cosine in unit noise gains power / 4 nats a sample.
    reach = _LATE_SAMPLES + int(4 * _SURE_NATS / max(power, _LEAST_POWER))
    low, high = max(low, edge - reach), min(high, edge + reach)
    signal = track.whitened[low:high] / noise
    present = 1.0 - np.isnan(signal)
    burst = (amplitude * track.carrier[low:high]).real.copy()
    silence = np.zeros_like(burst)
    before, after = (silence, burst) if rising else (burst, silence)
    return low + place_edge(np.nan_to_num(signal), present, before, after, power)


@kernel
def place_edge(
    signal: Floats, present: Floats, before: Floats, after: Floats, power: float
) -> int:
    """Return the posterior median of the sample at which `after` takes over.

    `signal` is the waveform `before`, and then `after`, in noise of unit variance.
    `present` is 0 at a missing sample and 1 elsewhere. `power` is the burst's squared
    amplitude, which scales the transients.
    """
    n = len(signal)
    # The log-likelihood of a clean switch at each sample, over one at the first.
    clean, losses_after = np.zeros(n + 1), np.empty(n)
    for t in range(n):
        losses_after[t] = present[t] * _loss(signal[t] - after[t])
        loss_before = present[t] * _loss(signal[t] - before[t])
        clean[t + 1] = clean[t] + losses_after[t] - loss_before

    gains = _transient_gains(signal, present, before, after, power, losses_after)
    allowed = _TRANSIENT_NATS + _TRANSIENT_NATS_PER_POWER * power
    discount = allowed / max(gains.max(), allowed)
    log_posterior = np.empty_like(gains)
    for model in range(len(gains)):
        for t in range(n + 1):
            # Only evidence for a transient is discounted, not evidence against it.
            gain = min(gains[model, t], discount * gains[model, t])
            log_posterior[model, t] = clean[t] + gain
    return _median_column(log_posterior)


@kernel
def _loss(error: float) -> float:
    """Return minus the log-likelihood of an error in unit noise, capped."""
    return min(error**2 / 2, _LARGEST_LOSS)


@kernel
def _transient_gains(
    signal: Floats,
    present: Floats,
    before: Floats,
    after: Floats,
    power: float,
    losses_after: Floats,
) -> Floats:
    """Return the nats that each of `_TRANSIENTS` gains over a clean switch.

    There is a row for each model, and a column for each sample that could be the edge.
    """
    n = len(signal)
    gains = np.zeros((len(_TRANSIENTS), n + 1))
    for model, (lagging, ringing, decay) in enumerate(_TRANSIENTS):
        row = gains[model]
        for lag in range(_LONGEST_TRANSIENT):
            behind = lagging * decay ** (lag + 1)
            variance = 1 + ringing * power * decay**lag
            if variance + behind**2 * power < _DIED_OUT:
                break
            half_precision = 0.5 / variance
            log_deviation = np.log(variance) / 2
            for t in range(lag, n):
                error = signal[t] - after[t] - behind * (before[t] - after[t])
                loss = min(error**2 * half_precision, _LARGEST_LOSS) + log_deviation
                row[t - lag] += losses_after[t] - present[t] * loss
    return gains


@kernel
def _median_column(log_posterior: Floats) -> int:
    """Return the median column of an unnormalised posterior, summed over its rows."""
    n_rows, n_columns = log_posterior.shape
    highest = -np.inf
    for row in range(n_rows):
        for column in range(n_columns):
            highest = max(highest, log_posterior[row, column])
    total, cumulative = 0.0, np.empty(n_columns)
    for column in range(n_columns):
        for row in range(n_rows):
            if log_posterior[row, column] > highest - _NEGLIGIBLE_NATS:
                total += np.exp(log_posterior[row, column] - highest)
        cumulative[column] = total
    median = 0
    while cumulative[median] < total / 2:
        median += 1
    return median
