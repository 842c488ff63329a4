import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from skfo import FOParameterEstimator, RecordWarning, SignalCleaner

FS = 30.0
T = np.arange(9000) / FS
INSIDE = slice(100, -100)


def clean(signal, **parameters):
    return np.asarray(SignalCleaner(FS, **parameters).fit_transform([signal]))[0]


def cosine(frequency, t=T):
    return np.cos(2 * np.pi * frequency * t + 0.4)


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=len(T))


@pytest.mark.parametrize("frequency", [0.1, 0.7, 2.0])
def test_amplitude_and_timing_survive_an_offset_a_ramp_and_downsampling(frequency):
    cleaned = clean(60 + 0.1 * T + cosine(frequency), target_fs=5, trend_cutoff=0.01)
    assert_allclose(cleaned[300:-300], cosine(frequency, T[::6])[300:-300], atol=2e-3)


def test_what_would_alias_into_the_passband_is_removed():
    assert np.abs(clean(cosine(3.1), target_fs=5)[INSIDE]).max() < 1e-3


def test_white_noise_stays_white_enough_for_an_arma_model():
    spectra = [np.abs(np.fft.rfft(clean(noise(s), target_fs=5))) for s in range(20)]
    levels = np.mean(np.square(spectra), axis=0)[:750].reshape(25, 30).mean(axis=1)
    assert levels.min() > 0.4 * levels.max()


def test_slow_drift_goes():
    drift = 100 * np.sin(2 * np.pi * T / 1500)
    assert np.abs(clean(drift, trend_cutoff=0.01)[2000:-2000]).max() < 0.5


@pytest.mark.parametrize(
    ("fs", "target", "rate"), [(30, 4, 30 / 7), (29.9999, 15, 14.99995), (3, 5, 3)]
)
def test_the_output_carries_its_rate(fs, target, rate):
    records = SignalCleaner(fs, target_fs=target).fit_transform([noise()])
    assert records.fs == pytest.approx(rate)


@pytest.mark.parametrize("period", [360, 2 * np.pi])
def test_angles_unwrap_across_a_gap_that_hides_several_turns(period):
    swing = period / 360 * cosine(0.5)
    wrapped = (0.2 * period * T + swing) % period
    wrapped[4000:4400] = np.nan
    cleaned = clean(wrapped, angle_period=period)
    assert np.nanmax(np.abs(cleaned - swing)) < 0.05 * period / 360


def test_short_gaps_are_bridged_and_long_ones_stay():
    signal = cosine(0.5)
    signal[3000:3002] = signal[6000:6060] = np.nan
    cleaned = clean(signal, target_fs=5)
    assert np.flatnonzero(np.isnan(cleaned)).tolist() == list(range(1000, 1011))
    assert np.nanmax(np.abs(cleaned - cosine(0.5, T[::6]))[INSIDE]) < 0.03


def test_a_dropout_value_is_missing():
    signal = 60 + 0.01 * noise()
    signal[500:520] = 0
    cleaned = clean(signal, dropout=0)
    assert np.isnan(cleaned[500:520]).all()
    assert np.nanmax(np.abs(cleaned)) < 0.06


def test_spikes_are_removed_and_counted():
    signal = noise()
    signal[[0, 700, 701, 5000]] += [40, -60, -50, 1e6]
    with pytest.warns(RecordWarning, match=r"spikes were removed \(samples: 4\)"):
        cleaned = clean(signal)
    assert np.flatnonzero(np.isnan(cleaned)).tolist() == [0, 700, 701, 5000]


@pytest.mark.parametrize(
    "signal",
    [
        noise() + 1000 * cosine(4.0) * (abs(T - 150) < 10),
        noise() + 1000 * (T > 100),
        (0.2 * noise()).round(),
    ],
    ids=["burst", "step", "coarse rounding"],
)
def test_real_signal_is_no_spike(signal):
    assert not np.isnan(clean(signal)).any()


def test_unit_and_offset_do_not_matter():
    signal = noise().cumsum()
    signal[[1000, 2000]] = np.nan
    scaled = clean(60 + 1e-4 * signal, target_fs=10)
    assert_allclose(1e4 * scaled, clean(signal, target_fs=10), atol=1e-7)


def test_a_perfect_ramp_leaves_no_rounding_pattern():
    assert not clean(1e3 + T / 7).any()


def test_a_dead_record_is_named_and_spares_the_others():
    X = [noise(), np.full(len(T), np.nan), np.full(len(T), 60.0)]
    with pytest.warns(RecordWarning, match="record [12]: cannot be analysed"):
        records = SignalCleaner(FS, target_fs=5).fit_transform(X)
    assert [record.usable for record in records] == [True, False, False]
    assert_allclose(records[0].signal, clean(noise(), target_fs=5))


def test_later_steps_take_the_rate_from_it():
    pipe = make_pipeline(SignalCleaner(FS, target_fs=5), FOParameterEstimator())
    found = pipe.fit_transform([noise() + 0.5 * cosine(1.3)])[0].oscillations[0]
    assert found.frequency == pytest.approx(1.3, abs=1e-3)
    assert found.amplitude == pytest.approx(0.5, rel=0.1)


@pytest.mark.parametrize(
    "parameter",
    [
        {"fs": None},
        {"fs": -1},
        {"target_fs": 0},
        {"angle_period": "deg"},
        {"dropout": np.nan},
        {"spike_threshold": -1},
        {"trend_cutoff": 20},
    ],
    ids=str,
)
def test_a_bad_parameter_is_named(parameter):
    with pytest.raises(ValueError, match=next(iter(parameter))):
        SignalCleaner(**{"fs": FS} | parameter).fit([noise()])


@pytest.mark.parametrize("ends", [np.r_[:4], np.r_[:8], np.r_[8995:9000]])
def test_a_start_up_step_is_removed_and_counted(ends):
    signal = noise()
    signal[ends] -= 200
    with pytest.warns(RecordWarning, match=rf"samples: {len(ends)}\)"):
        cleaned = clean(signal)
    assert np.flatnonzero(np.isnan(cleaned)).tolist() == ends.tolist()
