"""System modes, shapes and ringdowns, from `analyze`, a tracker and a scan."""

import numpy as np
import pandas as pd
import pytest

import skfo
from skfo.analysis import COLUMNS, Result
from skfo.analysis._findings import Findings, Reading, Shape
from skfo.analysis._merge import merge
from skfo.analysis._plan import make_plan
from skfo.datasets import Forcing, make_channels
from skfo.io import Channel, Recording
from skfo.modes import mac
from skfo.plotting import DampingTrendDisplay


@pytest.fixture(scope="module")
def data():
    forcing = Forcing(0.62, 10, on=[(2000, 5000)])
    return make_channels(n_times=7500, forcings=[forcing], random_state=0)


@pytest.fixture(scope="module")
def result(data):
    return skfo.analyze(data.X[0].T, data.fs, window=1000)


def shape_of(rows):
    return (rows.magnitude * np.exp(1j * np.radians(rows.angle_deg))).to_numpy()[None]


def test_each_window_has_the_true_modes_and_shapes(result, data):
    for (hz, damping), truth in zip(data.modes, data.shapes, strict=True):
        rows = result.system_modes[abs(result.system_modes.frequency_hz - hz) < 0.02]
        assert rows.start_s.tolist() == [0, 500]
        assert rows.damping_pct.mean() == pytest.approx(damping, abs=2)
        (number,) = set(rows["mode"])
        own = result.shapes[result.shapes["mode"].isin([number])]
        assert mac(shape_of(own[own.start_s == 0]), truth[None]) > 0.9


def test_an_event_has_one_shape_in_the_channels_units(result, data):
    rows = result.shapes[result.shapes.event.isin(result.events.event)]
    assert rows["mode"].isna().all()
    truth = data.fo_shapes.reshape(1, -1)
    assert mac(shape_of(rows), truth) > 0.98
    assert rows.magnitude.max() == pytest.approx(abs(truth).max(), rel=0.1)


def test_the_answer_and_the_report_rest_on_them(result, tmp_path):
    assert "Modes, from all channels together" in str(result)
    result.to_html(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "Shape of the forced oscillation at 0.620 Hz" in page
    assert "Hz mode in all channels together" in page
    shown = DampingTrendDisplay.from_result(result).readings.damping_pct
    assert shown.isin(result.system_modes.damping_pct).all()


def test_json_a_tracker_and_a_scan_give_the_same_tables(result, data, tmp_path):
    tracker = skfo.Tracker(data.fs, len(data.X[0]), window=1000)
    updates = [tracker.update(chunk) for chunk in np.split(data.X[0].T, 5)]
    tracked = Result.concat([*updates, tracker.finish()])
    for other in tracked, Result.from_json(result.to_json()):
        for name in COLUMNS:
            pd.testing.assert_frame_equal(getattr(other, name), getattr(result, name))
    pd.DataFrame(data.X[0].T, columns=result.channels).to_csv(
        tmp_path / "a.csv", index=False
    )
    scanned = skfo.scan(tmp_path, tmp_path / "out", fs=data.fs, window=1000).load()
    assert len(scanned.shapes) == len(result.shapes)
    np.testing.assert_allclose(
        scanned.system_modes.damping_pct, result.system_modes.damping_pct, atol=0.01
    )


def test_an_angles_shape_is_in_degrees(data):
    X = 0.01 * data.X[0, :3]
    kinds = [Channel("a", "angle", "deg"), Channel("b"), Channel("c"), Channel("same")]
    shapes = skfo.analyze(Recording(np.c_[X.T, X[0]], data.fs, tuple(kinds))).shapes
    angle, same = (shape_of(shapes[shapes.channel == name]) for name in ("a", "same"))
    np.testing.assert_allclose(angle, same, atol=0.15 * abs(same).max())


@pytest.mark.parametrize("n_channels", [1, 3])
def test_a_ringdown_gives_its_mode(n_channels):
    since = np.clip(np.arange(900) / 30 - 5, 0, None)
    ring = np.exp(-2 * np.pi * 0.7 * 0.04 * since) * np.sin(2 * np.pi * 0.7 * since)
    noise = np.random.default_rng(0).normal(size=(900, n_channels))
    result = skfo.analyze(ring[:, None] + 0.005 * noise, 30, alarm_damping=5)
    assert result.events.empty
    assert len(result.alarms) == len(result.system_modes) == 1
    assert len(result.modes) == n_channels
    for table in result.modes, result.system_modes:
        np.testing.assert_allclose(table.damping_pct, 4, atol=0.3)


def test_alarms_rest_on_the_system_but_hear_a_local_mode():
    def read(channel, hz, damping):
        return Reading(channel, hz, damping, damping - 1, damping + 1, hz, hz, 1)

    def seen(hz, damping):
        return read("", hz, damping), Shape(hz, 0, 1500, ["b"], [("b", 1.0, 0.0)])

    plan = make_plan(5.0, [Channel("a"), Channel("b")], alarm_damping=3)
    own = [read("a", 0.4, 1.5), read("a", 0.7, 4.0), read("a", 1.5, 1.0)]
    system = [seen(0.4, 5.0), seen(0.7, 1.5)]
    result = merge(plan, [Findings(0, 1500, ["a", "b"], [], own, [], system=system)])
    assert result.alarms.frequency_hz.tolist() == [0.7, 1.5]
    assert result.alarms.channels.tolist() == [["b"], ["a"]]
    assert "Light modes in single channels" in str(result)
