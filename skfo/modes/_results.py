"""What a fitted `ARMAX` offers: statsmodels' usual results, with pandas labels."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults, LikelihoodResultsWrapper
from statsmodels.iolib.summary import Summary

from .._core.types import Complexes, Floats
from .._core.validation import check_count

if TYPE_CHECKING:
    from ._armax import ARMAX


class Optimum(NamedTuple):
    """The best parameters, with the variance of ``e`` and the log-likelihood there."""

    params: Floats
    scale: float
    loglike: float


class ARMAXResults(LikelihoodModelResults):
    """A fitted `ARMAX`, with statsmodels' `params`, `bse`, `conf_int` and tests.

    If the model was given pandas data, these and the predictions are labelled, and
    the results come in a wrapper, as all statsmodels results do.

    Attributes
    ----------
    ar, ma : ndarray
        ``A`` and ``C``, each with its leading 1.
    arroots, maroots : complex ndarray
        Their roots in the lag operator, as in statsmodels: the reciprocals of the
        poles and zeros, so outside the unit circle for a stable model.
    sigma2 : float
        The variance of ``e``.
    fittedvalues : array-like of shape (n_times,)
        One-step predictions; NaN while the state is unknown, after a (re)start.
    resid : array-like of shape (n_times,)
        Prediction errors, scaled to variance `sigma2`; NaN where they do not count.
    nobs : int
    llf, aic, bic : float
    converged : bool
    mle_retvals, mle_settings : dict
        The optimiser's report. Any derivatives in it are in its own coordinates.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy.signal import lfilter
    >>> from skfo.modes import ARMAX
    >>> y = lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=20_000))
    >>> results = ARMAX(y, order=(1, 0)).fit()
    >>> (results.forecast(2) / y[-1]).round(1)
    array([0.5, 0.3])
    """

    # A plain attribute, where the base class would evaluate the likelihood again.
    llf: float = np.nan

    def __init__(
        self, model: "ARMAX", point: Optimum, cov: Floats, converged: bool
    ) -> None:
        params, (n_ar, n_ma) = point.params, model.order
        super().__init__(model, params, normalized_cov_params=cov, scale=1.0)
        self.ar = np.concatenate(([1.0], params[:n_ar]))
        self.ma = np.concatenate(([1.0], params[n_ar : n_ar + n_ma]))
        self.sigma2, self.llf, self.converged = point.scale, point.loglike, converged
        self.nobs, self.df_model = model.nobs, len(params)
        self.df_resid = self.nobs - self.df_model
        self.aic = -2 * self.llf + 2 * (self.df_model + 1)
        self.bic = -2 * self.llf + np.log(self.nobs) * (self.df_model + 1)

    @property
    def arroots(self) -> Complexes:
        return np.roots(self.ar[::-1]).astype(complex)

    @property
    def maroots(self) -> Complexes:
        return np.roots(self.ma[::-1]).astype(complex)

    @property
    def resid(self) -> Any:
        return self._labelled(self.model.errors(self.params), 0)

    @property
    def fittedvalues(self) -> Any:
        return self.predict()

    def predict(
        self,
        exog: Any = None,
        transform: Any = True,
        *,
        start: Any = None,
        end: Any = None,
    ) -> Any:
        """Predict one step ahead within the sample, and forecast beyond it.

        The first two arguments are those of all statsmodels results. Two scalars in
        their place are `start` and `end`, as in its time-series models.

        Parameters
        ----------
        exog : array-like of shape (n_ahead, n_inputs), optional
            The inputs from the end of the sample up to `end`.
        transform : bool, default=True
            Without effect, since the model has no formula.
        start, end : int or label, optional
            The first and last sample, both included; by default the whole sample.
            An integer is a position, and anything else a label of the pandas index.
        """
        if exog is not None and np.ndim(exog) == 0:
            start, exog = exog, None
        if not isinstance(transform, bool):
            end = transform
        n = len(self.model.endog)
        first, last = self._position(start, 0), self._position(end, n - 1, last=True)
        if not 0 <= first <= last:
            raise ValueError(f"There are no samples from start={start} to end={end}.")
        values = self.model.predict(self.params, exog, steps=max(last + 1 - n, 0))
        return self._labelled(values[first : last + 1], first)

    def forecast(self, steps: int = 1, exog: Any = None) -> Any:
        """Forecast `steps` samples, given the inputs `exog` over them, if any."""
        check_count(steps, "steps")
        n = len(self.model.endog)
        return self.predict(exog, start=n, end=n + steps - 1)

    def test_serial_correlation(
        self, method: str | None = None, df_adjust: bool = False, lags: Any = None
    ) -> Floats:
        """Test whether the prediction errors are white, as statsmodels' ARIMA does.

        Parameters
        ----------
        method : {"ljungbox", "boxpierce"}, default="ljungbox"
        df_adjust : bool, default=False
            Take the ARMA coefficients off the degrees of freedom.
        lags : int or sequence of int, optional
            By default up to 10 more than there are ARMA coefficients.

        Returns
        -------
        ndarray of shape (1, 2, n_lags)
            The statistics, then their p-values. Small ones speak for a higher order.
        """
        from statsmodels.stats.diagnostic import acorr_ljungbox

        prefix = {None: "lb", "ljungbox": "lb", "boxpierce": "bp"}.get(method)
        if prefix is None:
            raise ValueError(
                f"method must be 'ljungbox' or 'boxpierce'; got {method!r}."
            )
        errors, n_coefficients = self.model.errors(self.params), sum(self.model.order)
        table = acorr_ljungbox(
            errors[~np.isnan(errors)],
            lags=min(n_coefficients + 10, self.nobs - 1) if lags is None else lags,
            boxpierce=True,
            model_df=n_coefficients if df_adjust else 0,
        )
        return table[[f"{prefix}_stat", f"{prefix}_pvalue"]].to_numpy().T[None]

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

    def _position(self, key: Any, default: int, last: bool = False) -> int:
        n, index = len(self.model.endog), self.model.data.row_labels
        if key is None:
            return default
        if isinstance(key, int | np.integer):
            return int(key + n if key < 0 else key)
        if index is None:
            raise ValueError(f"Without a pandas index, {key!r} must be an integer.")
        # Look as far ahead as the sample is long.
        ahead = _extended(index, 2 * n)
        labels = ahead if ahead.dtype == index.dtype else index
        # A date without a time, say, may stand for many samples.
        found = np.atleast_1d(np.arange(len(labels))[labels.get_loc(key)])
        return int(found[-1 if last else 0])

    def _labelled(self, values: Floats, first: int) -> Any:
        index, stop = self.model.data.row_labels, first + len(values)
        if index is None:
            return values
        return pd.Series(values, _extended(index, stop)[first:stop])


class ARMAXResultsWrapper(LikelihoodResultsWrapper):
    """Puts pandas labels on the parameters of `ARMAXResults` and their statistics."""


def _extended(index: pd.Index, length: int) -> pd.Index:
    """Continue an index to `length` at its mean step; by position if it has none."""
    ahead = np.arange(1, length - len(index) + 1)
    if len(ahead) == 0:
        return index
    if getattr(index, "freq", None) is not None:
        # NumPy's kind "M" is a date, and "m" a duration.
        ranges = {"M": pd.date_range, "m": pd.timedelta_range}
        make = ranges.get(index.dtype.kind, pd.period_range)
        return make(index[0], periods=length, freq=index.freq, name=index.name)
    if index.dtype.kind not in "iufmM" or not index.is_monotonic_increasing:
        return pd.RangeIndex(length)
    step = (index[-1] - index[0]) / (len(index) - 1)
    later = index[-1] + pd.Index(ahead) * step
    return index.append(later.astype(index.dtype)).rename(index.name)
