"""Decide which samples a model may learn from: gaps, spikes, steps and faults."""

import numpy as np
from scipy.linalg import solveh_banded

from ._autoregression import Autoregression, Fit, usable_rows
from ._sinusoid import centred
from ._typing import Bools, Floats

# A Gaussian prediction error passes this many deviations once in 25 million samples.
_OUTLIER = 5.5
# The share of the rows that gaps, or outliers, may cost before we economise.
_AFFORDABLE = 0.3


def long_order(n_times: int, fs: float) -> int:
    """Return the most lags worth fitting: ten seconds' worth, within limits."""
    return max(2, min(max(30, round(10 * fs)), 240, n_times // 10))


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


def find_outliers(residual: Floats, base: Autoregression) -> Bools:
    """Return the samples, among the rows of `base`, that its noise cannot explain."""
    sizes = np.abs(residual) * base.rows
    if sizes.max() ** 2 * base.n_rows <= 25 * (sizes @ sizes):
        # Nothing is even five deviations out, which is usual and quick to see.
        return np.zeros(len(sizes), dtype=bool)
    # The 90th percentile, unlike the median, survives a coarsely rounded signal.
    rank = len(sizes) - 1 - base.n_rows // 10
    limit = _OUTLIER * np.partition(sizes, rank)[rank] / 1.645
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
    section = np.cumsum(outliers)
    counts = np.bincount(section, ~skipped)
    means = np.bincount(section, base.values * ~skipped) / np.maximum(counts, 1)
    # The mean of a short section says more about its swing than about its level.
    long = np.flatnonzero(counts >= min(3 * base.order, counts.max()))
    levels = np.interp(np.arange(len(means)), long, means[long])
    return Autoregression(base.values - levels[section], skipped, base.order)


def robust_fit(base: Autoregression, inputs: Floats) -> tuple[Fit, Bools]:
    """Fit with the given inputs and without outliers; return the outliers too."""
    fit, outliers = base.given(inputs).fit(), np.zeros(len(base.values), dtype=bool)
    for _ in range(4):
        found = find_outliers(fit.residual, base)
        if (found == outliers).all():
            break
        outliers = found
        fit = without(base, outliers).given(inputs).fit()
    return fit, outliers
