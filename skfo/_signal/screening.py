"""Decide which samples a model may learn from: gaps, spikes, steps and faults."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solveh_banded

from .._core.types import Bools, Floats
from .autoregression import Autoregression, Burst, Fit, usable_rows
from .filters import remove_trend
from .runs import runs_of
from .sinusoid import centred
from .spikes import SPIKE_THRESHOLD, find_spikes

# A Gaussian prediction error passes this many deviations once in 25 million samples.
OUTLIER = 5.5
# The share of the rows that gaps, or outliers, may cost before we economise.
_AFFORDABLE = 0.3


def long_order(n_times: int, fs: float) -> int:
    """Return the most lags worth fitting: ten seconds' worth, within limits."""
    return max(2, min(max(30, round(10 * fs)), 240, n_times // 10))


def prepared(signal: Floats) -> Floats:
    """Return the signal less its straight line, with NaN for each spike.

    A spike leaves the state alone, so unlike a fault it need cost only itself.
    """
    signal = signal.copy()
    signal[find_spikes(signal, SPIKE_THRESHOLD)] = np.nan
    return remove_trend(signal, 0.0)


def regression_of(signal: Floats, order: int, bridge: int = 0) -> Autoregression:
    """Set up the autoregression of a signal in which NaN marks a missing sample.

    Each gap costs `order` rows. Gaps of up to `bridge` samples are filled with the
    values that the autoregression itself expects there, and so are longer ones where
    they would cost most of the record.
    """
    values, missing = centred(signal), np.isnan(signal)
    if not missing.any():
        return Autoregression(values, missing, order)
    starts, ends = runs_of(missing).T
    lengths = ends - starts
    length_of_gap = np.zeros(len(signal), dtype=int)
    length_of_gap[missing] = np.repeat(lengths, lengths)
    length_of_gap[:order] = length_of_gap[-order:] = len(signal)
    enough = (1 - _AFFORDABLE) * (~missing).sum() - order
    for longest in (0, 1, 2, 4, 8, 16):
        skipped = missing & (length_of_gap > max(longest, bridge))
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


def drop_outliers(base: Autoregression, outliers: Bools) -> Autoregression:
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


def robust_fit(
    base: Autoregression,
    inputs: Floats,
    bursts: Sequence[Burst] = (),
    hidden: tuple[Floats, Floats] | None = None,
) -> tuple[Fit, Bools]:
    """Fit with the given inputs and without outliers; return the outliers too.

    `hidden` holds the arguments of `Autoregression.refilled`.
    """
    outliers = np.zeros(len(base.values), dtype=bool)
    for _ in range(5):
        regression = drop_outliers(base, outliers).given(inputs)
        fit = (regression.refilled(*hidden) if hidden else regression).fit(bursts)
        found = find_outliers(fit.residual, base)
        # They only accumulate: a step, once levelled, no longer shows.
        if not (found & ~outliers).any():
            break
        outliers = outliers | found
    return fit, outliers
