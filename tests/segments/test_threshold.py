import numpy as np
import pytest

from skfo import ThresholdPairer, make_fo_pipeline
from skfo.datasets import make_reference
from skfo.metrics import overlap


@pytest.mark.parametrize(
    ("alpha", "expected"),
    [
        (0.4, [[0, 0], [3, 7]]),
        (0.7, [[0, 0], [4, 7]]),
        (1.5, [[0, 0], [5, 7]]),
        (3, []),
    ],
)
def test_the_threshold_is_alpha_times_the_overall_mean(alpha, expected):
    levels = [4, 0, 0, 1, 2, 4, 4, 5, 0, 0]
    assert np.mean(levels) == 2
    assert ThresholdPairer(alpha).fit([levels]).on_segments_[0].tolist() == expected


@pytest.mark.parametrize("on", [[(1535, 3334)], [(-500, 2000)], [(3000, 5000)], None])
def test_the_earlier_method_finds_the_fo_and_its_amplitude(on):
    data = make_reference(5, on=on, random_state=0)
    pipe = make_fo_pipeline(data.fs, "crops")[:-1]
    assert overlap(data.on_mask, pipe.fit_predict(data.X)) > 0.95
    amplitude = pipe[-1].oscillations_.amplitude.median()
    assert amplitude == pytest.approx(data.amplitude[0], rel=0.05)


def test_alpha_must_be_positive():
    with pytest.raises(ValueError, match="alpha"):
        ThresholdPairer(0).fit([[0, 1]])
