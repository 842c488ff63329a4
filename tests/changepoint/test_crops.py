from unittest import mock

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from ruptures import KernelCPD

from skfo import CROPSChangepointLocator, make_fo_pipeline
from skfo.changepoint import _crops
from skfo.datasets import make_reference


def penalty_path(signal, most=25):
    """The best segmentation for each count that some penalty makes optimal."""
    search = KernelCPD(min_size=1).fit(signal)
    ends = [[len(signal)], *(search.predict(n_bkps=m) for m in range(1, most))]
    costs = np.array([search.cost.sum_of_costs(e) for e in ends])
    path = [0]
    while (m := path[-1]) < most - 1:
        slopes = (costs[m + 1 :] - costs[m]) / np.arange(1, most - m)
        path.append(m + 1 + slopes.argmin())
    return [ends[m][:-1] for m in path]


@pytest.mark.parametrize("seed", range(10))
def test_it_picks_the_last_admissible_segmentation_on_the_path(seed):
    rng = np.random.default_rng(seed)
    signal = np.repeat(rng.normal(0, 2, 4), 20) + rng.normal(size=80)
    path = penalty_path(signal)
    for limit in (1, 2, 5, 10):
        for min_size in (1, 4, 15):
            admissible = [
                found
                for found in path
                if len(found) <= limit and np.diff([0, *found, 80]).min() >= min_size
            ]
            locator = CROPSChangepointLocator(limit, min_size=min_size)
            assert_array_equal(locator.fit([signal]).changepoints_[0], admissible[-1])


def test_it_stops_when_nothing_is_left_to_explain():
    locator = CROPSChangepointLocator().fit([[1, 1, 4, 4, 4], [2, 2, 2, 2, 2]])
    assert [found.tolist() for found in locator.changepoints_] == [[2], []]


def test_solver_calls_are_counted():
    pipe = make_fo_pipeline(3.0, "crops")[:3]
    with mock.patch.object(_crops, "solve", wraps=_crops.solve) as solve:
        pipe.fit(make_reference(2, random_state=0).X)
    assert pipe[-1].n_solver_calls_.sum() == solve.call_count > 2


@pytest.mark.parametrize(("min_size", "n_found"), [(None, 0), (200, 2)])
def test_the_default_minimum_is_two_minutes(min_size, n_found):
    X = make_reference(snr_db=20, on=[(2000, 2299)], random_state=0).X
    pipe = make_fo_pipeline(3.0, "crops")[:3]
    pipe[-1].set_params(max_changepoints=2, min_size=min_size)
    assert len(pipe.fit(X)[-1].changepoints_[0]) == n_found


@pytest.mark.parametrize("name", ["max_changepoints", "min_size"])
def test_bad_parameters_are_refused(name):
    with pytest.raises(ValueError, match=name):
        CROPSChangepointLocator(**{name: 0}).fit([[0, 1]])
