"""Subspace identification with canonical variate weights.

The model is ``x[t+1] = A x[t] + noise``, ``y[t] = C x[t] + noise``, fitted once the FOs
are regressed out of each window of past and future samples (Larimore's method):

1. With Cholesky factors ``L`` of the covariances of future and past, take the SVD
   ``L_f⁻¹ Σ_fp L_p⁻ᵀ = U ρ Vᵀ``. The states are ``Vᵀ L_p⁻¹ past``, and the future is
   expected to be ``O x`` with ``O = L_f U ρ``.
2. The order minimises Akaike's criterion on the canonical correlations ``ρ``.
3. ``A`` solves ``O_up A = O_down``, the rows of ``O`` one sample apart, weighted by the
   covariance of what the states leave of the future.
4. The modes are the poles that recur at that order and several higher ones.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._core.types import Band, Bools, Complexes, Floats
from .._signal.var import partial_gram, window_sums
from ._channels import Channels
from ._system_modes import Poles, Recurring, recurring, ringing

# Akaike's order leaves out weak states, whose absence inflates the damping of slow
# modes. These many are added in turn, for a system of 30 states or more.
_EXTRA_STATES = np.array([4, 8, 12, 16, 20, 24, 28])
_MOST_STATES = 100
# How many of those orders must show a pole.
_QUORUM = 6
# Errors are summed over this many blocks of time, taken to be independent.
_BLOCKS = 40


class Identified(NamedTuple):
    """The recurring poles, with standard errors and each one's power in each window."""

    poles: list[Recurring]
    errors: Floats
    powers: Floats
    order: int


class _Fit(NamedTuple):
    """The ringing poles of one order, with their eigenvectors in rows."""

    z: Complexes
    right: Complexes
    left: Complexes


def identify(
    signals: Floats,
    channels: Channels,
    rows: Bools,
    basis: Floats,
    fs: float,
    band: Band,
) -> Identified:
    """Find the modes of `signals` in the windows `rows`, with shapes in `channels`.

    `basis` holds the inputs, as orthonormal columns that are zero outside `rows`.
    """
    width, horizon = signals.shape[1], (len(signals) - len(rows) + 1) // 2
    size, n_rows = width * horizon, int(rows.sum())
    covariance = partial_gram(signals, 2 * horizon, rows, basis) / n_rows

    def residual(columns: Floats) -> Floats:
        columns = columns * rows[:, None]
        return columns - basis @ (basis.T @ columns)

    to_states, observability, squares, order = _canonical(covariance, n_rows)
    extra = np.round(_EXTRA_STATES * min(max(order, 12) / 30, 1)).astype(int)
    orders = np.minimum(order + extra, min(size - width, _MOST_STATES))
    to_states, observability = (
        to_states[:, : orders[-1]],
        observability[:, : orders[-1]],
    )
    states = residual(window_sums(signals[:-horizon], to_states))
    changes = _output_changes(channels, states, rows, horizon)

    up, down = observability[:-width], observability[width:]
    left_over = covariance[size + width :, size + width :] - down @ down.T
    weighted = linalg.cho_solve(linalg.cho_factor(left_over), up)
    normal, shifted = weighted.T @ up, weighted.T @ down
    fits = [_poles(normal[:n, :n], shifted[:n, :n], fs, band) for n in orders]
    poles = recurring([_with_shapes(fit, changes, fs) for fit in fits], _QUORUM)
    # A pole of noise lives in states whose correlations chance alone could reach.
    chance = (2 * np.sqrt(size) + 2) ** 2 / n_rows
    parts = [np.abs(fits[pole.fit].right[pole.row]) ** 2 for pole in poles]
    poles = [
        pole
        for pole, part in zip(poles, parts, strict=True)
        if part @ squares[: len(part)] > chance
    ]
    if not poles:
        return Identified([], np.empty(0), np.empty((len(rows), 0)), order)

    # To first order, a pole's error is a sum over the windows: a combination of the
    # future that the pole should cancel, times a combination of the states.
    cancels = np.zeros((size, len(poles)), dtype=complex)
    right, left = np.zeros((2, orders[-1], len(poles)), dtype=complex)
    for k, pole in enumerate(poles):
        n, fit = orders[pole.fit], fits[pole.fit]
        right[:n, k], left[:n, k] = fit.right[pole.row], fit.left[pole.row]
        mix = weighted[:, :n] @ np.linalg.solve(normal[:n, :n], left[:n, k])
        cancels[width:, k] = mix / fit.z[pole.row]
        cancels[:-width, k] -= mix
    terms = residual(window_sums(signals[horizon:], cancels.view(float))).view(complex)
    terms *= (states @ right.view(float)).view(complex)
    starts = np.arange(_BLOCKS) * n_rows // _BLOCKS
    sums = np.add.reduceat(terms[rows] - terms[rows].mean(axis=0), starts)
    powers = np.abs((states @ left.view(float)).view(complex)) ** 2
    # A block that holds most of a pole's power, as a ringdown does, hides its error.
    leverage = np.add.reduceat(powers[rows], starts) / powers.sum(axis=0)
    variance = np.sum(np.abs(sums) ** 2 / np.maximum(1 - leverage, 1e-6), axis=0) / 2
    errors = np.sqrt(variance) * fs / n_rows
    return Identified(poles, errors, powers, order)


def _canonical(covariance: Floats, n_rows: int) -> tuple[Floats, Floats, Floats, int]:
    """Return the weights from the past to the states, ``O``, ``ρ²`` and the order."""
    size = len(covariance) // 2
    past = linalg.cholesky(covariance[:size, :size], lower=True)
    future = linalg.cholesky(covariance[size:, size:], lower=True)
    cross = linalg.solve_triangular(past, covariance[:size, size:], lower=True).T
    whitened = linalg.solve_triangular(future, cross, lower=True)
    squares, directions = linalg.eigh(whitened.T @ whitened, driver="evd")
    squares, directions = np.clip(squares[::-1], 0, 1 - 1e-12), directions[:, ::-1]
    misfit = -n_rows * np.cumsum(np.log1p(-squares)[::-1])[::-1]
    order = int(np.argmin(misfit - 2 * (size - np.arange(size)) ** 2))
    to_states = linalg.solve_triangular(past, directions, lower=True, trans="T")
    return to_states, cross @ directions, squares, order


def _poles(normal: Floats, shifted: Floats, fs: float, band: Band) -> _Fit:
    z, right = np.linalg.eig(np.linalg.solve(normal, shifted))
    z, right = z.astype(complex), right.astype(complex)
    kept = ringing(np.log(z + 1e-300) * fs, band)
    return _Fit(z[kept], right.T[kept], np.linalg.inv(right)[kept])


def _output_changes(
    channels: Channels, states: Floats, rows: Bools, horizon: int
) -> Floats:
    """Return ``C (A - I)`` for all channels, from the next change in each.

    Unlike the values, the changes hold little drift.
    """
    now, then = (slice(lag, lag + len(rows)) for lag in (horizon, horizon + 1))
    values = channels.values
    result = (values[then].T @ states - values[now].T @ states) / rows.sum()
    known = channels.known[now] & channels.known[then] & rows[:, None]
    for k in np.flatnonzero(known.sum(axis=0) < rows.sum()):
        part = states[known[:, k]]
        result[k] = 0
        if len(part) > 4 * states.shape[1]:
            products = (values[then, k] - values[now, k])[known[:, k]] @ part
            result[k] = np.linalg.lstsq(part.T @ part, products, rcond=1e-9)[0]
    return result


def _with_shapes(fit: _Fit, changes: Floats, fs: float) -> Poles:
    # The states are white, so a mode's rms size is the length of its left eigenvector.
    sizes = 2 * linalg.norm(fit.left, axis=1) / (fit.z - 1)
    shapes = fit.right @ changes[:, : fit.right.shape[1]].T * sizes[:, None]
    return Poles((np.log(fit.z) * fs).astype(complex), shapes)
