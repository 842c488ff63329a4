"""Lines that may be forced or natural, and the bands above the modes."""

import numpy as np
import pandas as pd
import pytest

import skfo
from skfo.analysis import Result
from skfo.datasets import make_reference


@pytest.fixture(scope="module")
def signal():
    """A mode so light that no grid would run with it."""
    return make_reference(forcings=[], damping=0.1, random_state=0).X[0]


@pytest.fixture(scope="module")
def result(signal):
    return skfo.analyze(signal, 3, alarm_damping=3)


def test_it_is_listed_and_is_no_all_clear(result):
    assert result.events.empty
    assert result.undecided.frequency_hz.item() == pytest.approx(0.372, abs=0.003)
    assert str(result).startswith("Undecided: the line at 0.37")
    assert result.undecided.reason.item() in str(result)


def test_its_alarm_fires_and_says_that_it_may_be_forced(result):
    assert result.alarms.may_be_forced.tolist() == [True]
    assert "It may be a forced oscillation instead." in str(result).splitlines()[1]
    for table in result.modes, result.system_modes:
        assert table.loc[table.damping_pct.idxmin()].damping_high_pct > 20


def test_the_report_tells_of_it(result, tmp_path):
    result.to_html(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "<h1>Undecided: the line at 0.37" in page
    assert "may be forced</td>" in page


def test_a_tracker_and_a_scan_list_it(signal, result, tmp_path):
    tracker = skfo.Tracker(3, alarm_damping=3)
    tracked = Result.concat([tracker.update(signal), tracker.finish()])
    pd.testing.assert_frame_equal(tracked.undecided, result.undecided)
    pd.DataFrame({"north": signal}).to_csv(tmp_path / "a.csv", index=False)
    scan = skfo.scan(tmp_path, tmp_path / "out", fs=3, alarm_damping=3)
    assert str(scan).startswith("Undecided: the line at 0.37")
    assert "it may be a forced oscillation instead" in str(scan)
    assert scan.load().undecided.file.tolist() == ["a.csv"]


def test_it_is_listed_among_several_channels(signal):
    noise = np.random.default_rng(0).normal(size=(len(signal), 4))
    result = skfo.analyze(signal[:, None] + noise, 3, alarm_damping=3)
    assert result.events.empty
    assert result.undecided.frequency_hz.item() == pytest.approx(0.372, abs=0.003)
    assert result.alarms.may_be_forced.tolist() == [True]


@pytest.mark.parametrize("n_channels", [1, 3])
@pytest.mark.parametrize("hz", [5.95, 6.05, 19, 58])
def test_each_frequency_up_to_nyquist_is_in_one_tier(hz, n_channels):
    t = np.arange(7200) / 120
    burst = np.cos(2 * np.pi * hz * t) * ((t >= 20) & (t < 45))
    noise = np.random.default_rng(0).normal(size=(len(t), n_channels))
    result = skfo.analyze(burst[:, None] + 0.3 * noise, 120)
    assert len(result.events) == 1
    assert result.band_hz[1] > 58
    assert min(trace.fs for trace in result._context.traces.values()) > 2 * hz
    found = result.oscillations[["frequency_hz", "amplitude", "start_s", "stop_s"]]
    np.testing.assert_allclose(found, [[hz, 1, 20, 45]] * n_channels, rtol=0.05)
