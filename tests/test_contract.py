"""Every public estimator keeps scikit-learn's contract."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ruptures import Binseg
from sklearn.base import BaseEstimator, clone
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks

import skfo
from skfo.datasets import make_reference


class LargestJump:
    """A function whose repr, and so the tests' names, hold no memory address."""

    def __call__(self, signal):
        return [np.abs(np.diff(signal)).argmax() + 1]

    def __repr__(self):
        return "largest_jump"


ARGUMENTS = {
    "ARMAXModeMeter": {"fs": 3.0},
    "FOParameterEstimator": {"fs": 3.0},
    "FunctionLocator": {"func": LargestJump()},
    "LikelihoodRefiner": {"fs": 3.0},
    "RupturesLocator": {"search": Binseg(jump=1)},
    "SignalCleaner": {"fs": 3.0},
    # It takes the checks' 2-D arrays as records of one channel, so none is skipped.
    "SubspaceModeMeter": {"fs": 3.0},
    "YcosFilter": {"transformer": FunctionTransformer(np.tanh)},
}
CLASSES = {name: getattr(skfo, name) for name in skfo.__all__ if name[0].isupper()}
ESTIMATORS = [
    cls(**ARGUMENTS.get(name, {}))
    for name, cls in CLASSES.items()
    if issubclass(cls, BaseEstimator) and cls is not skfo.BaseLocator
]


def expected_failures(estimator):
    reasons = {}
    if hasattr(estimator, "transform") or hasattr(estimator, "predict"):
        reasons["check_n_features_in_after_fitting"] = (
            "records may be longer or shorter than those seen in fit"
        )
    if hasattr(estimator, "score"):
        labels = "it scores against class labels, and y must be modes or on-masks"
        reasons["check_fit_score_takes_y"] = labels
        reasons["check_pipeline_consistency"] = labels
    return reasons


# The project's pytest settings make every expected failure strict.
@pytest.mark.filterwarnings("ignore::skfo.RecordWarning")
@parametrize_with_checks(ESTIMATORS, expected_failed_checks=expected_failures)
def test_estimator_contract(estimator, check):
    check(estimator)


# scikit-learn's records are too short to hold an FO, so its checks are repeated here on
# records that reach the detector and the fit, after each step of each pipeline.
@pytest.fixture(scope="module")
def X():
    """Whole numbers, so that every dtype holds the same values."""
    early = make_reference(2, n_times=1800, on=[(300, 1100)], random_state=0)
    late = make_reference(n_times=1800, frequency=0.8, on=[(900, 1600)], random_state=1)
    return np.round(100 * np.vstack((early.X, late.ambient, late.X)))


def outputs(pipe, X):
    """Return what each step makes of `X`."""
    found = []
    for step in pipe[:-1]:
        X = step.transform(X)
        found.append(np.asarray(X))
    return [*found, pipe[-1].predict(X)]


@pytest.fixture(scope="module", params=["auto", "paper", "crops"])
def fitted(request, X):
    pipe = skfo.make_fo_pipeline(3.0, request.param, (0.3, 0.45)).fit(X)
    assert pipe[0].detected_.tolist() == [True, True, False, True]
    assert set(pipe[-1].modes_.record) == {0, 1, 2, 3}
    return pipe, outputs(pipe, X)


@pytest.mark.filterwarnings("ignore::skfo.RecordWarning")
class TestOnRecordsWithAnFO:
    @pytest.mark.parametrize("rows", [[3, 1, 0, 2], [1], [2, 3]])
    def test_order_and_subsets_change_nothing(self, fitted, X, rows):
        pipe, expected = fitted
        for found, whole in zip(outputs(pipe, X[rows]), expected, strict=True):
            assert_array_equal(found, whole[rows])

    @pytest.mark.parametrize("copy", [clone, lambda p: pickle.loads(pickle.dumps(p))])
    def test_copies_change_nothing(self, fitted, X, copy):
        pipe, expected = fitted
        for found, whole in zip(outputs(copy(pipe), X), expected, strict=True):
            assert_array_equal(found, whole)

    @pytest.mark.parametrize("dtype", [np.float32, np.int32, object])
    def test_dtypes_and_layout_change_nothing(self, fitted, X, dtype):
        pipe, expected = fitted
        other = np.asfortranarray(X.astype(dtype))
        other.flags.writeable = False
        for found, whole in zip(outputs(pipe, other), expected, strict=True):
            assert found.dtype == np.float64
            assert_allclose(found, whole, rtol=1e-9)
