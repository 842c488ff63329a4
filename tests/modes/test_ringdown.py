import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import skfo
from skfo.datasets import make_channels
from skfo.modes import ringdown_modes, system_modes

TIMES = np.arange(1800) / 30
SINCE = np.clip(TIMES - 10, 0, None)


def ring(hz, damping):
    return np.exp(2 * np.pi * hz * (1j - damping / np.sqrt(1e4 - damping**2)) * SINCE)


def lost_load(seed):
    lift = 0.1 * (np.exp(-SINCE / 20) - np.exp(-SINCE / 2))
    noise = 1e-4 * np.random.default_rng(seed).normal(size=1800)
    return 50 + lift + 0.02 * ring(0.7, 2).imag + noise


@pytest.mark.parametrize("part", [slice(None), slice(600), slice(330, 600)])
def test_one_channel_gives_its_mode_however_it_is_cut(part):
    for seed in range(5):
        result = system_modes([lost_load(seed)[part]], 30)
        (mode,) = result.modes
        assert result.method == "ringdown"
        assert mode.frequency == pytest.approx(0.7, abs=0.002)
        assert 1.5 < mode.damping_low < mode.damping < mode.damping_high < 2.5


def test_shapes_survive_gaps_a_spike_and_dead_channels():
    shapes = np.array([[1, -200, 3j], [1, 100, -2]])
    X = (shapes.T @ [ring(0.4, 6), ring(0.9, 4)]).imag * (SINCE > 0)
    X += (
        0.002
        * np.abs(shapes[0, :, None])
        * np.random.default_rng(0).normal(size=X.shape)
    )
    frozen = np.where(TIMES < 15, X[0], X[0, 450])
    X[0, 700:703], X[1, 1500] = np.nan, 1e5
    result = ringdown_modes([*X, np.zeros(1800), frozen], 30)
    assert_allclose([mode.damping for mode in result.modes], [6, 4], atol=0.2)
    assert_allclose(result.shapes[:, :3] / result.shapes[:, :1], shapes, rtol=0.03)
    assert np.isnan(result.shapes[:, 3:]).all()


def test_intervals_allow_for_the_ambient_noise():
    model = ([[0, 1], [-16, -0.4]], [[0], [1]], [[1, 0]])
    X = make_channels(30, model=model, fs=30, n_times=1800, random_state=0).X
    X = X / X.std() + 60 * ring(0.6358, 5).imag
    modes = [r.modes[0] for record in X if (r := ringdown_modes(record, 30))]
    assert len(modes) >= 25
    assert np.mean([mode.damping_low < 5 < mode.damping_high for mode in modes]) >= 0.8
    assert np.median([mode.damping_high - mode.damping_low for mode in modes]) < 3


COSINE = np.cos(2 * np.pi * 0.6 * TIMES)
NO_RINGDOWNS = {
    "flat": 0 * TIMES,
    "ramp": SINCE,
    "step": 1.0 * (SINCE > 0),
    "recovery": 1 - np.exp(-SINCE / 8),
    "loss of supply": np.interp(TIMES, [20, 20.5, 21, 22], [1, 1.1, 0.3, 0]),
    "steady FO": COSINE,
    "FO that starts": COSINE * (SINCE > 0),
    "FO that stops": COSINE * (TIMES < 30),
    "FO that fades slowly": COSINE * (SINCE > 0) * np.exp(-SINCE / 90),
    "FO that swells": COSINE * np.exp(-(((TIMES - 30) / 12) ** 2)),
    "FO after a fault": (COSINE + 3 * ring(1.1, 8).imag) * (SINCE > 0),
}


@pytest.mark.parametrize("noise", [0, 1e-4, 0.02])
@pytest.mark.parametrize("name", NO_RINGDOWNS)
def test_other_shapes_give_no_mode(name, noise):
    signal = NO_RINGDOWNS[name] + noise * np.random.default_rng(0).normal(size=1800)
    assert ringdown_modes([signal], 30) is None


@pytest.mark.parametrize("n_channels", [1, 5])
def test_ambient_data_is_seldom_taken_for_a_ringdown(n_channels):
    X = make_channels(50, n_channels=n_channels, n_times=300, random_state=0).X
    found = [ringdown_modes(record[:, :n], 5) for record in X for n in (75, 300)]
    assert sum(result is not None for result in found) <= 2


def test_the_simulated_western_grid(public_data):
    powers = loadmat(public_data / "exports" / "ringdown.mat")["PSMsigsX"][:, 1:]
    modes = system_modes(powers.T, 1 / 0.05417).modes[:3]
    assert_allclose(
        [mode.frequency for mode in modes], [0.281, 0.406, 0.506], atol=0.005
    )
    assert_allclose([mode.damping for mode in modes], [10, 7, 7], atol=0.7)


@pytest.mark.parametrize("pattern", ["iso-ne/case3.csv", "wecc-240/*/BusVolMag*"])
def test_recorded_fos_give_no_mode(public_data, pattern):
    recordings = [skfo.io.read(path) for path in public_data.glob(pattern)]
    assert {system_modes(r.values.T, r.fs).modes for r in recordings} == {()}
