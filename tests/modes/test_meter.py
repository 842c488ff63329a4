import numpy as np
import pytest

from skfo import ARMAXModeMeter, RecordWarning
from skfo.datasets import make_armax, make_reference


@pytest.fixture(scope="module")
def ambient():
    return make_reference(150, forcings=[], random_state=0).X


def test_every_mode_is_found_near_the_bound_and_intervals_cover(ambient):
    table = ARMAXModeMeter(3.0).fit(ambient).modes_
    assert (table.groupby("record").size() == 3).mean() > 0.97
    for hz, damping in [(0.218, 8), (0.624, 8), (0.372, 4.67)]:
        rows = table[(table.frequency_hz - hz).abs() < 0.03]
        covered = (rows.damping_low_pct < damping) & (damping < rows.damping_high_pct)
        assert 0.9 <= covered.mean() <= 0.99
    assert np.sqrt(np.mean((rows.damping_pct - 4.67) ** 2)) < 0.49 * 1.15


@pytest.mark.parametrize("order", [(6, 4), (16, 12)])
def test_a_given_order_is_used_and_its_spare_poles_are_no_modes(ambient, order):
    meter = ARMAXModeMeter(3.0, mode_band=(0.3, 0.45), order=order)
    found = meter.fit_predict(ambient[:30])
    assert {results.model.order for results in meter.results_} == {order}
    assert np.abs(found[:, 1] - 4.67).max() < 2.5
    assert meter.modes_.groupby("record").size().mean() < 3.15


def test_white_noise_has_no_modes():
    X = np.random.default_rng(0).normal(size=(40, 3000))
    with pytest.warns(RecordWarning, match="no mode stands out"):
        assert np.isnan(ARMAXModeMeter(3.0).predict(X)[:, 1]).sum() >= 39


def test_the_mode_of_most_energy_in_the_band_is_returned(ambient):
    def hz(band):
        return ARMAXModeMeter(3.0, mode_band=band).predict(ambient[:1])[0, 0]

    assert hz((0.3, 0.7)) == pytest.approx(0.372, abs=0.01)
    assert hz((0.5, 0.7)) == pytest.approx(0.624, abs=0.02)


def test_the_band_keeps_a_fast_mode_from_being_downsampled_away():
    data = make_armax(fs=60, modes=[(14, 2.0)], n_times=6000, random_state=0)
    found = ARMAXModeMeter(60, mode_band=(10, 20)).predict(data.X)
    np.testing.assert_allclose(found, data.modes, atol=0.4)


def test_a_short_record_says_so(ambient):
    with pytest.warns(RecordWarning, match="record 0: too short to measure damping"):
        assert np.isnan(ARMAXModeMeter(3.0).predict(ambient[:1, :300])).all()


@pytest.mark.parametrize("order", [6, (6,), (0, 2), (6.0, 4), "bic"])
def test_bad_order_is_named(ambient, order):
    with pytest.raises(ValueError, match="order must be"):
        ARMAXModeMeter(3.0, order=order).fit(ambient[:1])
