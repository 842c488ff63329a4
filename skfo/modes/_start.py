"""Starting fits and the choice of order, from one long autoregression.

The Cholesky factor of the lags' Gram matrix is a few dozen rows on which any
regression among the lags has the same solution as on the whole record. So each order
costs microseconds, however long the record is.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import fft
from statsmodels.regression.linear_model import OLS

from .._core.jit import vector_kernel
from .._core.types import Complexes, Floats
from .._signal.autoregression import Autoregression, cholesky, dot
from ._kalman import is_stable

_MAX_ORDER = 20
# An order whose criterion is within this of the best could as well have been chosen.
_RIVAL = 30.0


@dataclass(frozen=True, order=True)
class Start:
    """``A`` and ``C`` without their leading 1, and their error, plain and penalised."""

    ar: Floats = field(compare=False)
    ma: Floats = field(compare=False)
    error: float = field(compare=False)
    criterion: float


def start_lags(n_times: int, fs: float = 3.0) -> int:
    """Return the number of lags of the long autoregression: 20 seconds' worth."""
    return min(max(60, round(20 * fs)), 100, n_times // 10)


class LongFit:
    """A long autoregression, from which ARMA models of any order are reduced."""

    def __init__(self, regression: Autoregression) -> None:
        gram = regression.lag_gram()
        self.n_rows = regression.n_rows
        self.factor = np.ascontiguousarray(cholesky(gram / gram[0, 0]))
        # Column j stands for the long model's residual, delayed by j + 1 samples.
        ar, lags = regression.fit().ar, np.arange(len(gram))
        self.ar, self.least_error = ar, np.sum((self.factor @ ar) ** 2)
        shifts = lags[:, None] - lags[None, 1:]
        self.residuals = self.factor @ np.where(shifts >= 0, ar[shifts], 0.0)

    def reduce(self, n_ar: int, n_ma: int) -> Start:
        """Regress on lags and lagged residuals (Hannan-Rissanen), then polish."""
        design = np.hstack((-self.factor[:, 1 : n_ar + 1], self.residuals[:, :n_ma]))
        params = OLS(self.factor[:, 0], design, hasconst=False).fit().params
        return self.polish(params[:n_ar], params[n_ar:])

    def polish(self, ar: Floats, ma: Floats) -> Start:
        """Minimise the prediction errors as the long model sees them."""
        if not is_stable(ma):
            roots = _roots(ma)
            radius = np.maximum(np.abs(roots), 1e-9)
            ma = np.poly(roots / radius * np.minimum(radius, 0.98 / radius)).real[1:]
        params = np.concatenate((ar, ma))
        error = _descend(self.factor, params, len(ar), 0.02 / self.n_rows)
        criterion = self.n_rows * np.log(error) + _penalty(len(params))
        return Start(params[: len(ar)], params[len(ar) :], error, criterion)

    def at_order(self, n_ar: int, n_ma: int) -> Start:
        """Return the better of two starts, as one alone may end in a local minimum."""
        trimmed = self.reduce(n_ar, max(n_ar, n_ma))
        while len(trimmed.ma) > n_ma:
            trimmed = self.polish(trimmed.ar, trimmed.ma[:-1])
        return min(trimmed, self.reduce(n_ar, n_ma))

    @cached_property
    def ladder(self) -> list[Start]:
        """Fits of rising order, for as long as that pays."""
        fits: list[Start] = []
        for order in range(4, max(min(_MAX_ORDER, len(self.factor) // 3), 4) + 1, 2):
            fits.append(self.reduce(order, order))
            best = min(fits)
            # The long model gains 1 a lag on noise; if no more, nothing is left.
            left = self.n_rows * np.log(best.error / self.least_error)
            spare = len(self.factor) - 2 * len(best.ar)
            if left < spare + 4 or order >= len(best.ar) + 6:
                break
        if _has_line(best):
            # What is left is an FO's doing. More poles would only bury the sign of it.
            return fits
        # Where much is left, the fits may sit in local minima, and each can give its
        # neighbours more starts.
        while left > spare + (4 if len(best.ar) >= 8 else 1.2 * np.sqrt(2 * spare)):
            for k in range(len(fits) - 1, 0, -1):
                fits[k - 1] = min(fits[k - 1], *self._thinned(fits[k]))
            for k in range(len(fits) - 1):
                fits[k + 1] = min(fits[k + 1], self._grown(fits[k]))
            if min(fits).criterion > best.criterion - 5:
                break
            best = min(fits)
        return fits

    def _thinned(self, start: Start) -> list[Start]:
        """Refit without each of the two poles that lie nearest to a zero."""
        poles, zeros = _roots(start.ar), _roots(start.ma)
        poles, zeros = poles[poles.imag > 0], zeros[zeros.imag > 0]
        if len(poles) == 0 or len(zeros) == 0:
            return [self.reduce(len(start.ar) - 2, len(start.ma) - 2)]
        gaps = np.abs(poles[:, None] - zeros).min(axis=1) / np.sqrt(_width(poles))
        return [self._without(start, pole) for pole in poles[np.argsort(gaps)[:2]]]

    def _grown(self, start: Start) -> Start:
        """Refit with one more pole and zero, where the spectrum is furthest off."""
        ar, ma = (np.concatenate(([1.0], c)) for c in (start.ar, start.ma))
        a, c, long = (np.abs(fft.rfft(p, 512)) + 1e-300 for p in (ar, ma, self.ar))
        misfit = np.convolve(np.log(a / c / long), np.ones(7), "same")
        omega = np.pi * (1 + np.abs(misfit[1:-1]).argmax()) / 256
        ar, ma = (
            np.convolve(p, [1, -2 * r * np.cos(omega), r * r])
            for p, r in [(ar, 0.95), (ma, 0.945)]
        )
        return self.polish(ar[1:], ma[1:])

    def _without(self, start: Start, pole: complex) -> Start:
        return self.polish(_without_pair(start.ar, pole), _without_pair(start.ma, pole))

    @cached_property
    def best(self) -> Start:
        """The best fit of the ladder, with up to two terms of ``C`` trimmed."""
        best = min(self.ladder)
        if len(best.ar) == 4:
            best = min(best, self.reduce(2, 2))
        for _ in range(2):
            best = min(best, self.polish(best.ar, best.ma[:-1]))
        return best

    def rivalry(self, poles: Complexes) -> Complexes:
        """Return how far from each pole, in ``ln z``, the rival orders put it."""
        limit = min(self.ladder).criterion + _RIVAL
        rivals = [_roots(fit.ar) for fit in self.ladder if fit.criterion < limit]
        if len(rivals) < 2:
            return np.zeros(len(poles), dtype=complex)
        nearest = np.array(
            [r[np.abs(r - poles[:, None]).argmin(axis=1)] for r in rivals]
        )
        shifts = np.log(nearest / poles)
        # A rival that has no such pole leaves it unsure by about its own width.
        far = np.abs(shifts) > 1.5 * _width(poles)
        shifts = np.where(far, (0.5 + 1j) * _width(poles), shifts)
        return np.ptp(shifts.real, axis=0) + 1j * np.ptp(shifts.imag, axis=0)

    def evidence(self, pole: complex) -> float:
        """Return twice the log-likelihood that the best model loses without this pole.

        A model of too high an order would not miss it: a spare pole would step in.
        """
        poles = _roots(self.best.ar)
        if not (np.abs(poles - pole) < _width(poles)).any():
            return 0.0
        return self.n_rows * np.log(
            self._without(self.best, pole).error / self.best.error
        )


def _roots(coefficients: Floats) -> Complexes:
    return np.roots(np.concatenate(([1.0], coefficients))).astype(complex)


def _has_line(start: Start) -> bool:
    """Tell whether a pole has under 1.5 % damping and a peak that no zero flattens."""
    poles, zeros = _roots(start.ar), _roots(start.ma)
    decay = np.abs(1 - np.abs(poles))
    tall = np.abs(poles[:, None] - zeros).min(axis=1) > 5 * decay
    return bool((tall & (decay < 0.015 * np.angle(poles))).any())


def _width(poles: Complexes) -> Floats:
    return np.abs(1 - np.abs(poles)) + 0.003


def _penalty(n_params: int) -> float:
    """Charge a coefficient 3 at first and 9 at the last; the BIC's charge is about 8.

    A grid has more modes than any model, and a weak one left out bends its neighbours,
    so the first spare poles are cheap. Many of them would make the choice erratic.
    """
    return 3 * n_params + n_params**2 / 12


def _without_pair(coefficients: Floats, root: complex) -> Floats:
    """Take from a polynomial the complex pair of roots, if any, nearest to `root`."""
    roots = _roots(coefficients)
    upper = roots[roots.imag > 0]
    if len(upper) == 0:
        return coefficients
    nearest = upper[np.abs(upper - root).argmin()]
    pair = [1.0, -2 * nearest.real, abs(nearest) ** 2]
    return np.polydiv(np.concatenate(([1.0], coefficients)), pair)[0][1:]


@vector_kernel
def _divide(numerator: Floats, ma: Floats, n: int) -> Floats:
    """Return the first `n` terms of the series ``numerator / C``."""
    out = np.zeros(n)
    for t in range(n):
        total = numerator[t] if t < len(numerator) else 0.0
        for j in range(min(t, len(ma))):
            total -= ma[j] * out[t - 1 - j]
        out[t] = total
    return out


@vector_kernel
def _apply(
    factor: Floats, series: Floats, delay: int, sign: float, out: Floats
) -> None:
    """Write ``sign · factor @ series``, with the series delayed."""
    for i in range(len(factor)):
        first = max(i, delay)
        out[i] = sign * dot(factor[i, first:], series[first - delay :])


@vector_kernel
def _whitener(params: Floats, n_ar: int, n: int) -> Floats:
    ar = np.ones(n_ar + 1)
    for i in range(n_ar):
        ar[i + 1] = params[i]
    return _divide(ar, params[n_ar:], n)


@vector_kernel
def _descend(factor: Floats, params: Floats, n_ar: int, tolerance: float) -> float:
    """Move `params` down ``|factor @ (A/C)|²`` by Levenberg-Marquardt; return that."""
    n, m = len(factor), len(params)
    rows, errors, trial = np.empty((m, n)), np.empty(n), np.empty(m)
    normal, slope, lower = np.empty((m, m)), np.empty(m), np.empty((m, m))
    whitener = _whitener(params, n_ar, n)
    _apply(factor, whitener, 0, 1.0, errors)
    cost, damping = dot(errors, errors), 1e-8
    for _ in range(100):
        by_ar = _divide(np.ones(1), params[n_ar:], n)
        by_ma = _divide(whitener, params[n_ar:], n)
        for i in range(m):
            if i < n_ar:
                _apply(factor, by_ar, i + 1, 1.0, rows[i])
            else:
                _apply(factor, by_ma, i - n_ar + 1, -1.0, rows[i])
            slope[i] = dot(rows[i], errors)
            for j in range(i + 1):
                normal[i, j] = dot(rows[i], rows[j])
        new_cost = np.inf
        while not new_cost < cost:
            if damping > 1e3:
                return cost
            _damped_solve(normal, damping, slope, lower, trial)
            for i in range(m):
                trial[i] = params[i] - trial[i]
            if is_stable(trial[n_ar:]):
                whitener = _whitener(trial, n_ar, n)
                _apply(factor, whitener, 0, 1.0, errors)
                new_cost = dot(errors, errors)
            damping = max(damping / 5, 1e-14) if new_cost < cost else damping * 8
        for i in range(m):
            params[i] = trial[i]
        gain, cost = 1 - new_cost / cost, new_cost
        if gain < tolerance:
            break
    return cost


@vector_kernel
def _damped_solve(
    normal: Floats, damping: float, right: Floats, lower: Floats, out: Floats
) -> None:
    """Solve by Cholesky; numba's LAPACK bindings would take seconds more to compile."""
    m = len(right)
    for i in range(m):
        for j in range(i + 1):
            total = normal[i, j] * (1 + damping * (i == j))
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
