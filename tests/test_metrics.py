import numpy as np
import pytest
from sklearn.metrics import jaccard_score

from skfo import make_fo_pipeline, metrics
from skfo.datasets import make_reference


def mask(*spans, n_times=100):
    on = np.zeros(n_times, dtype=bool)
    for start, stop in spans:
        on[start : stop + 1] = True
    return on


def test_overlap_is_the_mean_jaccard_index():
    true, predicted = np.random.default_rng(0).random((2, 7, 50)) < 0.4
    expected = jaccard_score(true, predicted, average="samples")
    assert metrics.overlap(true, predicted) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("true", "predicted", "overlap", "start", "stop"),
    [
        (mask(), mask(), 1, 0, 0),
        (mask((10, 19)), mask(), 0, 100, 100),
        (mask(), mask((10, 19)), 0, 100, 100),
        (mask((10, 49)), mask((14, 59)), 36 / 50, 4, 10),
        (mask((0, 99)), mask((5, 99)), 0.95, 5, 0),
        # The spurious segment is one of two on one of the two sides.
        (mask((10, 19)), mask((10, 19), (50, 79)), 0.25, 40 / 4, 60 / 4),
    ],
)
def test_masks_by_hand(true, predicted, overlap, start, stop):
    assert metrics.overlap(true, predicted) == pytest.approx(overlap)
    assert metrics.start_error(true, predicted) == start
    assert metrics.stop_error(true, predicted) == stop


def test_mode_error_is_in_points_of_damping_or_percent_of_frequency():
    assert metrics.mode_error([0.4, 5], [0.4, 5]) == pytest.approx(0)
    assert metrics.mode_error([0.4, 5], [0.4, 2]) == pytest.approx(3, rel=0.01)
    assert metrics.mode_error([0.4, 5], [0.404, 5]) == pytest.approx(1)


@pytest.mark.parametrize("found", [[14.0, 5], [1e-3, 5], [0.4, 99.9], [0.4, -60]])
def test_a_missing_mode_costs_more_than_any_found_one(found):
    missing = metrics.mode_error([0.4, 5], [np.nan, np.nan])
    assert metrics.mode_error([0.4, 5], found) < missing < np.inf


@pytest.mark.parametrize(
    ("metric", "true", "predicted", "message"),
    [
        (metrics.overlap, np.ones((3, 2)), np.ones((3, 9)), "needs on-masks"),
        (metrics.start_error, [0, 0.5], [0, 1], "only True and False"),
        (metrics.stop_error, [0, np.nan], [0, 1], "only True and False"),
        (metrics.mode_error, np.ones((3, 9)), np.ones((3, 9)), "Hz and damping"),
        (metrics.mode_error, [np.nan, np.nan], [0.4, 5], "each true mode"),
    ],
)
def test_the_wrong_kind_of_truth_is_refused(metric, true, predicted, message):
    with pytest.raises(ValueError, match=message):
        metric(true, predicted)


@pytest.mark.parametrize(
    ("name", "sign"),
    [("overlap", 1), ("start_error", -1), ("stop_error", -1), ("mode_error", -1)],
)
def test_each_scorer_is_its_function_with_higher_as_better(name, sign):
    data = make_reference(2, random_state=0)
    pipe, truth = make_fo_pipeline(data.fs, "paper", (0.3, 0.45)), data.modes
    if name != "mode_error":
        pipe, truth = pipe[:-1], data.on_mask
    value = getattr(metrics, name)(truth, pipe.fit_predict(data.X))
    assert value > 0
    assert getattr(metrics, f"{name}_scorer")(pipe, data.X, truth) == sign * value
