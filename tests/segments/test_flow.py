"""Data flows forward: each step's answer counts, and the five alone are safe."""

from itertools import product

import numpy as np
import pytest
from ruptures import Binseg

from skfo import (
    FunctionLocator,
    PeriodogramDetector,
    RecordWarning,
    RupturesLocator,
    make_fo_pipeline,
)
from skfo.datasets import Forcing, make_reference
from skfo.segments._levels import likeliest_states

BAND = (0.3, 0.45)


def five_steps():
    return make_fo_pipeline(3.0, mode_band=BAND).set_params(
        likelihoodrefiner="passthrough"
    )


def wrong(pipe, data):
    return (pipe[:-1].predict(data.X) != data.on_mask).sum(axis=1)


@pytest.mark.parametrize("seed", range(8))
def test_the_states_are_those_of_brute_force(seed):
    gains = np.random.default_rng(seed).normal(scale=5, size=9)
    paths = np.array(list(product([0, 1], repeat=9)))
    best = paths[np.argmax(paths @ gains - 4.5 * np.abs(np.diff(paths)).sum(axis=1))]
    np.testing.assert_array_equal(likeliest_states(gains, 4.5), best)


def test_the_five_steps_place_the_edges():
    data = make_reference(15, random_state=0)
    on = np.asarray(five_steps().fit(data.X)[3].records_)
    assert np.median((on != data.on_mask).sum(axis=1)) <= 10


def test_the_five_steps_see_through_a_one_minute_fo():
    X = make_reference(20, on=[(2000, 2179)], random_state=0).X
    assert np.sqrt(np.mean((five_steps().predict(X)[:, 1] - 4.67) ** 2)) < 0.7


@pytest.mark.filterwarnings("ignore::skfo.RecordWarning")
def test_the_five_steps_take_no_light_mode_for_an_fo():
    X = make_reference(30, forcings=[], damping=1.0, random_state=0).X
    assert sum(bool(r.oscillations) for r in five_steps().fit(X)[-1].records_) <= 2


def test_the_refiner_sharpens_a_strong_fos_edges():
    data = make_reference(12, snr_db=10, random_state=0)
    assert np.median(wrong(make_fo_pipeline(3.0), data)) <= 2


@pytest.mark.filterwarnings("ignore::skfo.RecordWarning")
def test_a_localizers_wrong_answer_shows():
    data, good = (
        make_reference(4, random_state=0),
        make_fo_pipeline(3.0, mode_band=BAND),
    )
    bad = make_fo_pipeline(3.0, mode_band=BAND)
    bad.set_params(peltchangepointlocator=FunctionLocator(lambda ycos: [2200, 2900]))
    assert wrong(bad, data).min() > 800
    assert bad.score(data.X) < good.score(data.X)


def test_an_fo_that_the_localizer_loses_is_undecided():
    pipe = make_fo_pipeline(3.0)
    pipe.set_params(peltchangepointlocator=FunctionLocator(lambda ycos: []))
    with pytest.warns(RecordWarning, match="no on-segment"):
        pipe.fit(make_reference(on=[(1000, 1900)], random_state=0).X)
    assert pipe[-1].records_[0].undecided[0].frequency == pytest.approx(0.37, abs=0.002)


def test_binseg_serves_as_well():
    pipe = make_fo_pipeline(3.0).set_params(
        peltchangepointlocator=RupturesLocator(Binseg())
    )
    assert np.median(wrong(pipe, make_reference(5, random_state=0))) <= 15


@pytest.mark.filterwarnings("ignore::skfo.RecordWarning")
@pytest.mark.parametrize("penalty", ["auto", "mean", 1.0])
def test_the_ripple_of_a_clean_fo_is_no_change(penalty):
    t = np.arange(600)
    X = [50 * np.cos(0.4 * np.pi * t) + np.random.default_rng(0).normal(size=600)]
    pipe = make_fo_pipeline(100.0).set_params(peltchangepointlocator__penalty=penalty)
    assert pipe[:4].predict(X).all()
    assert penalty != "auto" or len(pipe[:3].fit(X)[-1].changepoints_[0]) == 0


def test_the_papers_method_warns_of_a_light_mode_and_the_refiner_rejects_it():
    X = make_reference(8, forcings=[], damping=0.7, random_state=0).X
    with pytest.warns(RecordWarning, match="may be a lightly damped mode"):
        records = make_fo_pipeline(3.0, "paper").fit(X)[-1].records_
    fooled = [record for record in records if record.oscillations]
    assert sum(any("may be a lightly" in n for n in r.notes) for r in fooled) >= max(
        len(fooled) - 1, 2
    )
    pipe = make_fo_pipeline(3.0)[:-1].set_params(
        foparameterestimator__detector=PeriodogramDetector()
    )
    with pytest.warns(RecordWarning):
        assert pipe.predict(X).any(axis=1).sum() <= 1


@pytest.mark.filterwarnings("ignore::skfo.RecordWarning")
def test_a_swell_is_on_above_a_tenth_of_its_peak_and_its_tails_are_modelled():
    swell = Forcing(0.6, 25, [(1000, 3499)], envelope=lambda x: np.sin(np.pi * x) ** 2)
    for record in (
        make_fo_pipeline(3.0)
        .fit(make_reference(4, forcings=[swell], random_state=0).X)[-1]
        .records_
    ):
        (on,) = record.strongest.segments
        assert (on.start, on.stop) == pytest.approx((1256, 3244), abs=130)
        assert min(mode.damping for mode in record.modes) > 3
