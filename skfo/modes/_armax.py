"""True ARMAX as a statsmodels model.

``ARIMA(exog=)`` and ``SARIMAX(exog=)`` fit a regression with ARMA errors, in which
the input never passes through the system's poles. Here it does.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, cast

import numpy as np
from statsmodels.base.model import LikelihoodModel

from .._core.types import Bools, Floats
from .._signal.autoregression import Autoregression, usable_rows
from .._signal.screening import regression_of
from ._evaluation import Evaluation
from ._kalman import predict
from ._optimise import inverse_root, maximise
from ._polynomials import reflected
from ._results import ARMAXResults as ARMAXResults
from ._results import ARMAXResultsWrapper, Optimum
from ._start import LongFit, start_lags

# Zeros moved in by these factors make the filter forget its rounding errors within
# 100, 30 and 10 samples.
_INWARDS = (0.99, 0.97, 0.9)
# The filter's rounding error, as a share of the largest squared sample. It is added to
# the noise variance, so that the fit of a noise-free record does not chase it.
_ROUNDING = 1e-15


class ARMAX(LikelihoodModel):
    """The model ``A(q) y[t] = b · u[t] + C(q) e[t]``, fitted by prediction errors.

    ``A = 1 + a₁ q⁻¹ + …`` and ``C = 1 + c₁ q⁻¹ + …``. The likelihood is the Kalman
    filter's, conditional on the first few samples, with the variance concentrated out.

    Parameters
    ----------
    endog : array-like of shape (n_times,)
        The centred output; NaN marks a missing sample.
    exog : array-like of shape (n_times, n_inputs), optional
        The inputs, with a column for each lag of ``B(q)`` that is wanted. They must
        be finite, even where `endog` is missing.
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
        _check_endog(endog)
        if exog is not None:
            _check_exog(exog, len(endog))
        super().__init__(endog, exog, hasconst=False)
        self.order = n_ar, n_ma = check_order(order)
        n = len(self.endog)
        # Numba would compile the filter again for a strided or read-only array.
        self.output = np.require(self.endog, float, ["C", "W"])
        inputs = np.empty((0, n)) if exog is None else self.exog.T
        self.inputs = np.require(inputs, float, ["C", "W"])
        if restarts is None:
            restarts = np.zeros(n, bool)
        self.restarts = np.array(restarts, bool)
        if self.restarts.shape != (n,):
            raise ValueError(f"restarts must have one flag for each of {n} samples.")
        self.least_variance = _ROUNDING * np.fmax.reduce(self.output**2) + 1e-300
        self.n_states = max(n_ar, n_ma + 1)
        self._latest: Evaluation | None = None
        # The first n_states samples after a start or restart are spent on finding the
        # state, so the likelihood does not count them.
        seen = ~np.isnan(self.output) | self.restarts
        self.counted = np.zeros(n, dtype=bool)
        self.counted[seen] = usable_rows(self.restarts[seen], self.n_states)
        self.nobs = int(self.counted.sum())
        # `reml` needs z⁻¹, z⁻², … at each fitted frequency. It takes z just outside the
        # unit circle, as a record of n samples resolves no sharper peak.
        log_z = 1j * np.asarray(fitted_at, dtype=float) + 2 / n
        self.n_sinusoids = len(log_z)
        self._delays = np.exp(np.outer(-log_z, np.arange(1, max(n_ar, n_ma) + 1)))
        self.param_names = self.data.param_names = [
            *(f"a.L{lag + 1}" for lag in range(n_ar)),
            *(f"c.L{lag + 1}" for lag in range(n_ma)),
            *(f"b.{name}" for name in self.exog_names or ()),
        ]
        if self.nobs <= len(self.param_names) + 2 * self.n_sinusoids:
            raise ValueError(
                f"{self.nobs} usable samples are too few for order={self.order}, "
                f"{len(self.inputs)} inputs and {self.n_sinusoids} fitted sinusoids."
            )

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_latest": None}

    def loglike(self, params: Floats) -> float:
        """Return the Gaussian log-likelihood."""
        return self._evaluate(params).loglike

    def errors(self, params: Floats) -> Floats:
        """Return the prediction errors, scaled alike; NaN where they do not count."""
        point = self._evaluate(params)
        return np.where(self.counted, point.errors * point.weights, np.nan)

    def score(self, params: Floats) -> Floats:
        """Return the gradient of the log-likelihood."""
        return self._evaluate(params).score

    def information(self, params: Floats) -> Floats:
        """Return the Gauss-Newton estimate of the Fisher information."""
        return self._evaluate(params).information.copy()

    def hessian(self, params: Floats) -> Floats:
        """Return the Gauss-Newton approximation of the likelihood's Hessian."""
        return -self.information(params)

    def predict(self, params: Floats, exog: Any = None, steps: int = 0) -> Floats:
        """Return the one-step predictions, then `steps` forecasts under `exog`."""
        n_inputs = len(self.inputs)
        if exog is None and steps and n_inputs:
            raise ValueError(f"Forecasting needs exog for the {steps} samples ahead.")
        ahead = np.zeros((steps, 0)) if exog is None else _check_exog(exog, steps)
        if exog is not None and ahead.shape[1] != n_inputs:
            raise ValueError(
                f"exog has {ahead.shape[1]} columns, but the model has {n_inputs}."
            )
        inputs = np.hstack((self.inputs, ahead.T.reshape(n_inputs, steps)))
        filled, errors, *_ = predict(
            np.append(self.output, np.full(steps, np.nan)),
            np.ascontiguousarray(inputs),
            np.append(self.restarts, np.zeros(steps, dtype=bool)),
            *self.split(self._checked(params)),
        )
        # A prediction stands if the state was known at the latest sample seen, which
        # holds across a gap and beyond the end.
        seen = np.flatnonzero(~np.isnan(self.output) | self.restarts)
        latest = np.searchsorted(seen, np.arange(len(filled)), "right") - 1
        known = self.counted[seen[latest]] & (latest >= 0)
        return np.where(known, filled - errors, np.nan)

    def fit(
        self,
        start_params: Any = None,
        maxiter: int = 100,
        *,
        method: str = "lbfgs",
        disp: bool = False,
        callback: Callable[[Floats], Any] | None = None,
        **kwargs: Any,
    ) -> ARMAXResults:
        """Maximise the likelihood with one of statsmodels' optimisers.

        Parameters
        ----------
        start_params : array-like, optional
            By default the two-stage least-squares estimate.
        maxiter : int, default=100
        method : str, default="lbfgs"
            Any that `statsmodels.base.model.LikelihoodModel.fit` knows.
        disp : bool, default=False
            Print the optimiser's messages.
        callback : callable, optional
            Called with the parameters after each iteration.
        **kwargs
            The other arguments of statsmodels' `fit`, such as `retall`, `pgtol` and
            `warn_convergence`. The optimiser moves in rescaled coordinates, and by
            default stops within a fraction of a standard error of the top.
        """
        start = self.start_params if start_params is None else start_params
        if kwargs.pop("cov_type", "nonrobust") != "nonrobust":
            raise ValueError("ARMAX offers only cov_type='nonrobust'.")
        search, information = maximise(
            self.output,
            self._evaluate,
            self._invertible,
            self._checked(start),
            maxiter,
            method=method,
            disp=disp,
            callback=callback,
            **kwargs,
        )
        last = self._evaluate(search.params)
        root = inverse_root(information, ridge=1e-14)
        # The filter's output is several times the size of the data.
        self._latest = None
        best = Optimum(search.params, last.variance, last.loglike)
        converged = bool(search.mle_retvals["converged"])
        results = ARMAXResults(self, best, root @ root.T, converged)
        results.mle_retvals = search.mle_retvals
        results.mle_settings = search.mle_settings
        if self.data.row_labels is None:
            return results
        return cast(ARMAXResults, ARMAXResultsWrapper(results))

    @property
    def start_params(self) -> Floats:
        """The two-stage least-squares (Hannan-Rissanen) estimate."""
        lags = max(start_lags(self.nobs), 2 * self.n_states)
        base = regression_of(self.output, lags)
        base = Autoregression(base.values, base.skipped | self.restarts, lags)
        start = LongFit(base.given(self.inputs)).at_order(*self.order)
        return self.with_gains(start.ar, start.ma)

    def with_gains(self, ar: Floats, ma: Floats) -> Floats:
        """Complete the coefficients of ``A`` and ``C`` with the best gains for them."""
        n_inputs = len(self.inputs)
        params = np.concatenate((ar, ma, np.zeros(n_inputs)))
        if n_inputs:
            params[-n_inputs:] = self._evaluate(params).gain_step()
        return params

    def split(self, params: Floats) -> tuple[Floats, Floats, Floats]:
        """Return ``A`` and ``C`` as the filter takes them, and the gains."""
        n_ar, n_ma = self.order
        ar, ma = np.zeros((2, self.n_states))
        ar[:n_ar], ma[:n_ma] = params[:n_ar], params[n_ar : n_ar + n_ma]
        return ar, ma, params[n_ar + n_ma :]

    def reml(self, params: Floats) -> tuple[float, Floats]:
        """Return ``Σ ln |C/A|²`` over `fitted_at`, and its gradient.

        With ``ln σ²`` added for each frequency, this is the REML term: what the
        log-likelihood gains when each sinusoid's amplitude and phase are integrated
        out, since their variance is proportional to the spectrum ``σ² |C/A|²`` there.
        """
        value, gradient = 0.0, np.zeros(len(params))
        if self.n_sinusoids == 0:
            return value, gradient
        n_ar, n_ma = self.order
        # ln |C/A|² = −2 ln |A| + 2 ln |C|
        for power, part in (-2, slice(0, n_ar)), (2, slice(n_ar, n_ar + n_ma)):
            delays = self._delays[:, : part.stop - part.start]
            response = 1 + delays @ params[part]
            value += power * np.log(np.abs(response)).sum()
            gradient[part] = power * (1 / response @ delays).real
        return value, gradient

    def _invertible(self, params: Floats) -> Floats:
        """Mirror the zeros of ``C`` into the unit circle; the likelihood is the same.

        So the search needs no constraint, which would stall it at a zero on the circle.
        Several zeros there can ruin the filter's precision, and are then moved in.
        """
        params, (n_ar, n_ma) = params.copy(), self.order
        ma = params[n_ar : n_ar + n_ma]
        ma[:] = reflected(ma)
        for share in _INWARDS:
            if not self._evaluate(params).lost_precision:
                break
            ma *= share ** np.arange(1, n_ma + 1)
        return params

    def _checked(self, params: Any) -> Floats:
        values = np.array(params, dtype=float)
        if values.shape != (len(self.param_names),) or not np.isfinite(values).all():
            raise ValueError(
                f"The parameters must be finite numbers for {self.param_names}; "
                f"got {params!r}."
            )
        return values

    def _evaluate(self, params: Any) -> Evaluation:
        """Run the filter, unless these are the parameters that it last ran with."""
        point = self._latest
        if point is None or not np.array_equal(params, point.params):
            point = self._latest = Evaluation(self, self._checked(params))
        return point


def _check_endog(endog: Any) -> None:
    values = _real(endog, "endog")
    if values.ndim == 0 or values.size != len(values) or values.size == 0:
        raise ValueError(f"endog must be one series; got shape {values.shape}.")
    if np.isinf(values).any():
        raise ValueError("endog holds infinity; mark a missing sample with NaN.")


def _check_exog(exog: Any, n_times: int) -> Floats:
    """Return the inputs, one a column."""
    values = _real(exog, "exog")
    if values.ndim not in (1, 2) or len(values) != n_times:
        raise ValueError(
            f"exog must have {n_times} rows, one a sample; got shape {values.shape}."
        )
    values = values[:, None] if values.ndim == 1 else values
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise ValueError(
            f"exog holds NaN or infinity, first in row {row} of column {column}. "
            "Only endog may have missing samples."
        )
    return values


def _real(data: Any, name: str) -> Floats:
    values = np.asarray(data)
    if values.dtype.kind in "biufO":
        with suppress(TypeError, ValueError):
            return values.astype(float, copy=False)
    raise ValueError(f"{name} must hold real numbers; got {values.dtype}.")


def check_order(order: Any) -> tuple[int, int]:
    """Return `order` as the degrees of ``A`` and ``C``."""
    pair = np.asarray(order)
    if pair.shape != (2,) or pair.dtype.kind not in "iu" or pair[0] < 1 or pair[1] < 0:
        raise ValueError(
            "order must be a pair of integers, the AR degree from 1 and the MA degree "
            f"from 0; got {order!r}."
        )
    return int(pair[0]), int(pair[1])
