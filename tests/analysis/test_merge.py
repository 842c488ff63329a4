"""The merging of findings, on findings written out by hand."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skfo.analysis import Result
from skfo.analysis._findings import Findings, Reading, Sighting
from skfo.analysis._merge import Merger, merge
from skfo.analysis._plan import make_plan, place_windows
from skfo.io import Channel

PLAN = make_plan(3.0, [Channel(name) for name in "abc"], alarm_damping=3)


def seen(channel, frequency, start, stop, snr_db=10.0):
    return Sighting(channel, frequency, 1.0, 0.0, start, stop, snr_db)


def mode(channel, frequency, damping=5.0, margin=1.0):
    interval = (damping - margin, damping + margin)
    return Reading(
        channel, frequency, damping, *interval, frequency - 0.004, frequency + 0.004, 1
    )


def window(number, sightings=(), readings=(), notes=()):
    start = 750.0 * number
    return Findings(start, start + 1500, [*"abc"], [*sightings], [*readings], [*notes])


def events(*sightings):
    return merge(PLAN, [window(0, sightings)]).events


def spans(table):
    return table[["start_s", "stop_s"]].to_numpy().tolist()


def test_channels_merge_strongest_first_and_outvote_a_stray_edge():
    table = events(
        seen("a", 0.501, 0, 1500, snr_db=-5),
        seen("b", 0.5, 400, 700, snr_db=20),
        seen("c", 0.5, 402, 698, snr_db=18),
    )
    assert table.channels.tolist() == [["b", "c", "a"]]
    assert spans(table) == [[400, 700]]


def test_one_wild_channel_does_not_overrule_many():
    agreed = [seen(channel, 0.5, 30, 90) for channel in "bcdef"]
    assert spans(events(seen("a", 0.5, 26, 32, snr_db=70), *agreed)) == [[30, 90]]


def test_other_frequencies_and_other_times_are_other_events():
    table = events(
        seen("a", 0.37, 100, 600, snr_db=0),
        seen("a", 0.395, 100, 600, snr_db=20),
        seen("a", 0.37, 1000, 1400, snr_db=10),
    )
    assert table.frequency_hz.tolist() == [0.395, 0.37, 0.37]
    assert table.start_s.tolist() == [100, 1000, 100]


def test_a_short_pause_does_not_end_an_event():
    table = events(seen("a", 0.5, 100, 600), seen("a", 0.5, 615, 900))
    assert spans(table) == [[100, 900]]


def test_a_faint_neighbour_does_not_stretch_a_strong_burst():
    table = events(seen("a", 0.5, 0, 590, snr_db=-15), seen("a", 0.5, 600, 900))
    assert spans(table) == [[600, 900]]


def test_a_swing_of_many_channels_outranks_one_clearer_channel():
    wide = [seen(channel, 0.5, 100, 600) for channel in "abc"]
    table = events(*wide, seen("a", 1.3, 0, 1500, snr_db=13))
    assert table.frequency_hz.tolist() == [0.5, 1.3]


def test_an_fo_that_changes_frequency_is_told_in_sequence():
    before = [seen(channel, 0.60, 100, 130, snr_db=5) for channel in "ab"]
    after = [seen(channel, 0.68, 133, 160) for channel in "ab"]
    blurred = seen("c", 0.64, 100, 160, snr_db=12)
    other = seen("a", 1.1, 500, 600, snr_db=12)
    result = merge(PLAN, [window(0, [*before, *after, blurred, other])])
    assert result.events.frequency_hz.tolist() == [0.60, 0.68, 1.1]
    assert "then moves to 0.680 Hz until 160 s." in str(result).splitlines()[0]


def test_a_stronger_harmonic_in_another_channel_goes_under_its_fundamental():
    table = events(
        seen("a", 0.373, 300, 900, snr_db=5),
        seen("b", 0.746, 300, 900, snr_db=20),
        seen("b", 1.492, 320, 880),
    )
    assert table.frequency_hz.tolist() == [0.373]
    assert table.harmonics_hz[0] == pytest.approx([0.746, 1.492])
    assert table.channels[0] == ["b", "a"]


def test_a_multiple_that_is_on_at_other_times_is_no_harmonic():
    assert len(events(seen("a", 0.4, 200, 500), seen("a", 1.6, 0, 1500))) == 2


def test_each_edge_comes_from_the_window_that_sees_it_best():
    # The second and third windows both round the FO up to "always on".
    windows = [
        window(0, [seen("a", 0.5, 790, 1500)]),
        window(1, [seen("a", 0.5, 750, 2250)]),
        window(2, [seen("a", 0.501, 1500, 3000)]),
        window(3, [seen("a", 0.502, 2250, 2950)]),
        window(4),
    ]
    result = merge(PLAN, windows)
    assert spans(result.events) == spans(result.oscillations) == [[790, 2950]]
    assert result.oscillations.event.tolist() == result.events.event.tolist()


def test_an_event_outlives_a_window_that_sees_only_its_harmonic():
    windows = [
        window(0, [seen("a", 0.4, 0, 1500, 0), seen("a", 0.8, 0, 1500)]),
        window(1, [seen("a", 0.8, 750, 2250)]),
    ]
    table = merge(PLAN, windows).events
    assert (table.frequency_hz.tolist(), spans(table)) == ([0.4], [[0, 2250]])


def test_a_label_follows_a_drifting_mode_past_a_gap_and_a_newcomer():
    windows = [
        window(k, readings=[mode("a", 0.6), mode("b", 0.37 + 0.005 * k)])
        for k in range(20)
    ]
    windows[5] = window(5)
    windows[9].readings.append(mode("a", 0.22))
    modes = merge(PLAN, windows).modes
    assert set(modes["mode"][modes.channel == "b"]) == {1}
    assert modes.groupby("mode").size().to_dict() == {1: 19, 2: 19, 3: 1}


def test_the_summary_drops_a_rare_mode_unless_it_is_lightly_damped():
    windows = [window(k, readings=[mode("a", 0.37)]) for k in range(9)]
    windows[3].readings.extend([mode("b", 0.9, damping=15), mode("b", 1.4, damping=2)])
    text = str(merge(PLAN, windows))
    assert [hz in text for hz in ("0.370", "0.900", "1.400")] == [True, False, True]


def test_an_alarm_needs_the_whole_interval_below_the_level():
    dampings = [5, 2.5, 1.5, 1.2, 5, 5, 5, 1.5]
    windows = [window(k, readings=[mode("a", 0.37, d)]) for k, d in enumerate(dampings)]
    alarms = merge(PLAN, windows).alarms
    assert spans(alarms) == [[1500, 3750], [5250, 6750]]
    assert alarms.damping_pct.tolist() == [1.2, 1.5]


def test_an_unknown_interval_raises_no_alarm_and_is_null_in_json():
    result = merge(PLAN, [window(0, readings=[mode("a", 0.37, 1, margin=np.nan)])])
    assert result.alarms.empty
    assert json.loads(result.to_json())["modes"][0]["damping_high_pct"] is None


def test_notes_that_differ_in_numbers_are_counted_as_one():
    notes = [("a", "lost 3 samples."), ("b", "lost 1,200 samples."), ("c", "flat.")]
    assert merge(PLAN, [window(0, notes=notes), window(1)]).warnings == [
        "2 channels ('a', 'b'), in 1 of 2 windows, for example: lost 3 samples.",
        "'c', in 1 of 2 windows: flat.",
    ]


def test_an_endless_event_with_a_flickering_channel_takes_bounded_memory():
    merger, sizes = Merger(PLAN), []
    for k in range(60):
        now = 750.0 * k
        sightings = [seen("a", 1, now, now + 1500), seen("b", 1, now + 800, now + 900)]
        merger.add(window(k, sightings, [mode("a", 0.37, 1.0)], [("a", f"{k} lost")]))
        merger.take()
        sizes.append(len(pickle.dumps(merger)))
    assert sizes[-1] < 1.02 * sizes[10]


@st.composite
def recordings(draw):
    windows = []
    for number in range(draw(st.integers(1, 5))):
        bursts = st.tuples(
            st.sampled_from("abc"),
            st.sampled_from([0.4, 0.404, 0.8, 1.1]),
            st.lists(st.integers(0, 1500), min_size=2, max_size=2).map(sorted),
            st.integers(-10, 30).map(float),
        )
        sightings = [
            seen(channel, hz, 750.0 * number + on, 750.0 * number + off, snr_db)
            for channel, hz, (on, off), snr_db in draw(st.lists(bursts, max_size=5))
        ]
        damping = draw(st.sampled_from([1.0, 5.0]))
        windows.append(window(number, sightings, [mode("a", 0.37, damping)]))
    return windows


@settings(max_examples=30)
@given(recordings())
def test_stored_findings_and_piecemeal_merging_give_the_same_sound_result(windows):
    start = pd.Timestamp("2024-03-31 00:30", tz="UTC")
    whole = merge(PLAN, windows, start)
    merger, updates = Merger(PLAN, start), []
    for findings in windows:
        merger.add(Findings.from_json(json.loads(json.dumps(findings))))
        updates.append(merger.take())
    assert Result.concat([*updates, merger.close()]).to_dict() == whole.to_dict()
    assert Result.from_json(whole.to_json()).to_dict() == whole.to_dict()
    assert whole.events.event.is_unique
    assert set(whole.oscillations.event) == set(whole.events.event)
    assert (whole.events.start_s <= whole.events.stop_s).all()


@given(st.integers(2, 50_000), st.sampled_from([None, 100, 750, 1500]))
def test_windows_cover_everything_and_share_out_the_false_alarms(n_times, step):
    windows = place_windows(make_plan(3.0, PLAN.channels, step=step), n_times)
    starts, stops, shares = np.transpose(windows)
    assert (starts[0], stops[-1]) == (0, n_times)
    assert (np.diff(starts) > 0).all()
    assert (starts[1:] <= stops[:-1]).all()
    assert 0.29 < shares.sum() <= 1
