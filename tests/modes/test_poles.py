import numpy as np
import pytest

from skfo import ARMAXModeMeter
from skfo.datasets import make_reference
from skfo.modes import _start
from skfo.modes._start import LongFit

pytestmark = pytest.mark.filterwarnings("ignore::skfo.RecordWarning")


@pytest.fixture(scope="module")
def short():
    """Four minutes, in which the three modes are barely significant."""
    return make_reference(100, forcings=[], n_times=700, random_state=0).X


def mean_width(X):
    table = ARMAXModeMeter(3.0).fit(X).modes_
    return (table.damping_high_pct - table.damping_low_pct).mean()


def test_the_likelihood_ratio_finds_modes_that_the_wald_test_misses(short):
    assert len(ARMAXModeMeter(3.0).fit(short).modes_) > 270


def test_the_wald_test_alone_finds_the_clear_modes(short, monkeypatch):
    monkeypatch.setattr(LongFit, "likelihood_ratio", lambda self, pole: 0.0)
    assert len(ARMAXModeMeter(3.0).fit(short).modes_) > 200


def test_sharp_peaks_fitted_to_noise_are_no_modes():
    X = np.random.default_rng(0).normal(size=(400, 600))
    assert len(ARMAXModeMeter(3.0).fit(X).modes_) <= 5


def test_doubt_about_the_order_widens_intervals_within_reason(short, monkeypatch):
    width = mean_width(short)
    monkeypatch.setattr(_start, "_SAME_POLE", np.inf)
    assert mean_width(short) > 1.02 * width
    monkeypatch.setattr(_start, "_PLAUSIBLE", 0.0)
    assert mean_width(short) < width / 1.02


@pytest.mark.filterwarnings("ignore:The ARMAX fit did not converge")
@pytest.mark.parametrize("noise", [1e-4, 1e-3, 1e-2])
def test_a_clean_ringdown_has_only_its_own_mode(noise):
    t = np.arange(4500)
    ringdown = np.exp(-t / 300) * np.cos(0.8 * t)
    ringdown += noise * np.random.default_rng(0).normal(size=4500)
    table = ARMAXModeMeter(3.0).fit(ringdown[None]).modes_
    np.testing.assert_allclose(table.damping_pct, [100 / 300 / 0.8], atol=0.01)
