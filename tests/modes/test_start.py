import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.signal import lfilter, unit_impulse

from skfo import ARMAXModeMeter
from skfo._signal.screening import regression_of
from skfo.datasets import make_armax, make_reference
from skfo.modes import _start
from skfo.modes._start import LongFit


def long_fits(X, lags=60):
    return [LongFit(regression_of(x, lags)) for x in X]


def orders(X):
    return [(len(fit.best.ar), len(fit.best.ma)) for fit in long_fits(X)]


@pytest.fixture(scope="module")
def ambient():
    return make_reference(40, forcings=[], random_state=0).X


@pytest.fixture(scope="module")
def rich():
    """Seven modes, each with a zero beside it, give the fits many local minima."""
    hz = [0.22, 0.37, 0.51, 0.63, 0.75, 0.95, 1.2]
    modes, zeros = [(f, 6) for f in hz], [(1.06 * f, 9) for f in hz[:-1]]
    return make_armax(40, fs=5, modes=modes, noise_zeros=zeros, random_state=0).X


def test_the_reduction_reaches_scipys_minimum(ambient):
    (long,) = long_fits(ambient[:1])
    ours = long.at_order(6, 4)

    def errors(p):
        return long.factor @ lfilter([1, *p[:6]], [1, *p[6:]], unit_impulse(61))

    peer = least_squares(errors, np.r_[ours.ar, ours.ma], method="lm")
    assert ours.deviance == pytest.approx(long.n_rows * np.log(2 * peer.cost), abs=0.05)


def test_the_true_order_is_usually_chosen(ambient):
    assert orders(ambient).count((6, 4)) >= 28
    one_mode = make_armax(20, fs=3, modes=[(0.4, 5)], random_state=0).X
    assert sum(n_ar == 2 for n_ar, _ in orders(one_mode)) >= 14


def test_the_penalty_admits_weak_modes_but_not_every_order(rich):
    assert 14.5 < np.mean(np.sum(orders(rich), axis=1)) < 23


@pytest.mark.parametrize(
    ("owner", "name", "switched_off"),
    [
        (LongFit, "_one_pair_fewer", lambda self, fit: []),
        (LongFit, "_one_pair_more", lambda self, fit: _start.Start(0, 0, 0, np.inf)),
        (_start, "_ROUND_GAIN", 1e9),
    ],
)
def test_each_kind_of_restart_escapes_local_minima(
    rich, monkeypatch, owner, name, switched_off
):
    def criteria():
        return np.array([min(f.candidates).criterion for f in long_fits(rich, 100)])

    with_it = criteria()
    monkeypatch.setattr(owner, name, switched_off)
    assert np.mean(criteria() - with_it) > 0.2


def test_a_given_order_needs_both_its_starts(ambient):
    fits = long_fits(ambient)
    direct = [f.two_stage(6, 4).deviance - f.at_order(6, 4).deviance for f in fits]
    assert max(direct) > 10
    assert all(f.at_order(10, 6) <= f.two_stage(10, 6) for f in fits)


@pytest.mark.filterwarnings("ignore::skfo.RecordWarning")
def test_an_fo_that_is_not_modelled_usually_stays_a_sharp_peak():
    X = make_reference(40, snr_db=10, random_state=0).X
    damping = ARMAXModeMeter(3.0, mode_band=(0.3, 0.45)).fit_predict(X)[:, 1]
    assert (damping < 0.3).sum() >= 24
