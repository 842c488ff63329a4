import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import hilbert
from statsmodels.tsa.arima_process import arma_acovf

from skfo.datasets import Forcing, make_armax, make_reference


def forced_part(*forcings, n_records=1):
    data = make_reference(n_records, forcings=forcings, random_state=0)
    return data, data.X - data.ambient


def test_the_poles_are_the_modes():
    roots = np.roots(make_armax(fs=10, modes=[(0.7, 5), (1.9, 12)]).ar)
    s = 10 * np.log(roots[roots.imag > 0])
    s = s[s.imag.argsort()]
    assert_allclose(s.imag / (2 * np.pi), [0.7, 1.9])
    assert_allclose(-100 * s.real / abs(s), [5, 12])


def test_the_ambient_signal_is_stationary_from_the_first_sample():
    data = make_reference(4000, forcings=[], n_times=5, random_state=0)
    expected = arma_acovf(data.ar, data.ma, 5, sigma2=0.16)
    measured = data.X[:, 0] @ data.X / 4000
    assert_allclose(measured, expected, atol=0.08 * expected[0])


def test_the_fo_settles_to_the_stated_cosine_and_snr():
    data, forced = forced_part(Forcing(0.37, -5, [(1535, 3334)]), n_records=2)
    k = np.arange(2000, 3334)
    cosine = data.amplitude * np.cos(2 * np.pi * 0.37 / 3 * k + data.phase)
    assert_allclose(forced[:, k], cosine, atol=1e-4)
    assert_array_equal(forced[:, :1535], 0)
    assert_array_equal(np.flatnonzero(data.on_mask[1]), np.arange(1535, 3335))
    assert_allclose(0.4 * data.amplitude**2 / 2 / 12.53, 10**-0.5, rtol=1e-3)


@pytest.mark.parametrize("on", [None, [(500, 3999)], [(-3000, 3999)]])
def test_an_envelope_leaves_the_snr_alone(on):
    _, steady = forced_part(Forcing(1.0, on=on))
    _, swelling = forced_part(Forcing(1.0, on=on, envelope=lambda x: x * (1 - x)))
    assert swelling.var() == pytest.approx(steady.var(), rel=0.03)
    assert np.abs(swelling).max() > 1.3 * steady.std() * np.sqrt(2)


def test_drift_is_the_change_over_the_record():
    _, forced = forced_part(Forcing(1.0, drift=0.04))
    hz = np.diff(np.unwrap(np.angle(hilbert(forced[0])))) * 3 / (2 * np.pi)
    line = np.polyfit(np.arange(200, 4300), hz[200:4300], 1)
    assert_allclose(np.polyval(line, [0, 4499]), [0.98, 1.02], atol=5e-4)


def test_a_seed_gives_the_same_noise_with_or_without_an_fo():
    assert_array_equal(forced_part()[0].X, forced_part(Forcing(0.5))[0].ambient)


@pytest.mark.parametrize(
    ("forcings", "message"),
    [
        (Forcing(0.4), "list of Forcing"),
        ([0.4], "list of Forcing"),
        ([Forcing(1.6)], "frequency"),
        ([Forcing(0.4, on=(10, 20))], "first, last"),
        ([Forcing(0.4, on=[(20, 10)])], "first, last"),
        ([Forcing(0.4, on=[(5000, 6000)])], "outside"),
    ],
)
def test_bad_forcings_are_refused(forcings, message):
    with pytest.raises(ValueError, match=message):
        make_reference(forcings=forcings)
