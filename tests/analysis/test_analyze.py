import json

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

import skfo
from skfo.analysis import Result
from skfo.datasets import Forcing, make_reference
from skfo.io import Channel, Recording

FS = 30.0
T = np.arange(6000) / FS


def burst(frequency, phase=0.7):
    return np.cos(2 * np.pi * frequency * T + phase) * ((T >= 60) & (T < 140))


def noise(n_channels, seed=0):
    return np.random.default_rng(seed).normal(size=(len(T), n_channels))


def near(table, frequency):
    return table[abs(table.frequency_hz - frequency) < 0.02]


@pytest.fixture(scope="module")
def reference():
    return make_reference(random_state=1)


@pytest.fixture(scope="module")
def result(reference):
    channels = (Channel("bus", "frequency", "mHz"),)
    start = pd.Timestamp("2024-05-01 23:50")
    return skfo.analyze(Recording(reference.X.T, reference.fs, channels, start))


def test_the_reference_scenario_gives_its_truth(result, reference):
    (event,) = result.events.itertuples()
    assert event.frequency_hz == pytest.approx(0.37, abs=1e-3)
    assert (event.start_s, event.stop_s) == pytest.approx((1535 / 3, 3334 / 3), abs=15)
    amplitude = result.oscillations.amplitude[0]
    assert amplitude == pytest.approx(reference.amplitude[0], rel=0.1)
    assert near(result.modes, 0.372).damping_pct.item() == pytest.approx(4.67, abs=1.5)


def test_clock_times_follow_the_seconds(result):
    for table in (result.events, result.oscillations, result.modes):
        elapsed = (table.stop_time - result.start_time).dt.total_seconds()
        np.testing.assert_allclose(elapsed, table.stop_s, atol=1e-6)


def test_json_is_strict_and_loads_back(result):
    text = result.to_json()
    assert json.loads(text, parse_constant=pytest.fail)["format_version"] == 1
    loaded = Result.from_json(text)
    for name in ("events", "oscillations", "modes", "alarms"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(result, name))


@pytest.mark.parametrize(
    "text", ["[]", '{"format_version": 2}', '{"format_version":1}']
)
def test_foreign_json_is_refused(text):
    with pytest.raises(ValueError, match="skfo result"):
        Result.from_json(text)


def test_the_summary_leads_with_the_answer(result):
    lines = str(result).splitlines()
    assert lines[0].startswith("Forced oscillation at 0.370 Hz from 5")
    assert "2024-05-01 23:58" in lines[4]
    assert "mHz" in lines[4]


def test_the_result_keeps_a_cleaned_signal_for_the_report(result, reference):
    trace = result._context.traces["bus"]
    assert (trace.fs, trace.start) == (3.0, 0.0)
    assert np.corrcoef(trace.values, reference.X[0])[0, 1] > 0.99


def test_units_and_offsets_change_neither_events_nor_their_order():
    values = noise(3) + np.c_[0.5 * burst(4.9), 2 * burst(4.9), burst(0.8)]
    plain = skfo.analyze(values, FS).events
    scaled = skfo.analyze(values * [1e6, 1e-3, 1] + [0, 60, 1e5], FS).events
    assert plain.frequency_hz.tolist() == pytest.approx([4.9, 0.8], abs=0.005)
    assert plain.channels.tolist() == [["channel 2", "channel 1"], ["channel 3"]]
    pd.testing.assert_frame_equal(scaled, plain, rtol=1e-3)


@pytest.mark.parametrize(
    ("unit", "turn"), [("deg", 360), ("rad", 2 * np.pi), ("", 360)]
)
def test_an_angle_gives_amplitude_and_phase_in_its_own_terms(unit, turn):
    degrees = 20 * T + 0.01 * noise(1)[:, 0].cumsum() + 0.2 * burst(1.3)
    angle = (degrees % 360 - 180) * turn / 360
    angle[900:960] = np.nan
    recording = Recording(angle[:, None], FS, (Channel("VA", "angle", unit),))
    (found,) = skfo.analyze(recording).oscillations.itertuples()
    assert found.amplitude == pytest.approx(0.2 * turn / 360, rel=0.05)
    at_100_s = 2 * np.pi * (found.frequency_hz - 1.3) * 100 + found.phase_rad
    assert at_100_s == pytest.approx(0.7, abs=0.05)


def test_status_and_dead_channels_are_passed_over_aloud():
    values = np.c_[noise(1)[:, 0] + burst(1.0), T % 2 < 1, np.ones((len(T), 2))]
    channels = (Channel("F"), Channel("STAT", "status"), Channel("x"), Channel("y"))
    result = skfo.analyze(Recording(values, FS, channels, warnings=("repaired.",)))
    assert result.events.channels.tolist() == [["F"]]
    assert result.warnings[0] == "repaired."
    assert "'STAT'" in result.warnings[1]
    assert "2 channels ('x', 'y'): cannot be analysed" in "\n".join(result.warnings)


@pytest.mark.parametrize(
    "signal", [np.ones(3000), noise(1)[:30]], ids=["flat", "short"]
)
def test_unusable_data_is_not_called_quiet(signal):
    result = skfo.analyze(signal, FS, alarm_damping=3)
    assert result.channels == []
    assert str(result).startswith("Nothing could be analysed.\n\n")


def test_channels_and_band_narrow_the_search():
    values = noise(2) + np.c_[burst(0.8) + burst(3.0), burst(1.1)]
    result = skfo.analyze(values, FS, channels="*1", band=(0.5, 1.5))
    assert result.events.frequency_hz.tolist() == pytest.approx([0.8], abs=0.005)


@pytest.mark.parametrize("fs", [12.5, 25, 30, 50, 60, 120])
def test_the_default_band_reaches_5_hz(fs):
    assert skfo.analyze(noise(1)[:1000], fs).band_hz[1] >= 5


def test_the_false_alarm_rate_is_for_the_whole_file():
    # At this rate for each channel and window, a dozen false events would be due.
    ambient = make_reference(12, forcings=[], n_times=5400, random_state=0).X.T
    assert skfo.analyze(ambient, 3, window=600, false_alarm=0.2).events.empty


def test_six_hours_with_a_two_hour_fo_give_one_event_and_sound_damping():
    on = (7000 * 3, 14200 * 3)
    data = make_reference(on=[on], n_times=6 * 3600 * 3, random_state=0)
    result = skfo.analyze(data.X[0], data.fs, alarm_damping=3)
    for table in (result.events, result.oscillations):
        (row,) = table.itertuples()
        assert (row.start_s, row.stop_s) == pytest.approx((7000, 14200), abs=20)
    mode = near(result.modes, 0.372)
    assert (len(mode), mode["mode"].nunique()) == (28, 1)
    assert mode.damping_pct.min() > 2.8
    assert result.alarms.empty


@pytest.mark.parametrize("forcings", [[], [Forcing(0.37)]], ids=["alone", "with an FO"])
def test_a_true_fall_in_damping_raises_the_alarm(forcings):
    data = make_reference(forcings=forcings, n_times=18_000, random_state=0)
    weak = make_reference(forcings=[], damping=1.5, n_times=9000, random_state=1)
    data.X[0, 9000:] += weak.X[0] - data.ambient[0, 9000:]
    result = skfo.analyze(data.X[0], 3, alarm_damping=3)
    (alarm,) = result.alarms.itertuples()
    assert alarm.frequency_hz == pytest.approx(0.372, abs=0.01)
    assert 1500 < alarm.start_s <= 3000
    assert alarm.stop_s == 6000
    assert "ALARM" in str(result).splitlines()[1]


@pytest.mark.parametrize(
    "make",
    [
        lambda: skfo.make_fo_pipeline(3.0, method="paper"),
        lambda: skfo.make_fo_pipeline(30.0, method="paper"),
        lambda: skfo.make_fo_pipeline(60.0, method="paper"),
        lambda: make_pipeline(
            skfo.SignalCleaner(60, target_fs=6), skfo.make_fo_pipeline(None)
        ),
    ],
    ids=["slower", "same", "faster", "own cleaner"],
)
def test_a_pipeline_works_whatever_rate_it_was_built_for(make):
    pipeline = make()
    before = repr(pipeline)
    result = skfo.analyze(noise(1)[:, 0] + burst(0.8), FS, pipeline=pipeline)
    assert result.events.frequency_hz[0] == pytest.approx(0.8, abs=0.005)
    assert result.events.start_s[0] == pytest.approx(60, abs=5)
    assert repr(pipeline) == before


def test_the_plain_meter_can_be_the_pipeline(reference):
    result = skfo.analyze(reference.X[0], 3, pipeline=skfo.ARMAXModeMeter())
    assert near(result.modes, 0.37).damping_pct.min() < 1


def test_processes_give_the_same_result(monkeypatch):
    monkeypatch.setattr("skfo.analysis._analyze._WORTH_PROCESSES", 1)
    values = make_reference(5, n_times=3600, random_state=0).X.T
    one, two = (skfo.analyze(values, 3, window=900, n_jobs=n) for n in (1, 2))
    assert one.to_dict() == two.to_dict()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"band": (1, 20)}, "Nyquist"),
        ({"band": 2}, "band"),
        ({"false_alarm": 1}, "false_alarm"),
        ({"window": 2}, "window is in seconds"),
        ({"window": 60, "step": 61}, "leave data unread"),
        ({"step": 0.001}, "one sample"),
        ({"alarm_damping": -3}, "alarm_damping"),
        ({"channels": "VM*"}, "no channel matches"),
        ({"pipeline": "paper"}, "must be a scikit-learn Pipeline"),
        ({"pipeline": skfo.FOParameterEstimator()}, "SegmentPairer"),
    ],
    ids=str,
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(ValueError, match=message):
        skfo.analyze(noise(1), FS, **settings)


def test_an_fo_outside_the_band_is_not_left_to_pass_for_a_mode():
    signal = noise(1)[:, 0] + 2 * np.cos(2 * np.pi * 1.3 * T)
    narrow, wide = (skfo.analyze(signal, FS, band=(0.1, high)) for high in (1, 2))
    assert "1.30 Hz may be an FO outside the band" in " ".join(narrow.warnings)
    assert "outside the band" not in " ".join(wide.warnings)


def test_an_absurd_rate_is_refused_before_a_filter_is_made_for_it():
    with pytest.raises(ValueError, match="over the limit"):
        skfo.analyze(noise(1), 1e12)
