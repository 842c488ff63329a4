import numpy as np
import pytest

from skfo import ARMAXModeMeter, make_fo_pipeline
from skfo.datasets import make_reference
from skfo.modes import ARMAX
from skfo.modes._statespace import StateSpaceARMAX


@pytest.mark.parametrize("case", ["ambient", "an FO", "a gap and a step"])
def test_both_solvers_find_the_same_damping(case):
    X = make_reference(forcings=None if case == "an FO" else [], random_state=0).X
    if case == "a gap and a step":
        X[0, 1000:1020] = np.nan
        X[0, 3000:] += 60
    records = make_fo_pipeline(3.0)[:-1].transform(X)
    ours, peer = (
        ARMAXModeMeter(order=(6, 4), solver=solver).fit(records)
        for solver in ("auto", "statespace")
    )
    assert isinstance(peer.results_[0].model, StateSpaceARMAX)
    assert peer.results_[0].converged
    assert len(ours.modes_) == 3
    for column in ("damping_pct", "damping_low_pct", "damping_high_pct"):
        np.testing.assert_allclose(ours.modes_[column], peer.modes_[column], atol=0.3)


def test_both_filters_reach_the_same_top_from_a_poor_start():
    data = make_reference(forcings=[], n_times=800, random_state=0)
    rng = np.random.default_rng(1)
    y = np.where(rng.random(800) < 0.05, np.nan, data.X[0])
    y[:10] = data.X[0, :10]
    model = ARMAX(y, rng.normal(size=800), order=(2, 1), fitted_at=[0.8, 0.9])
    ours, peer = model.fit(), StateSpaceARMAX(model).fit([-1.0, 0.5, 0.0, 0.3])
    assert (np.abs(ours.params - peer.params) < 0.5 * ours.bse).all()
    assert peer.llf == pytest.approx(model.loglike(peer.params), abs=0.05)


def test_a_bad_solver_is_named():
    with pytest.raises(ValueError, match="solver must be"):
        ARMAXModeMeter(3.0, solver="kalman").fit(np.ones((1, 600)))
