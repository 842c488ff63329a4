"""Decide which samples a model may learn from: gaps, spikes, steps and faults."""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import maximum_filter1d

from .._core.jit import vector_kernel
from .._core.types import Bools, Floats
from .autoregression import Autoregression, Fit, usable_rows
from .sinusoid import centred

# A Gaussian prediction error passes this many deviations once in 25 million samples.
OUTLIER = 5.5
_SPIKE_ORDER = 10
# The share of the rows that gaps, or outliers, may cost before we economise.
_AFFORDABLE = 0.3


def long_order(n_times: int, fs: float) -> int:
    """Return the most lags worth fitting: ten seconds' worth, within limits."""
    return max(2, min(max(30, round(10 * fs)), 240, n_times // 10))


def prepared(signal: Floats) -> Floats:
    """Return the signal less its straight line, with NaN for each lone wild sample.

    A spike leaves the state alone, so unlike a fault it need cost only itself.
    """
    signal = _without_line(signal)
    for _ in range(6):
        spikes = _find_spikes(signal)
        if len(spikes) == 0:
            break
        signal[spikes] = np.nan
        signal = _without_line(signal)
    return signal


@vector_kernel
def _without_line(signal: Floats) -> Floats:
    count = times = squares = total = moment = 0.0
    for t in range(len(signal)):
        seen = not np.isnan(signal[t])
        value, time = (signal[t], float(t)) if seen else (0.0, 0.0)
        count, times, squares = count + seen, times + time, squares + time * time
        total, moment = total + value, moment + time * value
    slope = (moment - times * total / count) / max(squares - times**2 / count, 1e-9)
    rest = np.empty(len(signal))
    for t in range(len(signal)):
        rest[t] = signal[t] - total / count - slope * (t - times / count)
    return rest


def _find_spikes(signal: Floats) -> np.ndarray:
    """Return the samples that alone explain the large errors near them."""
    base = Autoregression(centred(signal), np.isnan(signal), _SPIKE_ORDER)
    if base.n_rows < 10 * _SPIKE_ORDER:
        return np.empty(0, dtype=int)
    fit = base.fit()
    # The first samples have no prediction error of their own.
    first = (
        np.abs(base.values[:_SPIKE_ORDER]).max() ** 2 * len(signal)
        > 25 * base.gram[0, 0]
    )
    if not (first or _any_wild(fit.residual * base.rows, base)):
        return np.empty(0, dtype=int)
    limit = _outlier_limit(np.abs(fit.residual) * base.rows, base) ** 2
    gains, firmest = np.zeros((2, len(signal)))
    # An autoregression holds backwards too, which covers the samples after a gap.
    for way in (slice(None), slice(None, None, -1)):
        rows = usable_rows(base.skipped[way].copy(), _SPIKE_ORDER)
        errors = np.convolve(base.values[way], fit.ar)[: len(rows)] * rows
        pull, stiffness, around = (
            np.correlate(a, b, "full")[_SPIKE_ORDER:]
            for a, b in [(errors, fit.ar), (rows, fit.ar**2), (errors**2, fit.ar**0)]
        )
        gain = rows * pull**2 / np.maximum(stiffness, 1)
        gain *= around < 1.1 * gain + limit
        better = stiffness * rows > 1.001 * firmest[way]
        gains[way][better], firmest[way][better] = gain[better], stiffness[better]
    peaks = gains == maximum_filter1d(gains, 5)
    return np.flatnonzero(peaks & (gains > limit) & (limit > 0))


def regression_of(signal: Floats, order: int) -> Autoregression:
    """Set up the autoregression of a signal in which NaN marks a missing sample.

    Each gap costs `order` rows. Where that would be most of the record, the shortest
    gaps are filled with the values that the autoregression itself expects there.
    """
    values, missing = centred(signal), np.isnan(signal)
    if not missing.any():
        return Autoregression(values, missing, order)
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    lengths = edges[1::2] - edges[::2]
    length_of_gap = np.zeros(len(signal), dtype=int)
    length_of_gap[missing] = np.repeat(lengths, lengths)
    length_of_gap[:order] = length_of_gap[-order:] = len(signal)
    enough = (1 - _AFFORDABLE) * (~missing).sum() - order
    for longest in (0, 1, 2, 4, 8, 16):
        skipped = missing & (length_of_gap > longest)
        if usable_rows(skipped, order).sum() >= enough:
            break
    filled = np.flatnonzero(missing & ~skipped)
    if len(filled):
        seen = np.flatnonzero(~missing)
        values[missing] = np.interp(np.flatnonzero(missing), seen, values[seen])
        for _ in range(3):
            _interpolate(values, filled, Autoregression(values, skipped, order).fit())
    return Autoregression(values, skipped, order)


def _interpolate(values: Floats, places: np.ndarray, fit: Fit) -> None:
    """Move the values at `places` to where they minimise the prediction errors."""
    order = fit.regression.order
    products = np.append(np.correlate(fit.ar, fit.ar, "full")[order:], 0.0)
    errors = fit.whitened * fit.regression.rows
    slope = np.correlate(errors, fit.ar, "full")[order:][places]
    bands = np.zeros((min(order + 1, len(places)), len(places)))
    for i, band in enumerate(bands):
        lags = places[i:] - places[: len(places) - i]
        band[: len(lags)] = products[np.minimum(lags, order + 1)]
    bands[0] *= 1 + 1e-9
    values[places] -= solveh_banded(bands, slope, lower=True)


def _any_wild(errors: Floats, base: Autoregression) -> bool:
    """Tell whether any error is even five deviations out; usually none is."""
    return bool(np.abs(errors).max() ** 2 * base.n_rows > 25 * (errors @ errors))


def _outlier_limit(sizes: Floats, base: Autoregression) -> float:
    # The 90th percentile, unlike the median, survives a coarsely rounded signal.
    rank = len(sizes) - 1 - base.n_rows // 10
    return float(OUTLIER * np.partition(sizes, rank)[rank] / 1.645)


def find_outliers(residual: Floats, base: Autoregression) -> Bools:
    """Return the samples, among the rows of `base`, that its noise cannot explain."""
    sizes = np.abs(residual) * base.rows
    limit = _outlier_limit(sizes, base) if _any_wild(sizes, base) else np.inf
    while (outliers := sizes > limit).any() and limit > 0:
        left = usable_rows(base.skipped | outliers, base.order).sum()
        if left >= (1 - _AFFORDABLE) * base.n_rows:
            return outliers
        limit *= 1.3
    return np.zeros(len(sizes), dtype=bool)


def without(base: Autoregression, outliers: Bools) -> Autoregression:
    """Return the regression that skips the outliers, and levels any step among them."""
    if not outliers.any():
        return base
    skipped = base.skipped | outliers
    section, seen = np.cumsum(outliers), ~skipped
    # The mean of a short section says more about its swing than about its level, so
    # it joins whichever long section beside it has the nearer level.
    sizes = np.bincount(section, ~base.skipped)
    means = np.bincount(section, base.values * ~base.skipped) / np.maximum(sizes, 1)
    long = np.flatnonzero(sizes >= min(3 * base.order, sizes.max()))
    after = np.searchsorted(long, np.arange(len(sizes)))
    sides = long[np.clip([after - 1, after], 0, len(long) - 1)]
    section = np.choose(np.abs(means[sides] - means).argmin(axis=0), sides)[section]
    counts = np.maximum(np.bincount(section, seen), 1)

    def levelled(values: Floats) -> Floats:
        return values - (np.bincount(section, values * seen) / counts)[section]

    # A step has also tilted any line that was fitted across it.
    values, times = levelled(base.values), levelled(np.arange(len(seen), dtype=float))
    slope = (values * seen) @ times / max(float((times * seen) @ times), 1)
    return Autoregression(values - slope * times, skipped, base.order)


def robust_fit(base: Autoregression, inputs: Floats) -> tuple[Fit, Bools]:
    """Fit with the given inputs and without outliers; return the outliers too."""
    fit, outliers = base.given(inputs).fit(), np.zeros(len(base.values), dtype=bool)
    for _ in range(4):
        found = find_outliers(fit.residual, base)
        # They only accumulate: a step, once levelled, no longer shows.
        if not (found & ~outliers).any():
            break
        outliers = outliers | found
        fit = without(base, outliers).given(inputs).fit()
    return fit, outliers
