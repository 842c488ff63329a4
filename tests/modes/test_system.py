import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg
from scipy.ndimage import gaussian_filter1d

from skfo.datasets import Forcing, make_channels
from skfo.modes import mac, system_modes

TIMES = np.arange(6000) / 5


@pytest.fixture(scope="module")
def data():
    """An FO on the lowest mode, for the middle 40 % of the record."""
    fo = Forcing(0.28, 20, on=[(1800, 4199)])
    return make_channels(n_channels=8, forcings=[fo], random_state=0)


def table(result):
    return np.array([(mode.frequency, mode.damping) for mode in result.modes])


def assert_true_modes(result, data, channels=slice(None)):
    assert len(result.modes) == len(data.modes)
    assert_allclose(table(result)[:, 0], data.modes[:, 0], rtol=0.03)
    assert_allclose(table(result)[:, 1], data.modes[:, 1], atol=2.2)
    assert (
        mac(result.shapes[:, channels], data.shapes[:, channels]).diagonal().min() > 0.9
    )


def test_damping_is_accurate_and_its_intervals_cover():
    data = make_channels(25, random_state=1)
    modes = [system_modes(record, data.fs).modes for record in data.X]
    assert {len(found) for found in modes} == {4}
    damping, low, high = (
        np.array([[getattr(mode, name) for mode in found] for found in modes])
        for name in ("damping", "damping_low", "damping_high")
    )
    truth = data.modes[:, 1]
    assert np.sqrt(np.mean((damping - truth) ** 2)) < 0.6
    assert np.mean((low < truth) & (truth < high)) > 0.88
    assert np.mean(high - low) < 2.6


def test_a_shape_is_the_rms_amplitude_in_each_unit():
    a, b, c = np.array([[0, 1], [-9, -0.3]]), np.array([[0], [1]]), np.diag([1, 1000])
    X = make_channels(model=(a, b, c), n_times=40_000, random_state=0).X[0]
    variances = np.diag(c @ linalg.solve_continuous_lyapunov(a, -b @ b.T / 5) @ c)
    (shape,) = system_modes(X, 5).shapes
    assert_allclose(np.abs(shape), np.sqrt(2 * variances), rtol=0.1)
    # Speed leads position by the angle of the pole.
    assert np.angle(shape[1] / shape[0], deg=True) == pytest.approx(92.9, abs=2)


def test_units_offsets_and_order_of_channels_do_not_matter(data):
    units = 10.0 ** np.arange(-6, 10, 2)[:, None]
    plain = system_modes(data.ambient[0], 5)
    mixed = system_modes((units * (data.ambient[0] + 60 + TIMES))[::-1], 5)
    assert_allclose(table(mixed), table(plain), rtol=1e-4)
    assert_allclose(mixed.shapes[:, ::-1] / units.T, plain.shapes, atol=1e-3)


def test_an_fo_reads_as_lost_damping_unless_it_is_an_input(data):
    assert table(system_modes(data.X[0], 5))[:, 1].min() < 1.5
    result = system_modes(data.X[0], 5, 7e-9j * data.waveforms[0])
    assert_true_modes(result, data)
    assert result.notes == ()
    atol = 0.05 * np.abs(data.fo_shapes).max()
    assert_allclose(1j * result.fo_shapes, data.fo_shapes, atol=atol)


def test_a_waveform_that_is_off_in_frequency_and_edges_is_corrected(data):
    waveform = np.exp(2j * np.pi * 0.281 * TIMES) * ((TIMES > 362) & (TIMES < 838))
    result = system_modes(data.X[0], 5, [waveform])
    assert_true_modes(result, data)
    assert result.notes == ()
    assert_allclose(abs(result.fo_shapes).max(), abs(data.fo_shapes).max(), rtol=0.05)


def test_a_strong_fo_that_leaves_its_waveform_costs_only_its_on_time(data):
    wander = gaussian_filter1d(np.random.default_rng(0).normal(size=6000), 20)
    phase = 2 * np.pi * 0.4 * TIMES
    on = data.on_mask[0]
    fo = 30 * np.linspace(-1, 1, 8)[:, None] * on * np.cos(phase + 8 * wander)
    result = system_modes(data.ambient[0] + fo, 5, [on * np.exp(1j * phase)])
    assert_true_modes(result, data)
    assert "on-times were left out" in result.notes[0]


def test_a_light_mode_under_an_fo_is_still_listed():
    model = ([[0, 1], [-16, -0.04]], [[0], [1]], np.eye(2))
    fo = Forcing(0.637, 10, on=[(1800, 4199)])
    data = make_channels(model=model, forcings=[fo], random_state=0)
    (mode,) = system_modes(data.X[0], 5, data.waveforms[0]).modes
    assert mode.damping == pytest.approx(0.5, abs=0.35)


def test_fos_above_the_rate_of_the_fit_are_measured_too():
    data = make_channels(fs=30, n_times=18_000, random_state=0)
    waveforms = np.exp(2j * np.pi * np.outer([1.3, 2.7, 9.0], np.arange(18_000) / 30))
    shapes = np.random.default_rng(0).normal(size=(3, 10)).view(complex)
    result = system_modes(data.X[0] + (shapes.T @ waveforms).real, 30, waveforms)
    assert_true_modes(result, data)
    assert_allclose(result.fo_shapes, shapes, atol=0.02)


def with_gaps(X, rng):
    X[rng.random(X.shape) < 0.05] = np.nan
    X[:, 1000:1300] = X[2, 3000:3100] = np.nan


def with_spikes(X, rng):
    X[rng.integers(8, size=30), rng.integers(6000, size=30)] += np.geomspace(1, 1e4, 30)


def with_steps(X, rng):
    for k, size in enumerate(np.geomspace(3, 1e4, 8)):
        X[k, rng.integers(6000) :] += size


def with_faults(X, rng):
    for start in (700, 2900, 5000):
        X[:, start : start + 8] -= 30 * rng.random((8, 8))


def with_freezes(X, rng):
    X[3, 3000:], X[6, 500:900] = X[3, 3000], 0


def rounded(X, rng):
    X[:] = (X * 4).round() / 4


@pytest.mark.parametrize(
    "spoil", [with_gaps, with_spikes, with_steps, with_faults, with_freezes, rounded]
)
def test_bad_data_leaves_the_modes_and_shapes(data, spoil):
    X = data.ambient[0].copy()
    spoil(X, np.random.default_rng(0))
    assert_true_modes(system_modes(X, 5), data)


def test_duplicated_dead_and_unrelated_channels_do_no_harm(data):
    X, noise = data.ambient[0], np.random.default_rng(0).normal(size=(2, 6000))
    dead = [np.full(6000, np.nan), np.full(6000, 60.0), 0.1 * TIMES]
    result = system_modes([*X, -2 * X[0], *dead, noise[0], noise[1].cumsum()], 5)
    assert_true_modes(result, data, slice(8))
    assert_allclose(result.shapes[:, 8], -2 * result.shapes[:, 0])
    assert np.isnan(result.shapes[:, 9:12]).all()


@pytest.mark.parametrize(("fs", "n_channels"), [(2, 5), (9, 5), (50, 5), (5, 200)])
def test_any_rate_and_number_of_channels(fs, n_channels):
    data = make_channels(fs=fs, n_channels=n_channels, n_times=900 * fs, random_state=0)
    assert_true_modes(system_modes(data.X[0], fs), data)


def test_noise_has_no_modes():
    rng = np.random.default_rng(0)
    records = [rng.normal(size=(width, 3000)) for width in (1, 2, 5, 20)]
    records += [record.cumsum(axis=1) for record in records]
    assert sum(len(system_modes(record, 5).modes) for record in records) == 0


def test_a_sustained_line_in_a_brief_record_is_no_mode(data):
    result = system_modes(data.ambient[0, :, :900] + np.cos(7 * TIMES[:900]), 5)
    assert all(mode.frequency < 1 for mode in result.modes)
    assert "1.114 Hz may not decay" in result.notes[0]


@pytest.mark.parametrize(
    ("channels", "reason"),
    [
        (np.ones((2, 900)), "flat or missing"),
        (np.full((2, 900), np.nan), "flat or missing"),
        (np.random.default_rng(0).normal(size=(2, 300)), "too short"),
        ([[1.0, 2.0]], "too short"),
    ],
)
def test_an_unusable_record_says_why(channels, reason):
    result = system_modes(channels, 5, [np.exp(1j * np.arange(len(channels[0])))])
    assert (result.modes, result.method, result.fo_shapes.shape[0]) == ((), None, 1)
    assert reason in result.notes[0]


@pytest.mark.parametrize(
    "waveform", [np.ones(6000), np.ones(10, complex), np.full(6000, np.nan + 0j)]
)
def test_a_bad_waveform_is_refused(data, waveform):
    with pytest.raises(ValueError, match="waveform"):
        system_modes(data.X[0], 5, [waveform])


def test_the_seven_lowest_modes_of_minniwecc(public_data):
    model = np.load(public_data / "minniwecc" / "linear_model.npz")
    c = model["c"][[0, 4, 13, 16, 22, 25, 30, 33]]
    data = make_channels(5, model=(model["a"], model["b"], c), random_state=0)
    results = [system_modes(record, data.fs) for record in data.X]
    assert np.median([np.sum(table(r)[:, 0] < 0.77) for r in results]) == 7
    assert (
        min(mac(data.shapes[[0, 1, 3]], r.shapes).max(axis=1).min() for r in results)
        > 0.9
    )
