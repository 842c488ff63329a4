"""Pipelines and searches work as scikit-learn's users expect."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ruptures import Binseg, Window
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.pipeline import Pipeline

from skfo import (
    FunctionLocator,
    RupturesLocator,
    YcosTransformer,
    make_fo_pipeline,
    metrics,
)
from skfo.datasets import make_reference

pytestmark = pytest.mark.filterwarnings("ignore::skfo.RecordWarning")

BAND = (0.3, 0.45)
LOCATOR = "peltchangepointlocator"


@pytest.fixture(scope="module", params=[0, 1])
def data(request):
    return make_reference(4, random_state=request.param)


@pytest.fixture
def pipe():
    return make_fo_pipeline(3.0, "paper", BAND)


def misplaced(signal):
    return [200, 900]


@pytest.mark.parametrize("method", ["auto", "paper", "crops"])
def test_copies_and_other_containers_give_the_same_modes(method, data):
    pipe = make_fo_pipeline(data.fs, method, BAND)
    expected = pipe.fit_predict(data.X)
    assert metrics.mode_error(data.modes, expected) < 1.5

    assert_array_equal(clone(pipe).fit(data.X).predict(data.X), expected)
    restored = pickle.loads(pickle.dumps(pipe))
    assert_array_equal(restored.predict(data.X), expected)
    pd.testing.assert_frame_equal(restored[-1].modes_, pipe[-1].modes_)
    table = pd.DataFrame(data.X, index=list("abcd")).add_prefix("t")
    assert_array_equal(pipe.fit(table).predict(table), expected)
    assert_allclose(pipe.predict(data.X.astype(np.float32)), expected, rtol=1e-2)


def test_slices_compose_to_the_whole(pipe, data):
    expected = pipe.fit_predict(data.X)
    for cut in range(1, len(pipe)):
        assert_array_equal(pipe[cut:].predict(pipe[:cut].transform(data.X)), expected)
    assert metrics.overlap(data.on_mask, pipe[:-1].predict(data.X)) > 0.95


def test_memory_spares_the_second_fit_its_work(pipe, data, tmp_path, monkeypatch):
    cached = Pipeline(clone(pipe).steps, memory=str(tmp_path)).fit(data.X)
    monkeypatch.setattr(YcosTransformer, "_run", lambda *_: pytest.fail("not cached"))
    again = clone(cached).fit(data.X)
    monkeypatch.undo()
    pd.testing.assert_frame_equal(again[-1].modes_, pipe.fit(data.X)[-1].modes_)


def test_a_whole_step_can_be_replaced_and_then_set(pipe, data):
    pipe.set_params(
        **{LOCATOR: RupturesLocator(Binseg()), f"{LOCATOR}__search__jump": 50}
    )
    assert "jump=50" in repr(pipe[LOCATOR])
    assert_array_equal(np.concatenate(pipe.fit(data.X)[2].changepoints_) % 50, 0)


@pytest.mark.parametrize("truth", [None, "modes", "on_mask"])
def test_a_search_rejects_a_locator_that_misplaces_the_fo(pipe, data, truth):
    pipe.set_params(segmentpairer__always_on_guard=False)
    grid = {LOCATOR: [FunctionLocator(misplaced), pipe[LOCATOR]]}
    search = GridSearchCV(pipe[:-1] if truth == "on_mask" else pipe, grid, cv=2)
    assert search.fit(data.X, data.get(truth)).best_index_ == 1


@pytest.mark.parametrize("last", [-1, None])
def test_without_truth_a_search_prefers_the_sharper_edges(data, last):
    pipe = make_fo_pipeline(data.fs, "auto", BAND)[:last]
    coarse = make_fo_pipeline(data.fs, "paper", BAND)[:last]
    search = GridSearchCV(pipe, {"steps": [coarse.steps, pipe.steps]}, cv=2)
    assert search.fit(data.X).best_index_ == 1


def test_without_truth_a_search_avoids_too_low_and_too_high_an_order(pipe, data):
    grid = {"armaxmodemeter__order": [(2, 0), (8, 6), (20, 12)]}
    search = GridSearchCV(pipe, grid, cv=2).fit(data.X)
    assert search.best_params_ == {"armaxmodemeter__order": (8, 6)}


@pytest.mark.parametrize("truth", [None, "modes"])
def test_a_candidate_without_a_mode_loses_with_a_finite_score(pipe, data, truth):
    grid = {"armaxmodemeter__mode_band": [(1.2, 1.3), BAND]}
    search = GridSearchCV(pipe, grid, cv=2).fit(data.X, data.get(truth))
    empty, found = search.cv_results_["mean_test_score"]
    assert -np.inf < empty < found


def test_ruptures_settings_are_searched_with_several_scorers(pipe, data):
    window = Window(width=200)
    segments = pipe[:-1].set_params(**{LOCATOR: RupturesLocator(window)})
    grid = {f"{LOCATOR}__search__jump": [125, 10], f"{LOCATOR}__search__width": [300]}
    scoring = {"overlap": metrics.overlap_scorer, "start": metrics.start_error_scorer}
    search = GridSearchCV(segments, grid, scoring=scoring, refit="start", cv=2)
    best = search.fit(data.X, data.on_mask).best_estimator_[LOCATOR].search
    assert (best.jump, best.width) == (10, 300)
    assert (window.jump, window.width, window.signal) == (5, 200, None)


def test_a_search_splits_a_batch_from_earlier_steps(pipe, data):
    ycos = pipe[:2].fit_transform(data.X)
    assert_array_equal(cross_val_predict(pipe[2:], ycos, cv=2), pipe.predict(data.X))


def test_processes_do_not_change_the_scores(pipe, data):
    grid = {f"{LOCATOR}__penalty": ["mean", "half_max"]}
    alone = GridSearchCV(pipe, grid, cv=2).fit(data.X)
    pipe.set_params(armaxmodemeter__n_jobs=2)
    shared = GridSearchCV(pipe, grid, cv=2, n_jobs=2).fit(data.X)
    assert_allclose(
        shared.cv_results_["mean_test_score"], alone.cv_results_["mean_test_score"]
    )
