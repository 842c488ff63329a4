import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

from skfo.datasets import Forcing, make_channels

# Two equal masses on three springs: in step at 2 rad/s, and opposed at 4 rad/s.
MASSES = (
    [[0, 0, 1, 0], [0, 0, 0, 1], [-10, 6, -0.4, 0], [6, -10, 0, -0.4]],
    [[0, 0], [0, 0], [1, 0], [0, 2]],
    [[1, 0, 0, 0], [0, 3, 0, 0]],
)
# Three equal lags in a chain, which have a single eigenvector.
CHAIN = ([[-1, 1, 0], [0, -1, 1], [0, 0, -1]], [[0], [0], [1]], np.eye(3)[:2])


@pytest.mark.parametrize("model", [MASSES, CHAIN])
def test_the_covariance_solves_the_lyapunov_equation(model):
    a, b, c = (np.array(matrix, dtype=float) for matrix in model)
    expected = c @ linalg.solve_continuous_lyapunov(a, -b @ b.T / 10) @ c.T
    X = make_channels(100, model=model, fs=10, measurement_noise=0, random_state=0).X
    assert_allclose(np.cov(np.hstack(X)), expected, rtol=0.06)


def test_modes_and_shapes_are_those_of_the_closed_form():
    data = make_channels(model=MASSES)
    assert_allclose(data.modes[:, 1], [10, 5])
    assert_allclose(2 * np.pi * data.modes[:, 0], np.sqrt([3.96, 15.96]))
    assert_allclose(data.shapes, [[1 / 3, 1], [-1 / 3, 1]], atol=1e-9)


def test_a_steady_fo_is_its_shape_times_its_waveform():
    data = make_channels(2, forcings=[Forcing(0.4, on=[(1000, 3999)])], random_state=0)
    added, expected = data.X - data.ambient, (data.fo_shapes.T @ data.waveforms).real
    atol = 0.01 * np.abs(data.fo_shapes).max()
    assert_allclose(added[..., 1500:3900], expected[..., 1500:3900], atol=atol)
    assert_allclose(added[..., :900], 0, atol=atol)
    assert np.array_equal(data.waveforms[:, 0] != 0, data.on_mask)


def test_the_snr_holds_in_the_clearest_channel():
    data = make_channels(200, forcings=[Forcing(0.4, 10)], n_times=2000, random_state=0)
    levels = (
        np.mean(np.abs(np.fft.rfft(data.ambient)[..., 158:163]) ** 2, (0, 2)) / 2000
    )
    snr = np.abs(data.fo_shapes[0]) ** 2 / 2 / levels
    assert 10 * np.log10(snr.max()) == pytest.approx(10, abs=0.7)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": MASSES, "n_channels": 3}, "built-in"),
        ({"model": MASSES[:2]}, "three matrices"),
        ({"forced_input": 5}, "5 columns"),
        ({"measurement_noise": -1}, "measurement_noise"),
        ({"forcings": [Forcing(0.4, on=[(7000, 8000)])]}, "outside"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        make_channels(**arguments)
