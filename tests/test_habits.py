"""What a scikit-learn user tries first works, or gets an error that shows the way."""

import pickle
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ruptures import Binseg
from scipy.ndimage import uniform_filter1d
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.preprocessing import FunctionTransformer, Normalizer, StandardScaler

from skfo import (
    ARMAXModeMeter,
    FunctionLocator,
    LikelihoodRefiner,
    PELTChangepointLocator,
    RecordWarning,
    RupturesLocator,
    YcosFilter,
    make_fo_pipeline,
    metrics,
)
from skfo.datasets import make_reference

pytestmark = pytest.mark.filterwarnings("ignore::skfo.RecordWarning")

LOCATOR = "peltchangepointlocator"
smooth = partial(uniform_filter1d, size=9)


@pytest.fixture(scope="module")
def data():
    return make_reference(4, n_times=2400, on=[(600, 1700)], random_state=0)


@pytest.fixture
def pipe():
    return make_fo_pipeline(3.0, mode_band=(0.3, 0.45))


@pytest.fixture
def table(data):
    return pd.DataFrame(data.X, pd.Index(list("nesw"), name="bus")).add_prefix("t")


@pytest.mark.parametrize("n_channels", [3, 90])
@pytest.mark.parametrize(
    "estimator", [make_fo_pipeline(3.0), ARMAXModeMeter(3.0), LikelihoodRefiner(3.0)]
)
def test_time_down_the_rows_is_one_error(estimator, n_channels):
    columns = pd.DataFrame(make_reference(n_channels, random_state=0).X.T)
    refused = pytest.raises(ValueError, match=r"4500 recordings .* pass X\.T")
    with warnings.catch_warnings(action="error"), refused:
        estimator.fit(columns)


def test_many_short_records_are_still_analysed():
    signal = make_reference(forcings=[], random_state=0).X[0]
    windows = np.lib.stride_tricks.sliding_window_view(signal, 40)[:400]
    noise = np.random.default_rng(0).normal(size=(400, 40))
    for X in windows, noise + 9 * np.cos(np.arange(40)) + np.arange(400)[:, None]:
        assert len(ARMAXModeMeter(3.0).predict(X)) == 400
    assert len(PELTChangepointLocator().fit(noise[:, :8]).changepoints_) == 400


@pytest.mark.parametrize("scoring", [None, metrics.overlap_scorer])
def test_on_masks_score_the_segments_of_a_whole_pipeline(pipe, data, scoring):
    grid = {LOCATOR: [FunctionLocator(lambda _: [100, 300]), pipe[LOCATOR]]}
    whole, cut = (
        GridSearchCV(steps, grid, cv=2, scoring=scoring).fit(data.X, data.on_mask)
        for steps in (pipe, pipe[:-1])
    )
    scores = whole.cv_results_["mean_test_score"]
    assert_array_equal(scores, cut.cv_results_["mean_test_score"])
    assert scores[0] < 0.8 < 0.95 < scores[1]


def test_on_masks_cannot_score_a_lone_meter(data):
    with pytest.raises(ValueError, match="true modes"):
        ARMAXModeMeter(3.0).score(data.X, data.on_mask)


def test_a_bare_ruptures_search_can_be_the_locator(pipe, data):
    search = GridSearchCV(pipe[:-1], {LOCATOR: [Binseg(jump=10)]}, cv=2)
    assert search.fit(data.X, data.on_mask).best_score_ > 0.95
    assert search.best_estimator_[LOCATOR].search.jump == 10


def test_a_bare_smoother_is_told_of_the_wrapper(pipe, data):
    pipe.steps.insert(2, ("smoother", FunctionTransformer(smooth)))
    with pytest.raises(ValueError, match=r"YcosFilter\(step\)"):
        pipe.fit(data.X)


@pytest.mark.parametrize("given", [smooth, FunctionTransformer(smooth)])
def test_a_wrapped_smoother_reaches_the_locator(pipe, data, given):
    ycos = pipe[:2].transform(data.X)[0].strongest.ycos
    pipe.steps.insert(2, ("smoother", YcosFilter(given)))
    assert metrics.mode_error(data.modes, pipe.fit_predict(data.X)) < 2.5
    seen = ~np.isnan(ycos)
    assert_allclose(pipe[3].records_[0].strongest.ycos[seen], smooth(ycos[seen]))
    assert pipe.score(data.X, data.on_mask) > 0.95


def test_a_filter_may_change_the_scale_and_meet_gaps(pipe, data):
    X = data.X.copy()
    X[:, 1000:1010] = np.nan
    pipe.steps.insert(2, ("scaler", YcosFilter(Normalizer())))
    assert pipe.fit(X).score(X, data.on_mask) > 0.9


@pytest.mark.parametrize(
    ("place", "given", "message"),
    [
        (2, StandardScaler(), "flat"),
        (2, np.diff, "keep the shape"),
        (2, lambda ycos: ycos * np.nan, "NaN"),
        (2, Normalizer, "must be a function"),
        (3, smooth, "straight after YcosTransformer"),
    ],
)
def test_a_filter_that_would_lose_the_fo_is_refused(pipe, data, place, given, message):
    pipe.steps.insert(place, ("filter", YcosFilter(given)))
    with pytest.raises(ValueError, match=message):
        pipe.fit(data.X[:1])


def test_pandas_output_keeps_labels_and_answers(pipe, data, table):
    modes, on = pipe.fit_predict(data.X), pipe[:-1].predict(data.X)
    pipe = clone(pipe.set_output(transform="pandas"))
    assert_array_equal(pipe.fit_predict(table), modes)
    assert_array_equal(pipe[:-1].predict(table), on)
    expected = pd.DataFrame(on * 1.0, table.index, table.columns)
    pd.testing.assert_frame_equal(pipe[:-1].transform(table), expected)
    ycos = pickle.loads(pickle.dumps(pipe[:2].transform(table)))
    assert_array_equal(pipe[2:].predict(ycos), modes)
    assert np.isfinite(pipe[:-1].score(table))


def test_an_altered_table_counts_as_a_plain_array(pipe, table):
    ycos = pipe[:2].set_output(transform="pandas").transform(table)
    ycos.iloc[:] = np.arange(ycos.shape[1]) // 2000 * np.ones((4, 1))
    assert_array_equal(pipe[2].fit(ycos).changepoints_, [[2000]] * 4)


def test_the_index_reaches_tables_and_warnings(pipe, table):
    table.loc["e"] = 1.0
    with pytest.warns(RecordWarning, match=r"record 1 \(e\): .*flat"):
        pipe.fit(table)
    for found in pipe[-1].modes_, pipe[-2].oscillations_:
        assert dict(zip(found.record, found.label, strict=True)) == {
            0: "n",
            2: "s",
            3: "w",
        }
    assert pipe[-1].records_[[3, 0]].index.tolist() == ["w", "n"]


@pytest.mark.parametrize("container", [list, pd.Series])
def test_ragged_records_give_what_each_gives_alone(pipe, data, container):
    lengths = [2400, 1500, 2000, 1900]
    X, y = (
        container([row[:n] for row, n in zip(rows, lengths, strict=True)])
        for rows in (data.X, data.on_mask)
    )
    assert_array_equal(pipe.fit_predict(X), [pipe.predict([row])[0] for row in X])
    on = pipe[:-1].predict(X)
    assert_array_equal(on[1], np.pad(pipe[:-1].predict([X[1]])[0], (0, 900)))
    assert np.isnan(np.asarray(pipe[0].records_)[1, 1500:]).all()
    assert cross_val_score(pipe, X, y, cv=2).min() > 0.95


@pytest.mark.parametrize(
    ("row", "message"), [([], "flat sequence"), ([0, np.inf], r"infinity \(sample 1")]
)
def test_a_bad_ragged_record_is_named(row, message):
    with pytest.raises(ValueError, match=f"record 1.*{message}"):
        PELTChangepointLocator().fit([[1, 2, 3], row])


@pytest.mark.parametrize(
    "make", [PELTChangepointLocator, partial(RupturesLocator, Binseg())]
)
def test_the_penalty_is_the_papers_beta(make):
    signal = np.random.default_rng(0).normal(size=60) + 3 * (np.arange(60) > 20)
    errors = [k * signal[:k].var() + (60 - k) * signal[k:].var() for k in range(1, 60)]
    gains = 60 * signal.var() - np.array(errors)
    for rule, beta in ("mean", gains.mean()), ("half_max", gains.max() / 2):
        assert_allclose(make(rule).fit([signal, 2 * signal]).penalty_, [beta, 4 * beta])
    assert_array_equal(make(7.0).fit([signal]).penalty_, [7.0])


def test_the_automatic_penalty_can_be_passed_back(pipe, data):
    X = np.vstack((data.X[0], data.ambient[0]))
    locator = pipe[:3].fit(X)[-1]
    (beta, none), found = locator.penalty_, locator.changepoints_[0]
    assert np.log(2400) < beta < 3 * np.log(2400)
    assert np.isnan(none)
    locator.set_params(penalty=beta)
    assert_array_equal(pipe[:3].fit(X)[-1].changepoints_[0], found)
