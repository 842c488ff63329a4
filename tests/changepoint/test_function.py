import numpy as np
import pytest
from numpy.testing import assert_array_equal

from skfo import FunctionLocator

STEP = np.repeat([[0.0, 5.0]], [6, 4], axis=1)


def test_the_function_may_overwrite_its_signal_and_never_sees_a_gap():
    def first_above_mean(signal):
        signal -= signal.mean()
        return [np.argmax(signal > 0)]

    X = STEP.copy()
    X[0, 1:3] = np.nan
    locator = FunctionLocator(first_above_mean)
    assert_array_equal(locator.fit_transform(X), STEP)
    assert_array_equal(locator.changepoints_, [[6]])


@pytest.mark.parametrize(
    ("output", "reason"),
    [
        (None, "flat sequence"),
        (6, "flat sequence"),
        ([2.5], "integer"),
        ([np.nan], "integer"),
        (STEP[0] > 1, "integer"),
        ([6, 3], "rising"),
        ([6, 6], "repeats"),
        ([0, 6], "leave out 0"),
        ([6, 10], "signal's length"),
    ],
)
def test_bad_output_is_refused_with_the_reason(output, reason):
    with pytest.raises(ValueError, match=reason):
        FunctionLocator(lambda signal: output).fit(STEP)


def test_only_a_function_will_do():
    with pytest.raises(ValueError, match="func must be a function"):
        FunctionLocator([6]).fit(STEP)
