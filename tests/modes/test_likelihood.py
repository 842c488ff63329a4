import numpy as np
import pytest

from skfo import ARMAXModeMeter
from skfo.modes._likelihood import record_score

pytestmark = pytest.mark.filterwarnings("ignore::skfo.RecordWarning")


@pytest.mark.parametrize(
    ("fs", "band"), [(3, None), (10, None), (30, None), (60, None), (60, (0.2, 10))]
)
def test_white_noise_scores_zero_at_any_rate(fs, band):
    X = 60 + 0.01 * np.random.default_rng(0).normal(size=(1, 600 * fs))
    (record,) = ARMAXModeMeter(fs, mode_band=band).fit(X).records_
    assert record_score(record, record.model) == pytest.approx(0, abs=0.05)
