"""Subspace identification with canonical variate weights.

The model is ``x[t+1] = A x[t] + noise``, ``y[t] = C x[t] + noise``, fitted once the FOs
are regressed out of each window of past and future samples. This is Larimore's
canonical variate analysis (CVA), a form of stochastic subspace identification (SSI):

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
# modes. These many are added in turn for a large system, and in proportion fewer for a
# smaller one, down to those for a small one.
_EXTRA_STATES = np.array([4, 8, 12, 16, 20, 24, 28])
_SMALL_ORDER, _LARGE_ORDER = 12, 30
_MOST_STATES = 100
# How many of those orders must show a pole.
_QUORUM = 6
# Errors are summed over this many blocks of time, taken to be independent.
_BLOCKS = 40
# A channel with gaps gets a shape if it has this many samples for each state.
_ROWS_PER_STATE = 4


class Identified(NamedTuple):
    """The recurring poles, and Akaike's order.

    `errors` holds each pole's standard error in 1/s, which serves for both parts of
    ``s``. `powers` holds its power in each window, one column a pole.
    """

    poles: list[Recurring]
    errors: Floats
    powers: Floats
    order: int


class _Fit(NamedTuple):
    """The ringing poles of one order, with the eigenvectors of ``A`` in rows."""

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

    `basis` holds the inputs, as orthonormal columns that are zero outside `rows`. A
    window is `horizon` samples of the past and as many of the future. The numbers in
    the comments are the steps at the top of this module.
    """
    width, horizon = signals.shape[1], (len(signals) - len(rows) + 1) // 2
    size, n_rows = width * horizon, int(rows.sum())
    covariance = partial_gram(signals, 2 * horizon, rows, basis) / n_rows

    def without_inputs(columns: Floats) -> Floats:
        columns = columns * rows[:, None]
        return columns - basis @ (basis.T @ columns)

    # 1 and 2. The states come best first, so a lower order takes the first few.
    to_states, observability, rho_squared, order = _canonical(covariance, n_rows)
    scale = min(max(order, _SMALL_ORDER) / _LARGE_ORDER, 1)
    extra = np.round(_EXTRA_STATES * scale).astype(int)
    orders = np.minimum(order + extra, min(size - width, _MOST_STATES))
    n_states = orders[-1]
    states = without_inputs(window_sums(signals[:-horizon], to_states[:, :n_states]))
    changes = _output_changes(channels, states, rows, horizon)

    # 3. Weighted least squares, whose normal equations are normal @ A = shifted.
    up, down = observability[:-width, :n_states], observability[width:, :n_states]
    unexplained = covariance[size + width :, size + width :] - down @ down.T
    weighted = linalg.cho_solve(linalg.cho_factor(unexplained), up)
    normal, shifted = weighted.T @ up, weighted.T @ down
    fits = [_poles(normal[:n, :n], shifted[:n, :n], fs, band) for n in orders]

    # 4. A pole that fits noise may recur too, but it lives in states whose ρ chance
    # could reach: in white noise, the largest is about 2 √(size / n_rows).
    chance = (2 * np.sqrt(size) + 2) ** 2 / n_rows
    poles = []
    for pole in recurring([_with_shapes(fit, changes, fs) for fit in fits], _QUORUM):
        state_shares = np.abs(fits[pole.fit].right[pole.row]) ** 2
        if state_shares @ rho_squared[: len(state_shares)] > chance:
            poles.append(pole)
    if not poles:
        return Identified([], np.empty(0), np.empty((len(rows), 0)), order)

    # To first order, the error of ln z is a mean over the windows of a product: the
    # pole's residual in the shift equation of step 3, which is a combination of the
    # future, times the combination of the states that its right eigenvector gives.
    to_residuals = np.zeros((size, len(poles)), dtype=complex)
    right, left = np.zeros((2, n_states, len(poles)), dtype=complex)
    for k, pole in enumerate(poles):
        n, fit = orders[pole.fit], fits[pole.fit]
        right[:n, k], left[:n, k] = fit.right[pole.row], fit.left[pole.row]
        mix = weighted[:, :n] @ np.linalg.solve(normal[:n, :n], left[:n, k])
        to_residuals[width:, k] = mix / fit.z[pole.row]
        to_residuals[:-width, k] -= mix
    # A complex column viewed as two real ones keeps these long products real.
    residuals = window_sums(signals[horizon:], to_residuals.view(float))
    terms = without_inputs(residuals).view(complex)
    terms *= (states @ right.view(float)).view(complex)
    powers = np.abs((states @ left.view(float)).view(complex)) ** 2
    errors = _error_of_sum(terms, powers, rows) * fs / n_rows
    return Identified(poles, errors, powers, order)


def _error_of_sum(terms: Complexes, powers: Floats, rows: Bools) -> Floats:
    """Return the standard error of either part of each column's sum over `rows`.

    Windows overlap, so it comes from the scatter of the sums over long blocks (the
    method of batch means). A block that holds most of a pole's power, as a ringdown
    does, pulls the fit to itself and hides its error. Dividing by one minus that
    share, its leverage, makes up for this as in a robust regression error.
    """
    starts = np.arange(_BLOCKS) * int(rows.sum()) // _BLOCKS
    sums = np.add.reduceat(terms[rows] - terms[rows].mean(axis=0), starts)
    leverage = np.add.reduceat(powers[rows], starts) / powers.sum(axis=0)
    variance = np.sum(np.abs(sums) ** 2 / np.maximum(1 - leverage, 1e-6), axis=0)
    return np.sqrt(variance / 2)


def _canonical(covariance: Floats, n_rows: int) -> tuple[Floats, Floats, Floats, int]:
    """Return the weights from the past to the states, ``O``, ``ρ²`` and the order."""
    size = len(covariance) // 2
    past = linalg.cholesky(covariance[:size, :size], lower=True)
    future = linalg.cholesky(covariance[size:, size:], lower=True)
    cross = linalg.solve_triangular(past, covariance[:size, size:], lower=True).T
    whitened = linalg.solve_triangular(future, cross, lower=True)
    # Of the SVD, only ρ² and V are needed, largest first.
    rho_squared, directions = linalg.eigh(whitened.T @ whitened, driver="evd")
    rho_squared = np.clip(rho_squared[::-1], 0, 1 - 1e-12)
    directions = directions[:, ::-1]
    # Keeping k states costs a deviance of −n Σ ln(1 − ρ²) over the others, and saves
    # (size − k)² parameters.
    deviance = -n_rows * np.cumsum(np.log1p(-rho_squared)[::-1])[::-1]
    n_saved = (size - np.arange(size)) ** 2
    order = int(np.argmin(deviance - 2 * n_saved))
    to_states = linalg.solve_triangular(past, directions, lower=True, trans="T")
    return to_states, cross @ directions, rho_squared, order


def _poles(normal: Floats, shifted: Floats, fs: float, band: Band) -> _Fit:
    z, right = np.linalg.eig(np.linalg.solve(normal, shifted))
    z, right = z.astype(complex), right.astype(complex)
    kept = ringing(np.log(z + 1e-300) * fs, band)
    return _Fit(z[kept], right.T[kept], np.linalg.inv(right)[kept])


def _output_changes(
    channels: Channels, states: Floats, rows: Bools, horizon: int
) -> Floats:
    """Return ``C (A - I)``, by regressing each channel's next change on the states.

    Unlike the values, the changes hold little drift. The states are uncorrelated and
    of unit variance, so only a channel with gaps needs equations solved.
    """
    now, then = (slice(lag, lag + len(rows)) for lag in (horizon, horizon + 1))
    values = channels.values
    result = (values[then].T @ states - values[now].T @ states) / rows.sum()
    known = channels.known[now] & channels.known[then] & rows[:, None]
    for k in np.flatnonzero(known.sum(axis=0) < rows.sum()):
        part = states[known[:, k]]
        result[k] = 0
        if len(part) > _ROWS_PER_STATE * states.shape[1]:
            products = (values[then, k] - values[now, k])[known[:, k]] @ part
            result[k] = np.linalg.lstsq(part.T @ part, products, rcond=1e-9)[0]
    return result


def _with_shapes(fit: _Fit, changes: Floats, fs: float) -> Poles:
    """Return a fit's poles in 1/s, with their rms amplitudes in each channel.

    For a right eigenvector ``v``, the shape is ``C v = C (A - I) v / (z - 1)``. The
    states have unit covariance, so the mode's rms size is the length of its left
    eigenvector. The conjugate pole doubles that.
    """
    sizes = 2 * linalg.norm(fit.left, axis=1) / (fit.z - 1)
    shapes = fit.right @ changes[:, : fit.right.shape[1]].T * sizes[:, None]
    return Poles((np.log(fit.z) * fs).astype(complex), shapes)
