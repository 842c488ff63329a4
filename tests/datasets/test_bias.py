from functools import partial

import numpy as np
import pytest

from skfo.datasets import make_armax
from skfo.segments import bias_study

SYSTEM = partial(make_armax, fs=3.0, modes=[(0.4, 5.0)])
study = partial(bias_study, SYSTEM, mode_band=(0.3, 0.5), n_records=7, random_state=0)


def test_a_weak_fo_on_the_mode_lowers_damping_by_its_share_of_the_power():
    # At a fixed innovation variance a mode's power goes as 1 / damping. Its two-sided
    # noise bandwidth is 2π ζ f, so the FO adds SNR · fs / (2π ζ f) to that power.
    result = study([0.4], snrs_db=[-30, -22], tolerance=0.3, n_records=30)
    share = 10 ** (result.bias.index / 10) * 3.0 / (2 * np.pi * 0.05 * 0.4)
    np.testing.assert_allclose(result.bias[0.4], 5 / (1 + share) - 5, atol=0.15)
    assert result.min_snr_db == -22


def test_the_worst_frequency_decides():
    result = study([1.2, 0.4], snrs_db=[-20, -35])
    assert result.bias.abs().loc[-20].gt(0.5).to_dict() == {0.4: True, 1.2: False}
    assert result.min_snr_db == -20


def test_a_range_that_misses_the_answer_warns():
    with pytest.warns(UserWarning, match="try higher"):
        assert np.isnan(study([0.4], snrs_db=[-50]).min_snr_db)
    with pytest.warns(UserWarning, match="try lower"):
        assert study([0.4], snrs_db=[-15]).min_snr_db == -15


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"frequencies": 0.4}, "frequencies must be a list"),
        ({"frequencies": [0.4], "snrs_db": []}, "snrs_db must be a list"),
        ({"frequencies": [0.4], "mode_band": (1.0, 1.2)}, "no mode"),
    ],
)
def test_bad_studies_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        study(**settings)
