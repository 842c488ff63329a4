import pickle

import numpy as np
import pandas as pd
import pytest

import skfo
from skfo.analysis import Result
from skfo.datasets import make_reference
from skfo.io import Channel, Recording

NAMES = ["north", "south"]
START = pd.Timestamp("2024-05-01", tz="UTC")
SETTINGS = {"window": 600, "alarm_damping": 3}


@pytest.fixture(scope="module")
def feed():
    data = make_reference(2, on=[(1200, 3300)], damping=1, n_times=5600, random_state=0)
    data.X[1, 4000:4020] = np.nan
    return data.X.T


@pytest.fixture(scope="module")
def from_file(feed):
    recording = Recording(feed, 3.0, tuple(map(Channel, NAMES)), START)
    return skfo.analyze(recording, **SETTINGS)


def make_tracker():
    return skfo.Tracker(3.0, NAMES, start_time=START, **SETTINGS)


@pytest.mark.parametrize(
    "cuts",
    [[], range(5600), [0, 0, 1799, 1800, 1801, 2700, 5599], range(0, 5600, 997)],
    ids=["whole", "samples", "at the edges", "uneven"],
)
def test_any_chunking_gives_the_result_of_the_file(feed, from_file, cuts):
    tracker = make_tracker()
    updates = [tracker.update(chunk) for chunk in np.split(feed, list(cuts))]
    assert len(from_file.events)
    assert len(from_file.alarms)
    assert Result.concat([*updates, tracker.finish()]).to_dict() == from_file.to_dict()


def test_a_pickled_tracker_carries_on_and_does_not_grow(feed, from_file):
    tracker, updates, sizes = make_tracker(), [], []
    for chunk in np.split(feed, 8):
        # Named columns may come in any order, and among others.
        table = pd.DataFrame(chunk, columns=NAMES).assign(time="x").iloc[:, ::-1]
        updates.append(tracker.update(table))
        sizes.append(len(stored := pickle.dumps(tracker)))
        tracker = pickle.loads(stored)
    assert Result.concat([*updates, tracker.finish()]).to_dict() == from_file.to_dict()
    assert max(sizes) < feed[: 1800 + 900].nbytes + 10_000


def test_an_event_is_told_at_once_and_settled_once(feed):
    tracker = make_tracker()
    early = tracker.update(feed[:1900])
    assert early.events.provisional.tolist() == [True]
    assert tracker.update(feed[1900:1910]).events.empty
    late = tracker.update(feed[1910:])
    assert late.events.provisional.tolist() == [False]
    assert late.events.event.tolist() == early.events.event.tolist()
    assert tracker.finish().events.empty


def test_a_feed_shorter_than_a_window_is_analysed_at_its_end(feed):
    tracker = skfo.Tracker(3.0)
    assert tracker.update(feed[:, 0]).modes.empty
    assert tracker.finish().to_dict() == skfo.analyze(feed[:, 0], 3.0).to_dict()


def test_a_raw_feed_is_repaired_as_its_file_would_be(feed):
    hertz = 60 + feed[:, 0] / 1000
    angle = 120 * np.cumsum(hertz - 59.99) % 360 - 180
    raw = np.c_[hertz, angle, np.arange(len(feed))]
    raw[2000:2010, 0], raw[2500, 1] = 0, np.inf
    tracker = skfo.Tracker(3.0, 3, **SETTINGS)
    updates = [tracker.update(chunk) for chunk in np.split(raw, 7)]
    live = Result.concat([*updates, tracker.finish()]).to_dict()
    stored = skfo.analyze(raw, 3.0, **SETTINGS).to_dict()
    assert "left out (samples: " in " ".join(live.pop("warnings"))
    assert "dropouts" in " ".join(stored.pop("warnings"))
    assert live == stored
    assert sorted(live["events"][0]["channels"]) == ["channel 1", "channel 2"]


@pytest.mark.parametrize(
    ("chunk", "message"),
    [
        (np.zeros((2, 5)), r"shape \(n_times, 2\)"),
        (np.zeros(5), r"shape \(n_times, 2\)"),
        (pd.DataFrame({"north": [1.0], "east": [1.0]}), "no column 'south'"),
    ],
)
def test_a_bad_chunk_is_refused(chunk, message):
    with pytest.raises(ValueError, match=message):
        make_tracker().update(chunk)


def test_misuse_is_named():
    with pytest.raises(ValueError, match="name of its own"):
        skfo.Tracker(3.0, ["a", "a"])
    tracker = make_tracker()
    with pytest.raises(ValueError, match="in 0 samples"):
        tracker.finish()
    tracker.update(np.eye(2))
    assert "cannot be analysed" in tracker.finish().warnings[0]
    with pytest.raises(ValueError, match="finished"):
        tracker.update([1.0, 2.0])
