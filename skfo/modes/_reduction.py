"""Fit ``A/C`` to a long autoregression: prediction-error model reduction.

The prediction errors of an ARMA model are ``e = (A/C) y``. With the impulse response
``w`` of ``A/C`` cut off at the length of the long autoregression, ``e = Y w``, where
the columns of ``Y`` are the signal and its lags. So with the Cholesky factor
``Uᵀ U = Yᵀ Y``, their sum of squares is ``|U w|²``, whose cost does not grow with the
record. Here ``U`` is `factor`, and `params` is ``A`` then ``C``, without leading 1s.

This is the package's one optimiser of its own. Choosing an order takes up to several
dozen such fits, and ``examples/benchmarks/speed.py`` times one beside SciPy's.
"""

import numpy as np

from .._core.jit import vector_kernel
from .._core.types import Floats
from ._polynomials import divide, is_stable

_MAX_ITERATIONS = 100
# Marquardt's parameter, relative to the diagonal: it starts near a Gauss-Newton step,
# and gives up where a step is a thousandth of a gradient step. The factors by which
# it moves are near his 10, and matter only to the speed.
_FIRST_RIDGE, _LEAST_RIDGE, _MOST_RIDGE = 1e-8, 1e-14, 1e3
_AFTER_SUCCESS, _AFTER_FAILURE = 1 / 5, 8


@vector_kernel
def whitening_filter(params: Floats, n_ar: int, n: int) -> Floats:
    """Return the first `n` terms of the impulse response of ``A/C``."""
    ar = np.ones(n_ar + 1)
    for i in range(n_ar):
        ar[i + 1] = params[i]
    return divide(ar, params[n_ar:], n)


@vector_kernel
def filter_slopes(params: Floats, n_ar: int, response: Floats) -> Floats:
    """Return the derivatives of that impulse `response`, one row a parameter.

    They are ``q⁻ⁱ / C`` for ``aᵢ``, and ``−q⁻ⁱ A / C²`` for ``cᵢ``.
    """
    n = len(response)
    by_ar = divide(np.ones(1), params[n_ar:], n)
    by_ma = divide(response, params[n_ar:], n)
    slopes = np.zeros((len(params), n))
    for i in range(n_ar):
        for t in range(n - i - 1):
            slopes[i, t + i + 1] = by_ar[t]
    for i in range(len(params) - n_ar):
        for t in range(n - i - 1):
            slopes[n_ar + i, t + i + 1] = -by_ma[t]
    return slopes


@vector_kernel
def levenberg_marquardt(
    factor: Floats, params: Floats, n_ar: int, tolerance: float
) -> float:
    """Minimise ``|factor @ (A/C)|²`` with ``C`` invertible, and return that.

    `params` changes in place, until a step gains less than the share `tolerance`.
    """
    n, m = len(factor), len(params)
    trial, lower = np.empty(m), np.empty((m, m))
    response = whitening_filter(params, n_ar, n)
    errors = factor @ response
    cost, ridge = float(errors @ errors), _FIRST_RIDGE
    for _ in range(_MAX_ITERATIONS):
        jacobian = filter_slopes(params, n_ar, response) @ factor.T
        gradient, normal = jacobian @ errors, jacobian @ jacobian.T
        new_cost = np.inf
        while not new_cost < cost:
            if ridge > _MOST_RIDGE:
                return cost
            _ridge_solve(normal, ridge, gradient, lower, trial)
            for i in range(m):
                trial[i] = params[i] - trial[i]
            if is_stable(trial[n_ar:]):
                response = whitening_filter(trial, n_ar, n)
                errors = factor @ response
                new_cost = float(errors @ errors)
            ridge *= _AFTER_SUCCESS if new_cost < cost else _AFTER_FAILURE
            ridge = max(ridge, _LEAST_RIDGE)
        for i in range(m):
            params[i] = trial[i]
        gain, cost = 1 - new_cost / cost, new_cost
        if gain < tolerance:
            break
    return cost


@vector_kernel
def _ridge_solve(
    normal: Floats, ridge: float, right: Floats, lower: Floats, out: Floats
) -> None:
    """Solve ``(normal + ridge · diag(normal)) out = right`` by Cholesky's method.

    `lower` is room for the factor. The loops are written out because numba's LAPACK
    bindings would take seconds more to compile.
    """
    m = len(right)
    for i in range(m):
        for j in range(i + 1):
            total = normal[i, j] * (1 + ridge * (i == j))
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            lower[i, j] = np.sqrt(total) if i == j else total / lower[j, j]
        total = right[i]
        for k in range(i):
            total -= lower[i, k] * out[k]
        out[i] = total / lower[i, i]
    for i in range(m - 1, -1, -1):
        out[i] /= lower[i, i]
        for k in range(i):
            out[k] -= lower[i, k] * out[i]
