import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import skfo
from skfo import LikelihoodRefiner, make_fo_pipeline
from skfo.datasets import Forcing, add_forcing, make_armax, make_reference

ON = [(1535, 3334)]


def fitted(data, mode_band=(0.3, 0.45)):
    """Return the records, and the damping error that three in four of them keep to.

    For Gaussian errors that is 1.15 times the RMSE. Unlike the RMSE, it is not decided
    by the one record in a hundred that is far off or gives no damping.
    """
    pipe = make_fo_pipeline(data.fs, mode_band=mode_band)
    errors = np.abs(pipe.fit_predict(data.X)[:, 1] - data.modes[:, 1])
    return pipe[-1].records_, np.quantile(np.nan_to_num(errors, nan=100), 0.75)


def spans(fo):
    return [(on.start, on.stop) for on in fo.segments]


def test_close_fos_get_their_own_segments():
    forcings = [Forcing(0.37, 5, ON), Forcing(0.395, 0, [(600, 2400)])]
    records, error = fitted(make_reference(20, forcings=forcings, random_state=0))

    def is_right(fos):
        edges = [spans(fo) for fo in fos]
        return (
            [len(each) for each in edges] == [1, 1]
            and np.allclose([fo.frequency for fo in fos], [0.37, 0.395], atol=2e-4)
            and np.allclose(edges, [ON, [(600, 2400)]], atol=20)
        )

    # In about one record of thirty, the weaker FO pauses where the other starts.
    assert sum(is_right(record.oscillations) for record in records) >= 16
    assert error < 1.3


def test_harmonics_stand_under_their_fundamental():
    forcings = [Forcing(0.37, -5, ON), Forcing(0.74, 5, ON), Forcing(0.9, 0, ON)]
    records, _ = fitted(make_reference(forcings=forcings, random_state=0))
    table = records.oscillation_table()
    assert table.harmonic.tolist() == [1, 2, 1]
    np.testing.assert_allclose(table.fundamental_hz, [0.37, 0.37, 0.9], atol=1e-3)


def test_bursts_need_not_share_phase_or_amplitude():
    forcings = [Forcing(0.37, 0, [(600, 1499)]), Forcing(0.37, -6, [(2700, 3599)])]
    data = make_reference(5, forcings=forcings, random_state=0)
    for record, phases in zip(fitted(data)[0], data.phase, strict=True):
        (fo,) = record.oscillations
        np.testing.assert_allclose(
            [on.amplitude for on in fo.segments], data.amplitude, rtol=0.12
        )
        for on, phase in zip(fo.segments, phases, strict=True):
            slip = 2 * np.pi * (on.frequency - 0.37) / 3 * (on.start + on.stop) / 2
            assert abs(np.angle(np.exp(1j * (on.phase + slip - phase)))) < 0.15


@pytest.mark.parametrize(
    "forcing",
    [
        Forcing(0.37, 0, ON, drift=0.01),
        Forcing(0.37, 0, drift=0.01),
        Forcing(0.37, 0, ON, envelope=lambda x: np.sin(np.pi * x) ** 2),
        Forcing(0.37, 10, ON, envelope=lambda x: np.sin(np.pi * x)),
    ],
    ids=["drift", "drift throughout", "swell", "strong swell"],
)
def test_a_varying_fo_is_one_fo_and_spares_the_damping(forcing):
    records, error = fitted(make_reference(40, forcings=[forcing], random_state=0))
    assert sum(len(record.oscillations) == 1 for record in records) >= 36
    assert error < 1.3


def ringdown(data):
    response = lfilter(data.exo, data.ar, np.arange(4500) == 2400)
    return 60 * response / np.abs(response).max()


def gaps(data):
    return np.where(np.arange(4500) % 400 >= 380, np.nan, 0)


def spikes(data):
    return 30.0 * np.isin(np.arange(4500), [0, 5, 700, 1540, 2000, 2100, 4499])


def step(data):
    return 1000.0 * (np.arange(4500) > 2100)


def trend(data):
    return np.linspace(0, 1000, 4500)


@pytest.mark.parametrize("disturbance", [ringdown, gaps, spikes, step, trend])
def test_a_disturbance_does_not_break_the_fo(disturbance):
    data = make_reference(15, random_state=0)
    data.X += disturbance(data)
    records, error = fitted(data)
    assert sum(len(record.strongest.segments) == 1 for record in records) >= 14
    assert error < 1


@pytest.mark.parametrize(
    "transient",
    [
        ringdown,
        lambda data: 20 * lfilter([1], [1, 0.6, 0.93], np.arange(4500) == 900),
        lambda data: 4 * lfilter([1], [1, -1.53, 0.986], np.arange(4500) == 900),
        lambda data: 30.0 * (np.arange(4500) > 2000),
        lambda data: 300.0 * (np.arange(4500) == 2000),
    ],
    ids=["ringdown", "foreign ringdown", "1 % ringdown", "step", "spike"],
)
def test_a_transient_alone_is_no_fo(transient):
    data = make_reference(20, forcings=[], random_state=0)
    data.X += transient(data)
    records, error = fitted(data)
    # The detector allows itself one false alarm in a hundred records.
    assert sum(bool(record.oscillations) for record in records) <= 2
    assert error < 1


@pytest.mark.filterwarnings("ignore::skfo.RecordWarning")
@pytest.mark.parametrize("damping", [1.0, 0.3])
def test_a_lightly_damped_mode_is_no_fo(damping):
    records, error = fitted(
        make_reference(50, forcings=[], damping=damping, random_state=0)
    )
    assert sum(bool(record.oscillations) for record in records) <= 3
    assert error < 0.4 * np.sqrt(damping)


@pytest.mark.parametrize("n_times", [150, 600])
def test_false_alarms_hold_in_short_records(n_times):
    X = make_reference(200, forcings=[], n_times=n_times, random_state=0).X
    assert make_fo_pipeline(3.0)[:-1].predict(X).any(axis=1).mean() <= 0.03


def test_a_strong_fos_build_up_is_not_taken_for_wander():
    records, _ = fitted(make_reference(20, snr_db=10, random_state=0))
    assert sum(record.strongest.excitation.is_varying for record in records) <= 6


@pytest.mark.parametrize("snr_db", [-5, 10])
def test_standard_errors_match_the_scatter(snr_db):
    data = make_reference(100, snr_db=snr_db, random_state=0)
    table = make_fo_pipeline(3.0)[:-1].fit(data.X)[-1].oscillations_
    table = table.sort_values("snr_db").groupby("record").last()
    for z in (
        (table.frequency_hz - 0.37) / table.frequency_se_hz,
        (table.amplitude - data.amplitude[0]) / table.amplitude_se,
    ):
        assert 0.7 < np.sqrt(np.mean(z**2)) < 1.3


@pytest.mark.parametrize(("fs", "hz"), [(5, 1.3), (10, 0.7), (30, 0.9)])
def test_other_grids_and_rates(fs, hz):
    forcing = Forcing(hz * 1.01, -5, [(300 * fs, 650 * fs)])
    modes = [(hz, 3.0), (hz / 2.5, 9.0)]
    zeros = {"noise_zeros": [(hz / 1.6, 20)], "input_zeros": [(hz / 1.6, 30)]}
    data = make_armax(
        9,
        fs=fs,
        modes=modes,
        forcings=[forcing],
        n_times=1000 * fs,
        random_state=0,
        **zeros,
    )
    records, error = fitted(data, (0.9 * hz, 1.1 * hz))
    assert np.median([(r.on_mask != data.on_mask[0]).sum() for r in records]) < 4 * fs
    assert error < 0.7


def test_works_alone_on_a_plain_array():
    data = make_reference(random_state=0)
    assert (LikelihoodRefiner(3.0).predict(data.X) != data.on_mask).sum() < 15


@pytest.mark.filterwarnings("ignore::skfo.RecordWarning")
@pytest.mark.parametrize("name", ["I_P3", "D_P5", "C_P5"])
def test_real_noise(public_data, name):
    recording = skfo.io.read(public_data / "mains" / f"{name}.csv").select("freq_hz")
    ambient, pipe = (
        recording.values.T,
        make_fo_pipeline(recording.fs, band=(0.1, 2.5))[:-1],
    )
    assert not pipe.predict(ambient).any()
    data = add_forcing(ambient, recording.fs, [Forcing(0.7, -5, [(4000, 8000)])], 0)
    assert pipe.score(data.X, data.on_mask) >= 0.97


def test_a_strong_fo_that_fills_a_short_record_is_not_an_undamped_mode():
    X = make_reference(30, snr_db=10, on=None, n_times=600, random_state=0).X
    assert make_fo_pipeline(3.0)[:-1].predict(X).all(axis=1).mean() >= 0.9


def test_a_wandering_phase_is_followed():
    data, rng = make_reference(10, on=None, random_state=0), np.random.default_rng(0)
    wander = gaussian_filter1d(rng.normal(size=data.X.shape), 100, mode="wrap")
    hz = 0.37 + 0.001 * wander / wander.std()
    X = data.ambient + data.amplitude * np.cos(2 * np.pi * hz.cumsum(axis=1) / 3)
    assert make_fo_pipeline(3.0)[:-1].predict(X).mean() > 0.85


def test_a_clean_cosine_is_an_fo_and_has_no_modes():
    pipe = make_fo_pipeline(3.0)
    with pytest.warns(skfo.RecordWarning, match="no mode"):
        pipe.fit([2 * np.cos(2 * np.pi * 0.4 / 3 * np.arange(3000) + 1)])
    (on,) = pipe[-1].records_[0].strongest.segments
    assert (on.start, on.stop) == (0, 2999)
    np.testing.assert_allclose(
        [on.frequency, on.amplitude, on.phase], [0.4, 2, 1], rtol=1e-5
    )


@pytest.mark.filterwarnings("ignore::skfo.RecordWarning")
def test_a_sweep_across_the_whole_mode_is_mostly_followed():
    data = make_reference(20, forcings=[Forcing(0.37, 0, drift=0.03)], random_state=0)
    assert sum(len(record.oscillations) == 1 for record in fitted(data)[0]) >= 16


@pytest.mark.parametrize("snr_db", [-5, 0, 10])
def test_a_brief_strong_burst_is_no_ringdown(snr_db):
    data = make_reference(10, snr_db=snr_db, on=[(2000, 2179)], random_state=0)
    assert make_fo_pipeline(3.0)[:-1].score(data.X, data.on_mask) > 0.9


def test_an_fo_is_described_by_the_segments_that_it_keeps():
    t = np.arange(4500)
    sizes = 1 * ((t > 500) & (t < 2500)) + 4 * ((t > 3500) & (t < 3650))
    signal = np.random.default_rng(0).normal(size=4500) + sizes * np.cos(0.8 * t)
    pipe = make_fo_pipeline(3.0)[:-1].set_params(likelihoodrefiner__min_duration=100)
    fo = pipe.fit([signal])[-1].records_[0].strongest
    assert fo.amplitude == pytest.approx(1, abs=0.3)
