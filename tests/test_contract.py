"""Every public estimator keeps scikit-learn's contract."""

import numpy as np
import pytest
from ruptures import Binseg
from sklearn.base import BaseEstimator
from sklearn.utils.estimator_checks import parametrize_with_checks

import skfo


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
