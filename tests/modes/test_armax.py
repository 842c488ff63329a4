import pickle

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.optimize import approx_fprime
from scipy.signal import lfilter
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_acovf

from skfo.modes import ARMAX
from skfo.modes._kalman import is_stable, predict

AR, MA = np.array([1, -1.5, 0.8]), np.array([1, 0.4, 0.2])


def simulate(n, seed=0, gain=0.0):
    e, u = np.random.default_rng(seed).normal(size=(2, n))
    return lfilter(MA, AR, e) + lfilter([gain], AR, u), u


# After gaps the gradient is approximate, and stops within a standard error of the top.
@pytest.mark.parametrize(("missing", "deviations"), [(0.0, 0.3), (0.1, 1.0)])
def test_arma_agrees_with_statsmodels(missing, deviations):
    y, _ = simulate(2000)
    y[np.random.default_rng(1).random(2000) < missing] = np.nan
    ours, peer = (
        ARMAX(y, order=(2, 2)).fit(),
        ARIMA(y, order=(2, 0, 2), trend="n").fit(),
    )
    expected = peer.params[:4] * [-1, -1, 1, 1]
    assert (np.abs(ours.params - expected) < deviations * peer.bse[:4]).all()
    np.testing.assert_allclose(ours.bse, peer.bse[:4], rtol=0.2)
    assert ours.sigma2 == pytest.approx(peer.params[4], rel=0.01)


def test_predictions_across_gaps_are_the_gaussian_conditional_means():
    y, _ = simulate(120)
    y[[60, 61, 62, 90]] = np.nan
    padded = [np.r_[c[1:], 0] for c in (AR, MA)]
    _, errors, variances, _ = predict(
        y, np.empty((0, 120)), np.zeros(120, bool), *padded, np.empty(0)
    )
    cov = toeplitz(arma_acovf(AR, MA, 120))
    for t in (63, 64, 91, 119):
        past = np.flatnonzero(~np.isnan(y[:t]))
        weights = np.linalg.solve(cov[np.ix_(past, past)], cov[past, t])
        assert errors[t] == pytest.approx(y[t] - weights @ y[past], abs=1e-4)
        assert variances[t] == pytest.approx(
            cov[t, t] - weights @ cov[past, t], rel=1e-4
        )


def test_score_is_close_to_the_numerical_gradient():
    y, u = simulate(3000, gain=1.0)
    model, params = ARMAX(y, u, order=(2, 2)), np.array([-1.45, 0.75, 0.3, 0.1, 0.8])
    np.testing.assert_allclose(
        model.score(params),
        approx_fprime(params, model.loglike, 1e-6),
        rtol=0.02,
        atol=3,
    )


def test_the_input_passes_through_the_poles():
    y, u = simulate(5000, gain=2.0)
    results = ARMAX(y, u, order=(2, 2)).fit()
    assert (np.abs(results.params - [*AR[1:], *MA[1:], 2]) < 3.5 * results.bse).all()


def test_a_restart_forgets_a_blow():
    y, _ = simulate(3000)
    blow = np.arange(3000) == 1000
    results = ARMAX(
        y + lfilter([500, -300], AR, blow), order=(2, 2), restarts=blow
    ).fit()
    assert results.sigma2 == pytest.approx(1, abs=0.08)


def test_results_are_statsmodels_results():
    results = pickle.loads(pickle.dumps(ARMAX(*simulate(1000), order=(2, 1)).fit()))
    assert isinstance(results, LikelihoodModelResults)
    assert results.llf == pytest.approx(results.model.loglike(results.params))
    assert results.bic == pytest.approx(-2 * results.llf + 5 * np.log(results.nobs))
    assert results.conf_int().shape == (4, 2)
    assert all(
        word in str(results.summary()) for word in ("a.L2", "c.L1", "b.x1", "BIC")
    )


@pytest.mark.parametrize("seed", range(30))
def test_stability_test_agrees_with_the_roots(seed):
    coefficients = np.random.default_rng(seed).normal(scale=0.45, size=1 + seed % 7)
    assert is_stable(coefficients) == (np.abs(np.roots([1, *coefficients])) < 1).all()
