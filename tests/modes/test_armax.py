import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from statsmodels.tools.numdiff import approx_fprime
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_acovf

from skfo.datasets import make_reference
from skfo.modes import ARMAX
from skfo.modes._kalman import predict

AR, MA = np.array([1, -1.5, 0.8]), np.array([1, 0.4, 0.2])


def simulate(n, seed=0, gain=0.0):
    e, u = np.random.default_rng(seed).normal(size=(2, n))
    return lfilter(MA, AR, e) + lfilter([gain], AR, u), u


@pytest.mark.parametrize("missing", [0.0, 0.1])
def test_arma_agrees_with_statsmodels(missing):
    y, _ = simulate(2000)
    y[np.random.default_rng(1).random(2000) < missing] = np.nan
    ours, peer = (
        ARMAX(y, order=(2, 2)).fit(),
        ARIMA(y, order=(2, 0, 2), trend="n").fit(),
    )
    expected = peer.params[:4] * [-1, -1, 1, 1]
    assert (np.abs(ours.params - expected) < 0.5 * peer.bse[:4]).all()
    np.testing.assert_allclose(ours.bse, peer.bse[:4], rtol=0.2)
    assert ours.sigma2 == pytest.approx(peer.params[4], rel=0.01)


def test_predictions_across_gaps_are_the_gaussian_conditional_means():
    y, _ = simulate(120)
    y[[60, 61, 62, 90]] = np.nan
    padded = [np.r_[c[1:], 0] for c in (AR, MA)]
    _, errors, variances, *_ = predict(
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


@pytest.mark.parametrize("order", [(2, 2), (3, 0), (1, 3)])
def test_the_gradients_are_exact_across_gaps_and_restarts(order):
    y, u = simulate(600, gain=1.0)
    y[[100, 101, 102, 300, 599]] = np.nan
    restarts = np.isin(np.arange(600), [200, 201, 450])
    model = ARMAX(y, u, order=order, restarts=restarts, fitted_at=[0.5, 0.6, 2.0])
    params = 0.9 * model.start_params
    for exact, function in [
        (model.score(params), model.loglike),
        (model._evaluate(params).gradient, lambda p: model._evaluate(p).value),
    ]:
        numerical = approx_fprime(params, function, 1e-4, centered=True)
        np.testing.assert_allclose(exact, numerical, rtol=1e-3, atol=0.02)


@pytest.mark.parametrize("method", ["lbfgs", "bfgs", "newton", "cg", "ncg", "powell"])
def test_statsmodels_optimisers_reach_the_same_top(method):
    model = ARMAX(*simulate(1000, gain=1.0), order=(2, 2))
    results = model.fit([-1.3, 0.6, 0.2, 0.0, 0.5], method=method)
    assert results.mle_settings["optimizer"] == method
    assert results.converged
    assert results.llf == pytest.approx(model.fit().llf, abs=0.2)


def test_fit_takes_the_usual_arguments(capsys):
    model, start, seen = ARMAX(simulate(1000)[0], order=(2, 2)), [-1, 0.3, 0, 0], []
    with pytest.warns(ConvergenceWarning):
        assert not model.fit(start, 1).converged
    assert capsys.readouterr().out == ""
    results = model.fit(
        start_params=start, method="bfgs", disp=True, retall=True, callback=seen.append
    )
    assert "Optimization terminated successfully" in capsys.readouterr().out
    np.testing.assert_allclose(results.mle_retvals["allvecs"], [start, *seen])
    np.testing.assert_allclose(seen[-1], results.params)


def test_zeros_outside_the_unit_circle_are_mirrored_at_no_cost():
    model = ARMAX(simulate(1000)[0], order=(2, 1), fitted_at=np.linspace(0.4, 0.8, 50))
    inside, outside = (model._evaluate([-1.5, 0.8, c]) for c in (0.4, 2.5))
    assert outside.loglike == pytest.approx(inside.loglike, abs=1e-3)
    # Otherwise REML would pay the search to leave the circle.
    assert outside.value == pytest.approx(inside.value, abs=0.5)
    assert abs(model.fit(outside.params).ma[1]) < 1


def test_a_zero_on_the_unit_circle_does_not_stall_the_search():
    y = lfilter([1, -1], AR, np.random.default_rng(0).normal(size=2000))
    model = ARMAX(y, order=(2, 1))
    results = model.fit()
    assert results.converged
    assert 0.99 < -results.ma[1] <= 1
    assert results.llf > model.loglike([*AR[1:], -1]) - 0.2


def test_a_start_that_ruins_the_filters_precision_is_mended():
    # The order search once gave such zeros, on a record of the minniWECC model.
    upper = np.array([0.9998 + 0.0012j, 0.88 + 0.12j, 0.86 + 0.42j])
    start = [*AR[1:], *np.poly([*upper, *upper.conj(), 0.82]).real[1:]]
    model = ARMAX(simulate(5000)[0], order=(2, 7))
    assert model._evaluate(start).lost_precision
    assert not model._evaluate(model._invertible(np.array(start))).lost_precision


def test_the_search_does_not_stall_far_from_its_start():
    X = make_reference(10, forcings=[], random_state=0).X
    models = [ARMAX(y, order=(6, 4)) for y in X]
    # The rest end in local maxima.
    assert sum(m.fit(np.zeros(10)).llf > m.fit().llf - 2 for m in models) >= 5


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        (np.r_[np.ones(99), np.nan], "NaN or infinity, first in row 99"),
        (np.c_[np.ones(100), np.full(100, np.inf)], "row 0 of column 1"),
        (np.ones((2, 100)), "must have 100 rows"),
        (np.ones((100, 2, 2)), "must have 100 rows"),
        (np.ones(100) * 1j, "real numbers"),
        (["on"] * 100, "real numbers"),
    ],
)
def test_bad_exog_is_refused(exog, message):
    with pytest.raises(ValueError, match=message):
        ARMAX(simulate(100)[0], exog, order=(2, 1))


def test_other_bad_input_is_named():
    y, _ = simulate(100)
    for message, call in {
        "infinity": lambda: ARMAX(np.r_[y, np.inf], order=(2, 1)),
        "one series": lambda: ARMAX(np.c_[y, y], order=(2, 1)),
        "too few": lambda: ARMAX(y * np.nan, order=(2, 1)),
        "50 fitted sinusoids": lambda: ARMAX(y, order=(2, 1), fitted_at=[1.0] * 50),
        "one flag": lambda: ARMAX(y, order=(2, 1), restarts=[5]),
        "finite numbers for": lambda: ARMAX(y, order=(2, 1)).fit([0.5]),
    }.items():
        with pytest.raises(ValueError, match=message):
            call()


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
