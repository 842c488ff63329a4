import pickle

import numpy as np
import pytest
import ruptures
from numpy.testing import assert_allclose, assert_array_equal
from ruptures.costs import CostL1
from sklearn.base import clone

from skfo import PELTChangepointLocator, RupturesLocator

SEARCHES = [
    ruptures.Binseg(jump=1),
    ruptures.BottomUp(jump=1),
    ruptures.Window(width=30, jump=1),
    ruptures.Pelt(jump=10),
    ruptures.KernelCPD(),
    ruptures.KernelCPD("rbf"),
    ruptures.Binseg("l1", jump=1),
]


def pulses(noise, n_records=2):
    levels = np.repeat([0.0, 1.0, 0.0], [60, 80, 60])
    return levels + np.random.default_rng(0).normal(0, noise, (n_records, 200))


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("penalty", ["mean", "half_max"])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-6, 60), (1e6, 0)])
def test_a_pulse_is_found_in_any_unit(search, penalty, scale, offset):
    locator = RupturesLocator(search, penalty).fit(pulses(0.05, 1) * scale + offset)
    assert_allclose(locator.changepoints_, [[60, 140]], atol=1)


@pytest.mark.parametrize("penalty", ["mean", "half_max", 4.0])
def test_an_exact_search_agrees_with_our_solver(penalty):
    X = pulses(1.0, 20)
    theirs = RupturesLocator(ruptures.KernelCPD(min_size=1), penalty).fit_transform(X)
    assert_array_equal(theirs, PELTChangepointLocator(penalty).fit_transform(X))


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("signal", [[0.0, 1.0], [2.0] * 50])
def test_short_and_flat_signals_have_no_change(search, signal):
    assert len(RupturesLocator(search).fit([signal]).changepoints_[0]) == 0


def test_settings_survive_copies_and_leave_the_original_alone():
    search = ruptures.Window(width=30)
    before = pickle.dumps(search)
    RupturesLocator(search).fit(pulses(0.05))
    locator = RupturesLocator(search).set_params(search__jump=2, search__model="l1")
    for copy in (clone(locator), pickle.loads(pickle.dumps(locator))):
        assert (copy.search.width, copy.search.jump) == (30, 2)
        assert isinstance(copy.search.cost, CostL1)
    assert pickle.dumps(search) == before


def test_a_setting_keeps_the_parameters_of_the_cost():
    for search in (
        ruptures.Binseg("rbf", params={"gamma": 3.0}),
        ruptures.KernelCPD("rbf", params={"gamma": 3.0}),
    ):
        altered = RupturesLocator(search).set_params(search__min_size=9).search
        assert (altered.min_size, altered.cost.gamma) == (9, 3.0)


@pytest.mark.parametrize(
    ("search", "settings", "message"),
    [
        (ruptures.Dynp(), {}, "Dynp cannot take a penalty"),
        (ruptures.Binseg, {}, "an instance"),
        ("binseg", {}, "an instance"),
        (ruptures.Binseg(jump=0), {}, "search__jump"),
        (ruptures.Binseg(), {"search__width": 9}, "no setting 'width'"),
        (ruptures.Binseg(), {"penalty": "bic"}, "penalty must be"),
    ],
)
def test_bad_searches_are_refused(search, settings, message):
    with pytest.raises(ValueError, match=message):
        RupturesLocator(search).set_params(**settings).fit(pulses(0.05))
