"""True ARMAX as a statsmodels model.

``ARIMA(exog=)`` and ``SARIMAX(exog=)`` fit a regression with ARMA errors, in which
the input never passes through the system's poles. Here it does.
"""

from collections.abc import Sequence
from math import e, log, pi
from typing import Any, NamedTuple

import numpy as np
from statsmodels.base.model import LikelihoodModel, LikelihoodModelResults
from statsmodels.iolib.summary import Summary

from .._core.types import Bools, Floats
from .._signal.autoregression import Autoregression, solve, usable_rows
from .._signal.screening import regression_of
from ._kalman import is_stable, predict, sensitivities, weigh
from ._start import LongFit, start_lags


class _Point(NamedTuple):
    """The filter's output at one parameter vector."""

    params: Floats
    filtered: tuple[Floats, Floats, Floats, Floats]
    weights: Floats
    scale: float
    loglike: float
    # The same with the REML term, and that term's gradient.
    objective: float
    pull: Floats


class ARMAX(LikelihoodModel):
    """The model ``A(q) y[t] = b · u[t] + C(q) e[t]``, fitted by prediction errors.

    ``A = 1 + a₁ q⁻¹ + …`` and ``C = 1 + c₁ q⁻¹ + …``. The likelihood is the Kalman
    filter's, conditional on the first few samples, with the variance concentrated out.

    Parameters
    ----------
    endog : array-like of shape (n_times,)
        The centred output; NaN marks a missing sample.
    exog : array-like of shape (n_times, n_inputs), optional
        The inputs, with a column for each lag of ``B(q)`` that is wanted.
    order : (int, int)
        The degrees of ``A`` and ``C``.
    restarts : bool array-like of shape (n_times,), optional
        Samples at which the state is estimated afresh, such as faults. Away from its
        edges, any ``B(q)`` turns a gated sinusoid into a gated cosine plus sine; a
        restart at each edge leaves the rest of ``B(q)`` free.
    fitted_at : sequence of float, optional
        For each sinusoid whose amplitude and phase are fitted to `endog`, its
        frequency in radians per sample. Each takes noise with it, which would bias
        the damping of a mode there upwards; restricted maximum likelihood (REML)
        undoes that.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from skfo.modes import ARMAX
    >>> e, u = np.random.default_rng(0).normal(size=(2, 20_000))
    >>> y = lfilter([1, 0.5], [1, -0.8], e) + lfilter([2], [1, -0.8], u)
    >>> ARMAX(y, u, order=(1, 1)).fit().params.round(1)
    array([-0.8,  0.5,  2. ])
    """

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        order: tuple[int, int],
        restarts: Bools | None = None,
        fitted_at: Sequence[float] = (),
    ) -> None:
        super().__init__(endog, exog, hasconst=False)
        self.order = n_ar, n_ma = check_order(order)
        n = len(self.endog)
        self._y = np.require(self.endog, float, ["C", "W"])
        self.restarts = (
            np.zeros(n, bool) if restarts is None else np.array(restarts, bool)
        )
        # Rounding error, below which a noise-free record's fit must not sink.
        self._least_scale = 1e-26 * np.nanmax(np.abs(self._y)) ** 2 + 1e-300
        self._size = max(n_ar, n_ma + 1)
        # After a restart, as many samples as the state has only serve to find it.
        seen = ~np.isnan(self._y) | self.restarts
        self.counted = np.zeros(n, dtype=bool)
        self.counted[seen] = usable_rows(self.restarts[seen], self._size)
        self.nobs = int(self.counted.sum())
        # Just outside the unit circle: a finite record resolves no sharper peak.
        rates = -1j * np.asarray(fitted_at, dtype=float) - 2 / n
        self._delays = np.exp(np.outer(rates, np.arange(1, max(n_ar, n_ma) + 1)))
        self.param_names = self.data.param_names = [
            *(f"a.L{lag + 1}" for lag in range(n_ar)),
            *(f"c.L{lag + 1}" for lag in range(n_ma)),
            *(f"b.{name}" for name in self.exog_names or ()),
        ]
        if self.nobs <= len(self.param_names):
            raise ValueError(
                f"{self.nobs} usable samples are too few for order={self.order}."
            )

    @property
    def _inputs(self) -> Floats:
        """The inputs, one a row."""
        if self.exog is None:
            return np.empty((0, len(self._y)))
        return np.require(self.exog.T, float, ["C", "W"])

    def loglike(self, params: Floats) -> float:
        """Return the Gaussian log-likelihood."""
        return self._evaluate(np.array(params, dtype=float)).loglike

    def errors(self, params: Floats) -> Floats:
        """Return the prediction errors, scaled alike; NaN where they do not count."""
        point = self._evaluate(np.array(params, dtype=float))
        return np.where(point.weights > 0, point.filtered[1] * point.weights, np.nan)

    def score(self, params: Floats) -> Floats:
        """Return the prediction-error approximation of the likelihood's gradient."""
        return self._linearise(self._evaluate(np.array(params, dtype=float)))[0]

    def information(self, params: Floats) -> Floats:
        """Return the Gauss-Newton estimate of the Fisher information."""
        return self._linearise(self._evaluate(np.array(params, dtype=float)))[1]

    def hessian(self, params: Floats) -> Floats:
        """Return the Gauss-Newton approximation of the likelihood's Hessian."""
        return -self.information(params)

    def fit(self, start_params: Any = None, maxiter: int = 30) -> "ARMAXResults":
        """Maximise the likelihood by damped Gauss-Newton steps.

        Parameters
        ----------
        start_params : array-like, optional
            By default the two-stage least-squares estimate.
        maxiter : int, default=30
        """
        if start_params is None:
            start_params = self.start_params
        point = self._evaluate(np.array(start_params, dtype=float))
        damping, converged = 1e-12, False
        for _ in range(max(maxiter, 1)):
            gradient, information = self._linearise(point)
            # Scaled to a unit diagonal, so that one damping suits every parameter.
            scales = 1 / np.sqrt(information.diagonal() + 1e-100)
            gradient = (gradient + point.pull) * scales
            information *= np.outer(scales, scales)
            identity, better = np.eye(len(scales)), None
            while better is None and not converged:
                step = solve(information + damping * identity, gradient)
                promised = float(gradient @ step / 2)
                better = self._try(point, step * scales)
                if better is None:
                    # Less than this is a move of a fifth of a standard error.
                    converged = not promised > 0.02
                    better = None if converged else self._try(point, step * scales / 3)
                    damping = max(30 * damping, 1e-8)
                else:
                    # A short step that gains what it promised has reached the top.
                    surprise = abs(better.objective - point.objective - promised)
                    converged = promised < 0.02 or (
                        promised < 3 and surprise < 0.1 * promised
                    )
            point = better or point
            if converged:
                break
        cov = solve(information + 1e-14 * identity, identity) * np.outer(scales, scales)
        return ARMAXResults(self, point, cov, converged)

    @property
    def start_params(self) -> Floats:
        lags = max(start_lags(self.nobs), 2 * self._size)
        base = regression_of(self._y, lags)
        base = Autoregression(base.values, base.skipped | self.restarts, lags)
        start = LongFit(base.given(self._inputs)).at_order(*self.order)
        return self.with_gains(start.ar, start.ma)

    def with_gains(self, ar: Floats, ma: Floats) -> Floats:
        """Complete the coefficients of ``A`` and ``C`` with the best gains for them."""
        n_inputs = len(self._inputs)
        params = np.concatenate((ar, ma, np.zeros(n_inputs)))
        if n_inputs:
            point = self._evaluate(params)
            rows = sensitivities(*point.filtered, self._inputs, point.weights, 0, 0)
            errors = point.filtered[1] * point.weights
            params[-n_inputs:] = solve(rows @ rows.T, rows @ errors)
        return params

    def _try(self, point: _Point, step: Floats) -> _Point | None:
        params, (n_ar, n_ma) = point.params + step, self.order
        if not is_stable(params[n_ar : n_ar + n_ma]):
            return None
        moved = self._evaluate(params)
        return moved if moved.objective > point.objective else None

    def _evaluate(self, params: Floats) -> _Point:
        (n_ar, n_ma), (ar, ma) = self.order, np.zeros((2, self._size))
        ar[:n_ar], ma[:n_ma] = params[:n_ar], params[n_ar : n_ar + n_ma]
        gains = params[n_ar + n_ma :]
        filtered = predict(self._y, self._inputs, self.restarts, ar, ma, gains)
        weights, squares, spread = weigh(filtered[1], filtered[2], self.counted)
        scale = max(squares / self.nobs, self._least_scale)
        loglike = -(self.nobs * log(2 * pi * e * scale) + spread) / 2
        restriction, pull = self.reml(params)
        return _Point(
            params, filtered, weights, scale, loglike, loglike + restriction, pull
        )

    def _linearise(self, point: _Point) -> tuple[Floats, Floats]:
        rows = sensitivities(*point.filtered, self._inputs, point.weights, *self.order)
        errors = point.filtered[1] * point.weights
        return rows @ errors / point.scale, rows @ rows.T / point.scale

    def reml(self, params: Floats) -> tuple[float, Floats]:
        """Return the REML term, ``Σ ln |C/A|²`` over `fitted_at`, and its gradient."""
        value, gradient, first = 0.0, np.zeros(len(params)), 0
        for sign, degree in zip((-2, 2), self.order, strict=True):
            if len(self._delays):
                part, delays = slice(first, first + degree), self._delays[:, :degree]
                response = 1 + delays @ params[part]
                value += sign * np.log(np.abs(response)).sum()
                gradient[part] = sign * (1 / response @ delays).real
                first += degree
        return value, gradient


class ARMAXResults(LikelihoodModelResults):
    """A fitted `ARMAX`, with statsmodels' `params`, `bse`, `conf_int` and tests.

    Attributes
    ----------
    ar, ma : ndarray
        ``A`` and ``C``, each with its leading 1.
    sigma2 : float
        The variance of ``e``.
    resid : ndarray of shape (n_times,)
        Prediction errors, scaled to that variance; NaN where they do not count.
    nobs : int
    llf, aic, bic : float
    converged : bool
    """

    def __init__(
        self, model: ARMAX, point: _Point, cov: Floats, converged: bool
    ) -> None:
        super().__init__(model, point.params, normalized_cov_params=cov, scale=1.0)
        n_ar, n_ma = model.order
        self.ar = np.concatenate(([1.0], point.params[:n_ar]))
        self.ma = np.concatenate(([1.0], point.params[n_ar : n_ar + n_ma]))
        self.sigma2, self.llf, self.converged = point.scale, point.loglike, converged
        self.nobs, self.df_model = model.nobs, len(point.params)
        self.df_resid = self.nobs - self.df_model
        self.aic = -2 * self.llf + 2 * (self.df_model + 1)
        self.bic = -2 * self.llf + np.log(self.nobs) * (self.df_model + 1)

    # A plain attribute, where the base class would evaluate the likelihood again.
    llf: float = np.nan

    @property
    def resid(self) -> Floats:
        return self.model.errors(self.params)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return statsmodels' usual tables of the fit and its parameters."""
        names = {"yname": self.model.endog_names, "xname": self.model.param_names}
        left = [
            ("Dep. Variable:", None),
            ("Model:", [f"ARMAX{self.model.order}"]),
            ("No. Observations:", [str(self.nobs)]),
            ("Converged:", [str(self.converged)]),
        ]
        right = [
            ("Log Likelihood:", [f"{self.llf:.3f}"]),
            ("AIC:", [f"{self.aic:.3f}"]),
            ("BIC:", [f"{self.bic:.3f}"]),
            ("sigma2:", [f"{self.sigma2:.6g}"]),
        ]
        summary = Summary()
        summary.add_table_2cols(
            self, title="ARMAX Results", gleft=left, gright=right, **names
        )
        summary.add_table_params(self, alpha=alpha, use_t=False, **names)
        return summary


def check_order(order: Any) -> tuple[int, int]:
    """Return `order` as the degrees of ``A`` and ``C``."""
    pair = np.asarray(order)
    if pair.shape != (2,) or pair.dtype.kind not in "iu" or pair[0] < 1 or pair[1] < 0:
        raise ValueError(
            "order must be a pair of integers, the AR degree from 1 and the MA degree "
            f"from 0; got {order!r}."
        )
    return int(pair[0]), int(pair[1])
