import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.tsa.arima.model import ARIMA

from skfo.modes import ARMAX
from skfo.modes._statespace import StateSpaceARMAX

N = 600
E, U = np.random.default_rng(0).normal(size=(2, N + 5))
Y = lfilter([1, 0.4], [1, -1.5, 0.8], E)[:N]
FORCED = Y + lfilter([2], [1, -1.5, 0.8], U)[:N]


def test_results_are_statsmodels_results():
    results = pickle.loads(pickle.dumps(ARMAX(FORCED, U[:N], order=(2, 1)).fit()))
    assert isinstance(results, LikelihoodModelResults)
    assert results.llf == pytest.approx(results.model.loglike(results.params))
    assert results.bic == pytest.approx(-2 * results.llf + 5 * np.log(results.nobs))
    assert results.conf_int().shape == (4, 2)
    assert all(
        word in str(results.summary()) for word in ("a.L2", "c.L1", "b.x1", "BIC")
    )


def test_predictions_roots_and_whiteness_are_those_of_arima():
    ours = ARMAX(Y, order=(2, 1)).fit()
    peer = ARIMA(Y, order=(2, 0, 1), trend="n")
    peer = peer.filter([*-ours.ar[1:], ours.ma[1], ours.sigma2])
    assert np.isnan(ours.fittedvalues[:2]).all()
    np.testing.assert_allclose(
        ours.fittedvalues[20:], peer.fittedvalues[20:], atol=1e-3
    )
    np.testing.assert_allclose(ours.forecast(5), peer.forecast(5), atol=1e-3)
    np.testing.assert_allclose(
        ours.predict(590, 610), peer.predict(590, 610), atol=1e-3
    )
    np.testing.assert_allclose(np.sort(ours.arroots), np.sort(peer.arroots))
    np.testing.assert_allclose(ours.maroots, peer.maroots)
    for method in ("ljungbox", "boxpierce"):
        found, expected = (
            r.test_serial_correlation(method, lags=8) for r in (ours, peer)
        )
        np.testing.assert_allclose(found[0, 0], expected[0, 0], atol=1)


def test_too_low_an_order_leaves_serial_correlation():
    low, right = (ARMAX(Y, order=order).fit() for order in [(1, 0), (2, 1)])
    assert low.test_serial_correlation()[0, 1, -1] < 1e-6
    assert right.test_serial_correlation(df_adjust=True)[0, 1, -1] > 1e-3


def test_a_forecast_passes_the_inputs_through_the_poles():
    y = np.where(np.arange(N) // 3 == 100, np.nan, FORCED)
    results = ARMAX(y, U[:N], order=(2, 1)).fit()
    longer = ARMAX(np.r_[y, [np.nan] * 5], U, order=(2, 1))
    expected = StateSpaceARMAX(longer).filter(results.params).fittedvalues
    found = results.predict(start=20, end=N + 4, exog=U[N:])
    np.testing.assert_allclose(found, expected[20:], atol=1e-3)
    for exog, message in [
        (None, "needs exog"),
        (U[:4], "5 rows"),
        (np.ones((5, 2)), "2 columns"),
        (np.full(5, np.nan), "NaN"),
    ]:
        with pytest.raises(ValueError, match=message):
            results.forecast(5, exog)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-01-01", periods=N + 5, freq="100ms", tz="UTC"),
        pd.DatetimeIndex(list(pd.date_range("2020-01-01", periods=N + 5, freq="s"))),
        pd.period_range("2020-01", periods=N + 5, freq="M"),
        pd.Index(np.arange(N + 5) / 4, name="time_s"),
        pd.RangeIndex(10, N + 15),
    ],
)
def test_pandas_labels_are_kept(index):
    y, u = pd.Series(FORCED, index[:N], name="hz"), pd.DataFrame({"fo": U}, index)
    results, names = (
        ARMAX(y, u.iloc[:N], order=(2, 1)).fit(),
        ["a.L1", "a.L2", "c.L1", "b.fo"],
    )
    results = pickle.loads(pickle.dumps(results))
    for table in (
        results.params,
        results.bse,
        results.tvalues,
        results.pvalues,
        results.conf_int(),
        results.cov_params(),
    ):
        assert list(table.index) == names
    assert results.resid.index.equals(y.index)
    assert results.fittedvalues.index.equals(y.index)
    assert results.forecast(5, u.iloc[N:]).index.equals(index[N:])
    assert results.t_test("b.fo = 0").pvalue < 1e-9
    assert "hz" in str(results.summary())
    if index.dtype.kind != "i":
        found = results.predict(u.iloc[N : N + 2], start=index[N - 2], end=index[N + 1])
        assert found.index.equals(index[N - 2 : N + 2])
