import numpy as np
import pytest
from sklearn.pipeline import make_pipeline

from skfo import (
    FOParameterEstimator,
    FunctionLocator,
    PeriodogramDetector,
    SegmentPairer,
    YcosTransformer,
    make_fo_pipeline,
)
from skfo.datasets import make_reference


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([0, 0, 1, 1, 0], [[2, 3]]),
        ([0, 1, 2, 3, 2, 1, 0], [[1, 5]]),
        ([1, 1, 0, 0], [[0, 1]]),
        ([0, 0, 1, 2], [[2, 3]]),
        ([2, 0, 1, 2, 3, 1, 0, 2], [[0, 0], [2, 5], [7, 7]]),
        ([1, 1, 1], []),
    ],
)
def test_runs_keep_the_first_rise_and_the_last_fall(levels, expected):
    assert SegmentPairer().fit([levels]).on_segments_[0].tolist() == expected


def paired(X, changepoints, detector=None, **params):
    locator = FunctionLocator(lambda signal: changepoints)
    first = FOParameterEstimator(3.0, detector=detector or PeriodogramDetector())
    pipe = make_pipeline(
        first, YcosTransformer(whiten=False), locator, SegmentPairer(**params)
    )
    return pipe.fit(X)[-1].on_segments_[0].tolist()


@pytest.mark.parametrize(("length", "kept"), [(20, False), (60, True)])
def test_minimum_length_is_near_the_papers_36(length, kept):
    on = [(500, 499 + length), (1535, 3334)]
    X = make_reference(on=on, random_state=0).X
    found = paired(X, [500, 500 + length, 1535, 3335], max_amplitude=10)
    assert found == [list(span) for span in on[not kept :]]


def test_without_changes_subtraction_decides():
    assert paired(make_reference(on=None, random_state=0).X, []) == [[0, 4499]]
    assert paired(make_reference(random_state=0).X, []) == []


def test_the_literal_method_cuts_up_an_fo_that_never_switches():
    X = make_reference(20, on=None, random_state=0).X
    pipe = make_fo_pipeline(3.0, "paper")[:-1]
    assert pipe.predict(X).all()
    pipe.set_params(segmentpairer__always_on_guard=False)
    assert not pipe.predict(X).all(axis=1).any()


def test_parameters_are_estimated_again_on_the_segments():
    data = make_reference(10, random_state=0)
    pipe = make_fo_pipeline(data.fs, "paper")[:-1].fit(data.X)
    table = pipe[-1].oscillations_
    np.testing.assert_allclose(pipe[0].amplitude_, 0.4 * data.amplitude[0], rtol=0.1)
    np.testing.assert_allclose(table.amplitude, data.amplitude[0], rtol=0.06)
    np.testing.assert_allclose(table.frequency_hz, 0.37, atol=1e-4)


@pytest.mark.parametrize(
    "params", [{"min_snr_db": "low"}, {"max_amplitude": 0}, {"always_on_guard": "no"}]
)
def test_bad_parameters_are_named(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        SegmentPairer(**params).fit([[0, 1, 0]])
