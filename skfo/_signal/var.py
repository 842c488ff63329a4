"""Vector autoregression (VAR) on chosen rows: covariances, errors and gap filling.

Signals here have time down the rows. Window ``t`` is samples ``t`` to
``t + length - 1`` of all columns, and a mask says which windows count. statsmodels'
VAR cannot leave windows out, so the normal equations are formed here; the tests hold
them to its answers.
"""

import numpy as np
from scipy import linalg

from .._core.types import Bools, Complexes, Floats
from .runs import runs_of

# The share of each variance that is added as white noise, so that duplicated channels
# and noise-free simulations leave the covariances invertible.
RIDGE = 1e-9
_FILL_LAGS = 8
_FILL_ROUNDS = 3


def clear_windows(bad: Bools, length: int) -> Bools:
    """Return True for each window that holds no bad sample."""
    count = np.concatenate(([0], np.cumsum(bad)))
    return count[length:] == count[: max(len(count) - length, 0)]


def window_products(signals: Floats, length: int, columns: Floats) -> Floats:
    """Return ``columns.T @ windows``, without building the windows."""
    n = len(columns)
    return np.hstack([columns.T @ signals[lag : lag + n] for lag in range(length)])


def window_sums(signals: Floats, weights: Floats) -> Floats:
    """Return ``windows @ weights``, building only a few windows at a time."""
    width = signals.shape[1]
    flat = np.ascontiguousarray(signals).ravel()
    windows = np.lib.stride_tricks.sliding_window_view(flat, len(weights))[::width]
    starts = range(0, len(windows), 512)
    return np.vstack([windows[at : at + 512].copy() @ weights for at in starts])


def window_gram(signals: Floats, length: int, rows: Bools) -> Floats:
    """Return ``windows[rows].T @ windows[rows]``.

    Each block is the one above and to its left, but for the windows at the two ends of
    each run of rows. So only the first row of blocks costs a pass over the record.
    """
    width = signals.shape[1]
    gram = np.zeros((width * length, width * length))
    gram[:width] = window_products(
        signals, length, signals[: len(rows)] * rows[:, None]
    )
    gram[:, :width] = gram[:width].T
    edges = runs_of(rows).ravel()
    ends = signals[edges[:, None] + np.arange(length - 1)]
    ends = ends.reshape(len(edges), width * (length - 1))
    change = (ends.T * np.resize([-1.0, 1.0], len(edges))) @ ends
    for top in range(0, width * (length - 1), width):
        above = slice(top, top + width)
        gram[top + width : top + 2 * width, width:] = (
            gram[above, :-width] + change[above]
        )
    return gram


def partial_gram(signals: Floats, length: int, rows: Bools, basis: Floats) -> Floats:
    """Return the windows' Gram matrix once the orthonormal `basis` is regressed out."""
    gram = window_gram(signals, length, rows)
    gram[np.diag_indices_from(gram)] *= 1 + RIDGE
    explained = window_products(signals, length, basis)
    return gram - explained.T @ explained


def input_basis(inputs: Complexes, rows: Bools) -> Floats:
    """Return orthonormal columns for a constant and each input's cosine and sine."""
    columns = np.vstack((np.ones(len(rows)), inputs.real, inputs.imag)) * rows
    columns /= np.maximum(linalg.norm(columns, axis=1, keepdims=True), 1e-300)
    return linalg.orth(columns.T, 1e-6)


def whitening_filter(signals: Floats, lags: int, rows: Bools, basis: Floats) -> Floats:
    """Fit a VAR beside the inputs; return the weights from a window to its error.

    The errors have unit variance and are uncorrelated.
    """
    factor = linalg.cholesky(partial_gram(signals, lags + 1, rows, basis), lower=True)
    last = np.eye(len(factor))[:, -signals.shape[1] :] * np.sqrt(rows.sum())
    return linalg.solve_triangular(factor, last, lower=True, trans="T")


def fill_gaps(signals: Floats, missing: Bools, bad: Bools) -> Floats:
    """Move the `missing` values to their conditional mean under a VAR.

    They must hold a first guess. The VAR, which keeps off the `bad` times, and the
    values are improved in turn. Straight lines alone would add damping.
    """
    signals, (n, width) = signals.copy(), signals.shape
    rows = clear_windows(bad, _FILL_LAGS + 1)
    # A value is tied to all the windows that hold it only away from the ends.
    inner = np.pad(clear_windows(bad, 2 * _FILL_LAGS + 1), _FILL_LAGS)[:n]
    times, columns = np.nonzero(missing & inner[:, None])
    if len(times) == 0 or rows.sum() < 5 * width * _FILL_LAGS:
        return signals
    basis = input_basis(np.empty((0, len(rows)), dtype=complex), rows)
    reach = np.searchsorted(times, times + _FILL_LAGS, "right") - np.arange(len(times))
    for _ in range(_FILL_ROUNDS):
        weights = whitening_filter(signals, _FILL_LAGS, rows, basis)
        errors = window_sums(signals, weights)
        errors -= errors[rows].mean(axis=0)
        taps = weights.reshape(_FILL_LAGS + 1, width, width)
        slope = sum(
            np.sum(errors[times - lag] * tap[columns], axis=1)
            for lag, tap in enumerate(taps)
        )
        # The precision between two values depends on their channels and distance.
        precision = np.zeros((_FILL_LAGS + 2, width, width))
        for lag in range(_FILL_LAGS + 1):
            precision[lag] = np.einsum(
                "kie,kje->ij", taps[lag:], taps[: len(taps) - lag]
            )
        bands = np.zeros((reach.max(), len(times)))
        for k, band in enumerate(bands):
            later, earlier = slice(k, None), slice(len(times) - k)
            apart = np.minimum(times[later] - times[earlier], _FILL_LAGS + 1)
            band[earlier] = precision[apart, columns[later], columns[earlier]]
        bands[0] *= 1 + RIDGE
        signals[times, columns] -= linalg.solveh_banded(bands, slope, lower=True)
    return signals
