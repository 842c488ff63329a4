import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, signal

from skfo import make_fo_pipeline
from skfo.datasets import Forcing, make_state_space

# A mass on a spring: 2 rad/s and 5 % damping, seen through its position.
SPRING = ([[0, 1], [-4, -0.2]], [[0], [1]], [1, 0])
# Three equal lags in a chain, which have a single eigenvector.
CHAIN = ([[-1, 1, 0], [0, -1, 1], [0, 0, -1]], [[0, 0], [0, 2], [1, 0]], [1, 0, 0])


@pytest.mark.parametrize("model", [SPRING, CHAIN])
def test_the_variance_solves_the_lyapunov_equation(model):
    a, b, c = (np.array(matrix, dtype=float) for matrix in model)
    covariance = linalg.solve_continuous_lyapunov(a, -b @ b.T * 2.5 / 10)
    X = make_state_space(*model, 200, fs=10, noise_variance=2.5, random_state=0).X
    assert np.mean(X**2) == pytest.approx(c @ covariance @ c, rel=0.04)


@pytest.mark.parametrize("model", [SPRING, CHAIN])
def test_the_fo_follows_a_fine_integration(model):
    a, b, c = (np.array(matrix, dtype=float) for matrix in model)
    fo = Forcing(0.3, on=[(300, 899)], phase=1.0)
    data = make_state_space(*model, fs=10, forcings=[fo], n_times=1500)
    gains = c @ linalg.solve(0.6j * np.pi * np.eye(len(a)) - a, b)
    t = np.arange(15000) / 100
    cosine = (data.amplitude / gains[0] * np.exp(1j * (0.6 * np.pi * t + 1))).real
    drive = cosine * (np.abs(t - 59.95) < 30)
    expected = signal.lsim((a, b[:, :1], c, 0), drive, t)[1][::10]
    forced = (data.X - data.ambient)[0]
    assert_allclose(forced, expected, atol=0.02 * data.amplitude[0])
    assert_allclose(data.ambient_level, np.sum(np.abs(gains) ** 2))


def test_a_mode_above_the_nyquist_frequency_leaves_no_alias():
    data = make_state_space(*SPRING, 50, fs=0.4, random_state=0)
    hz, density = signal.welch(data.X, 0.4, nperseg=64, detrend=False)
    s = 2j * np.pi * hz[2:-2]
    expected = np.abs(s**2 + 0.2 * s + 4) ** -2
    assert_allclose(density.mean(axis=0)[2:-2] * 0.4 / 2, expected, rtol=0.1)
    assert np.isnan(data.modes).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"a": [[0, 1], [-4, 0.01]]}, "unstable"),
        ({"a": [[0, 1], [-4, 0]]}, "undamped"),
        ({"a": [[0, 1], [-4, np.nan]]}, "NaN"),
        ({"c": np.eye(2)}, "one output"),
        ({"b": [[1]]}, "shapes"),
        ({"forced_input": 1}, "1 columns"),
        ({"b": [[0, 0], [0, 1]], "forcings": [Forcing(0.3)]}, "does not reach"),
    ],
)
def test_bad_models_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        make_state_space(**dict(zip("abc", SPRING, strict=True)) | change, fs=3)


def test_the_minniwecc_north_south_mode_is_recovered(public_data):
    model, band = np.load(public_data / "minniwecc" / "linear_model.npz"), (0.3, 0.45)
    data = make_state_space(
        model["a"],
        model["b"][:, 45:],
        model["c"][0],
        10,
        fs=3,
        forcings=[Forcing(0.37, on=[(1535, 3334)])],
        mode_band=band,
        random_state=0,
    )
    assert_allclose(data.modes[0], [0.3716, 3.78], rtol=2e-3)
    hz, damping = make_fo_pipeline(3, mode_band=band).fit_predict(data.X).mean(axis=0)
    assert hz == pytest.approx(0.3716, abs=0.003)
    assert damping == pytest.approx(3.78, abs=0.6)
