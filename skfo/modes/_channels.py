"""From raw channels of any kind and number to a few clean combinations of them."""

from math import ceil
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg
from scipy.ndimage import binary_opening
from sklearn.utils.extmath import randomized_svd

from .._core.types import Band, Bools, Floats
from .._signal.filters import downsample
from .._signal.var import clear_windows, fill_gaps

# A change from one sample to the next is a jump if it is this many times the usual
# large change, both in the whole record and in the seconds around it.
_JUMP = 6.0
_AROUND_S = 2.0
# A channel has frozen if it holds a value this many times longer than nine in ten of
# its values last, and for more than this many seconds.
_FROZEN = 10
_SHORTEST_FREEZE_S = 2.0
# Gaps of up to this many samples, at the rate of the fit, are filled.
_LONGEST_FILL = 10
# Gaps are filled from this many channels at a time, which keeps the cost linear.
_GROUP = 8
# Beyond this many channels, one more counts for little against the times it would cost.
_PLENTY = 30
# The anti-alias filter has to guess what lies beyond the record, which spoils this many
# samples at each end.
_FILTER_ENDS = 5
# A combination this much smaller than the largest is rounding error.
_DEPENDENT = 1e-6


class Channels(NamedTuple):
    """Repaired channels, with time down the rows.

    `values` has no NaN and is in units of `scales`; `known` is False where it is a
    mere placeholder; a short gap that was filled counts as known. A scale is the
    channel's rms change from one sample to the next. The `chosen` channels are those to
    fit, and are all known outside the `bad` times.
    """

    values: Floats
    known: Bools
    scales: Floats
    chosen: Bools
    bad: Bools


def without_freezes(signal: Floats, fs: float) -> Floats:
    """Return a copy with NaN wherever the channel repeats one value for too long."""
    signal = np.where(np.isfinite(signal), signal, np.nan)
    changes = signal[1:] != signal[:-1]
    if not changes.all():
        runs = np.diff(np.flatnonzero(np.r_[True, changes, True]))
        # A coarsely rounded channel repeats its values even while it is alive.
        usual = np.quantile(runs, 0.9, method="lower") if len(runs) > 10 else 1
        frozen = runs > max(_FROZEN * usual, _SHORTEST_FREEZE_S * fs)
        signal[np.repeat(frozen, runs)] = np.nan
    return signal


def repaired(signal: Floats, fs: float) -> Floats:
    """Return a channel without freezes, spikes, steps or trend; all NaN if dead."""
    signal = without_freezes(signal, fs)
    seen = np.flatnonzero(~np.isnan(signal))
    values = signal[seen]
    if len(seen) < 3 or not 1e-100 < np.ptp(values) < 1e100:
        return np.full(len(signal), np.nan)
    rounding = 64 * np.spacing(np.abs(values).max())
    spoilt = _remove_steps(values, seen, max(round(_AROUND_S * fs), 10))
    seen, values = seen[~spoilt], values[~spoilt]
    # Take out the least-squares line; a plain ramp then leaves only rounding error.
    times = seen - seen.mean()
    values -= values.mean()
    values -= times * ((times @ values) / max(times @ times, 1))
    signal[:] = np.nan
    if np.ptp(values) > rounding:
        signal[seen] = values
    return signal


def _remove_steps(values: Floats, times: np.ndarray, around: int) -> Bools:
    """Take the steps out of `values`, in place; return the samples that are spoilt.

    A lone jump is a step. Jumps close together are a spike or a fault: the samples
    between them are spoilt, and there is a step too if the level does not come back.
    """
    spoilt = np.zeros(len(values), dtype=bool)
    spans = np.diff(times)
    slopes = np.diff(values) / spans
    drift = _rough_quantile(slopes, 0.5)
    sizes = np.abs(slopes - drift)
    # A coarsely rounded channel mostly does not change at all.
    usual = _rough_quantile(sizes if sizes.all() else np.r_[sizes[sizes > 0], 0], 0.75)
    jumps = np.flatnonzero(sizes > _JUMP * usual)
    if len(jumps) == 0:
        return spoilt
    # A loud oscillation changes fast as well, but keeps doing so.
    offsets = np.linspace(-around, around, 21).round().astype(int)
    nearby = np.take(sizes, jumps[:, None] + offsets, mode="wrap")
    jumps = jumps[sizes[jumps] > _JUMP * np.quantile(nearby, 0.7, axis=1)]
    steps = np.zeros(len(values))
    group_starts = np.flatnonzero(np.diff(jumps) > around // 4) + 1
    for group in np.split(jumps, group_starts):
        if len(group):
            before, after = group[0], group[-1] + 1
            spoilt[before + 1 : after] = True
            drifted = drift * (times[after] - times[before])
            step = values[after] - values[before] - drifted
            if len(group) == 1 or abs(step) > _JUMP * usual * (after - before):
                steps[after] = step
    values -= np.cumsum(steps)
    return spoilt


def _rough_quantile(values: Floats, share: float) -> float:
    """Return a quantile of at most 1,000 evenly spaced values, which is quicker."""
    some = values[:: len(values) // 1000 + 1]
    rank = int(share * len(some))
    return float(np.partition(some, rank)[rank])


def prepare(channels: Floats, fs: float, factor: int, window: int) -> Channels:
    """Repair and downsample each row, choose those to fit, and fill their gaps.

    `window` is how many samples in a row the fit needs, which is what a gap costs.
    """
    n_times = ceil(channels.shape[1] / factor)
    values = np.zeros((len(channels), n_times))
    missing = np.ones(values.shape, dtype=bool)
    known = np.zeros(values.shape, dtype=bool)
    scales, times = np.full(len(channels), np.nan), np.arange(n_times)
    for k, channel in enumerate(channels):
        signal = repaired(channel, fs)
        if np.isnan(signal).all():
            continue
        signal = downsample(signal, factor)
        gaps = np.isnan(signal)
        if (~gaps).sum() < max(window, 3):
            continue
        missing[k], known[k] = gaps, True
        if gaps.any():
            long_gaps = binary_opening(gaps, np.ones(_LONGEST_FILL + 1))
            known[k] = ~long_gaps
            signal = np.interp(times, times[~gaps], signal[~gaps])
        scales[k] = np.sqrt(np.mean(np.diff(signal)[known[k, 1:]] ** 2))
        values[k] = signal / scales[k]
    chosen = _choose(known, missing, window)
    bad = ~known[chosen].all(axis=0)
    # Near the ends, a gap in all channels has too little around it to be filled from.
    bad |= missing[chosen].all(axis=0) & _ends(n_times, window)
    if factor > 1:
        bad |= _ends(n_times, _FILTER_ENDS)
    rows = np.flatnonzero(chosen)
    for group in np.array_split(rows, max(ceil(len(rows) / _GROUP), 1)):
        if missing[group].any():
            values[group] = fill_gaps(values[group].T, missing[group].T, bad).T
    # The gaps of the other channels hold only straight lines.
    known[~chosen] = ~missing[~chosen]
    return Channels(values.T, known.T, scales, chosen, bad)


def _ends(n_times: int, count: int) -> Bools:
    times = np.arange(n_times)
    return (times < count) | (times >= n_times - count)


def _choose(known: Bools, missing: Bools, window: int) -> Bools:
    """Return the channels to fit: a long gap costs the channel or those times.

    Channels are added from the most complete down, and the best set is kept. A set is
    worth the windows that all its channels have, times about the root of their number.
    """
    # A channel that is mostly filled in would only echo the model that filled it.
    n_known, n_filled = known.sum(axis=1), (missing & known).sum(axis=1)
    ranked = np.flatnonzero(n_filled < 0.5 * n_known)
    ranked = ranked[np.argsort(-n_known[ranked], kind="stable")]
    shared = np.logical_and.accumulate(known[ranked])
    worth = [
        clear_windows(~times, window).sum() * np.sqrt(min(count, _PLENTY) + count / 10)
        for count, times in enumerate(shared, start=1)
    ]
    chosen = np.zeros(len(known), dtype=bool)
    if worth:
        chosen[ranked[: np.argmax(worth) + 1]] = True
    return chosen


def components(channels: Channels, fs: float, band: Band, most: int) -> Floats:
    """Return up to `most` principal components of the band, of unit variance.

    Each channel counts by how far its spectrum rises above its own median, so units
    do not matter, and noise and slow drift do not crowd out the modes.
    """
    values, chosen = channels.values.T, np.flatnonzero(channels.chosen)
    length = fft.next_fast_len(values.shape[1], real=True)
    hz = fft.rfftfreq(length, 1 / fs)
    inside = (hz >= band[0]) & (hz <= band[1])
    # Differences do not leak a drift into the band. Dividing by their gain, which is
    # proportional to this, gives the channel's own spectrum back.
    gain = np.sin(np.pi * hz[inside] / fs)
    good = ~(channels.bad[1:] | channels.bad[:-1])
    spectra, floors = np.empty((len(chosen), 2 * len(gain))), np.empty(len(chosen))
    for k, channel in enumerate(chosen):
        spectrum = fft.rfft(np.diff(values[channel]) * good, length)[inside] / gain
        sizes = np.abs(spectrum)
        floor = max(_rough_quantile(sizes, 0.5), 1e-3 * sizes.max())
        # A channel with nothing in the band gets no weight.
        floors[k] = floor if floor else np.inf
        # Real and imaginary parts count as separate columns, so the weights are real.
        spectra[k] = spectrum.view(float) / floors[k]
    # Among many channels, it is quicker to seek only the leading directions.
    if len(chosen) <= 4 * most:
        powers, directions = linalg.eigh(spectra @ spectra.T)
        directions, singular = directions[:, ::-1], np.sqrt(np.abs(powers[::-1]))
    else:
        directions, singular, _ = randomized_svd(
            spectra, most, n_iter=2, random_state=0
        )
    count = min(most, int(np.sum(singular > _DEPENDENT * singular[0])))
    weights = np.zeros((len(values), count))
    weights[chosen] = directions[:, :count] / floors[:, None]
    signals = channels.values @ weights
    signals -= signals[~channels.bad].mean(axis=0)
    return signals / signals[~channels.bad].std(axis=0)
