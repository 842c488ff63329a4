import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from skfo.io import ReadError, read

# Two samples past the second, so that milliseconds cannot spell it exactly.
START = pd.Timestamp("2024-03-21 23:59:55.066666667")
ELAPSED = pd.to_timedelta(np.arange(300) / 30, unit="s")
MOMENTS = (START + ELAPSED).round("ms")
UNIX = (MOMENTS - pd.Timestamp(0)) / pd.Timedelta(seconds=1)


def table(times, signals, header="time", delimiter=","):
    rows = zip(times, signals, strict=True)
    lines = [f"{header}|f|v", *(f"{t}|{f}|{v}" for t, (f, v) in rows), ""]
    return "\n".join(lines).replace("|", delimiter)


def read_times(times, **options):
    """Read a signal whose values show which row each sample came from."""
    rows = np.arange(len(times)) + 0.5
    return read(pd.DataFrame({"time": times, "row": rows}), **options)


@pytest.mark.parametrize(
    ("header", "spelling", "delimiter"),
    [
        ("Timestamp", "%Y-%m-%d %H:%M:%S.%f", ","),
        ("Timestamp", "%Y-%m-%d %H:%M:%S.%f", " "),
        ("when", "%Y-%m-%dT%H:%M:%S.%f", ","),
        ("time", "%m/%d/%y %H:%M:%S.%f", ","),
        ("time", "%d/%m/%Y %H:%M:%S:%f", ","),
        ("time", "%m/%d/%Y %I:%M:%S.%f %p", ","),
        ("Zeit", "%d.%m.%Y %H:%M:%S,%f", ";"),
        ("time", "%d.%m.%Y %H.%M.%S.%f", ";"),
        ("time", "%d-%b-%Y %H:%M:%S.%f", ","),
        ("time", "%a %b %d %H:%M:%S.%f %Y", ","),
        ("time", '"%B %d, %Y %H:%M:%S.%f"', ","),
        ("time", "%Y%m%d_%H%M%S.%f", ","),
        ("time", "%Y-%m-%d %H-%M-%S.%f", ","),
        ("time", "%Y_%m_%d_%H_%M_%S.%f", ","),
        ("Date|Time", "%Y/%m/%d|%H:%M:%S.%f", ","),
        ("Year|Month|Day|Hour|Minute|Second", "%Y|%m|%d|%H|%M|%S.%f", ","),
        ("Date|Time", "%Y%m%d|%H:%M:%S.%f", ","),
        ("Time|Date", "%H:%M:%S.%f|%d.%m.%Y", "\t"),
        ("Date|Time", "%Y-%m-%d|%H:%M:%S.%f", " "),
    ],
)
def test_date_spellings(header, spelling, delimiter, signals, read_saved):
    times = MOMENTS.strftime(spelling)
    recording = read_saved(table(times, signals, header, delimiter))
    assert (recording.fs, recording.start, recording.warnings) == (30, START, ())
    assert_allclose(recording.values, signals)


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time", UNIX),
        ("time", np.rint(UNIX * 1e3).astype(int)),
        ("time", np.rint(UNIX * 1e3).astype(int) * 10**6),
        ("Ticks", (np.rint(UNIX * 1e3).astype(int) + 62_135_596_800_000) * 10**4),
        ("SOC|FRACSEC", [f"{int(t)}|{t % 1 * 2**24:.0f}" for t in UNIX]),
        ("time", MOMENTS.strftime("%Y-%m-%dT%H:%M:%S.%fZ")),
        ("time", MOMENTS.tz_localize("UTC").tz_convert("Asia/Kolkata")),
    ],
)
def test_epochs_and_zones_give_utc(header, times, signals, read_saved):
    recording = read_saved(table(times, signals, header))
    assert (recording.fs, recording.start) == (30, START.tz_localize("UTC"))
    assert_allclose(recording.values, signals)


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("time", UNIX / 86_400 + 25_569),
        ("time", UNIX / 86_400 + 719_529),
        ("time|ms", [f"{t:%F %T}|{t.microsecond // 1000}" for t in MOMENTS]),
    ],
)
def test_serial_days_and_a_column_of_milliseconds(header, times, signals, read_saved):
    recording = read_saved(table(times, signals, header))
    assert (recording.fs, recording.start) == (30, START)
    assert_allclose(recording.values, signals)


@pytest.mark.parametrize(
    ("times", "warning"),
    [
        (MOMENTS.strftime("%H:%M:%S.%f"), "past midnight"),
        (np.round(UNIX % 86_400, 3), "past midnight"),
        (MOMENTS.round("100ms").strftime("%M:%S.%f").str[:7], "past the full hour"),
        (np.rint(np.arange(300) / 0.03), "read as ms"),
    ],
)
def test_times_without_a_date(times, warning, signals, read_saved):
    recording = read_saved(table(times, signals))
    assert (recording.fs, recording.start) == (30, None)
    assert_allclose(recording.values, signals)
    assert warning in recording.warnings[0]


def test_a_placeholder_date_is_no_start():
    assert read_times(pd.Timestamp("1899-12-31") + ELAPSED).start is None


def test_an_ambiguous_date_is_flagged_unless_midnight_settles_it():
    spelling = "%d/%m/%Y %H:%M:%S.%f"
    noon = (pd.Timestamp("2024-02-01 12:00") + ELAPSED).strftime(spelling)
    assert "--date-order" in read_times(noon).warnings[0]
    assert read_times(noon, date_order="dmy").start.month == 2
    night = (pd.Timestamp("2024-02-01 23:59:55") + ELAPSED).strftime(spelling)
    assert (read_times(night).start.month, read_times(night).warnings) == (2, ())
    with pytest.raises(ReadError, match="does not fit"):
        read_times(MOMENTS.strftime(spelling), date_order="mdy")


@pytest.mark.parametrize("utc", ["2024-03-10 06:59:55", "2024-11-03 05:59:55"])
@pytest.mark.parametrize("zone", ["", "%z", " %Z"])
def test_clock_changes(utc, zone):
    local = (pd.Timestamp(utc, tz="UTC") + ELAPSED).tz_convert("America/New_York")
    recording = read_times(local.strftime(f"%Y-%m-%d %H:%M:%S.%f{zone}"))
    assert_array_equal(recording.values[:, 0], np.arange(300) + 0.5)
    assert len(recording.warnings) == (zone != "%z")


def test_an_hour_lost_by_day_stays_lost():
    times = pd.Timestamp("2024-03-10 13:59:55") + ELAPSED
    late = times + pd.Timedelta(hours=1)
    assert len(read_times(times[:150].append(late[150:])).values) == 300 + 108_000


def test_newest_first(signals, read_saved):
    recording = read_saved(table(MOMENTS[::-1], signals[::-1]))
    assert recording.start == START
    assert_allclose(recording.values, signals)
    assert recording.warnings == ("Reversed 300 rows that ran newest first.",)


@pytest.mark.parametrize(
    ("rows", "n_repeats"), [(np.r_[:200, 150:300], 50), (np.arange(600) // 2, 300)]
)
def test_copied_rows(rows, n_repeats, signals, read_saved):
    recording = read_saved(table(MOMENTS[rows], signals[rows]))
    assert_allclose(recording.values, signals)
    assert recording.warnings[-1] == f"Dropped {n_repeats} rows with a repeated time."


@settings(max_examples=150)
@given(
    fs=st.sampled_from([10, 12, 25, 30, 50, 60, 120]),
    first=st.integers(0, 10_000),
    lost=st.sets(st.integers(1, 198), max_size=40),
    gap=st.sampled_from([0, 7, 5000]),
    cut=st.sampled_from(["round", "floor"]),
)
def test_rounded_times_give_the_exact_grid(fs, first, lost, gap, cut):
    slots = np.delete(np.r_[:100, 100 + gap : 200 + gap], sorted(lost))
    day = pd.Timestamp("2024-06-01")
    exact = day + pd.to_timedelta(np.rint((first + slots) / fs * 1e9), unit="ns")
    recording = read_times(getattr(exact, cut)("ms"))
    assert (recording.fs, recording.start) == (fs, exact[0])
    assert_array_equal(np.flatnonzero(np.isfinite(recording.values)), slots)


@pytest.mark.parametrize(
    ("fs", "tick"), [(25, 0.1), (30, 0.1), (30, 1), (50, 1), (60, 0.01), (120, 0.01)]
)
@pytest.mark.parametrize("lost", [[], range(400, 475)])
def test_coarse_times(fs, tick, lost):
    slots = np.delete(np.arange(900), lost)
    recording = read_times(np.floor((slots + 3) / fs / tick + 1e-6) * tick)
    found = np.flatnonzero(np.isfinite(recording.values))
    assert recording.fs == fs
    assert_allclose(found, slots, atol=fs * tick)
    assert found[-1] == 899


def test_jitter():
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, 900)
    recording = read_times((np.arange(900) + jitter) / 30)
    assert (recording.fs, len(recording.values)) == (30, 900)
    assert "jitter" in recording.warnings[0]


@pytest.mark.parametrize("step", [0.054167, 1 / 29.97, 0.033, 2.0, 1 / 3, 0.4])
def test_an_unusual_rate_is_not_rounded_away(step):
    assert read_times(np.arange(900) * step).fs == pytest.approx(1 / step)


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (np.random.default_rng(0).exponential(size=300).cumsum(), "not evenly spaced"),
        (np.r_[np.arange(300) / 30, 10 + np.arange(300) / 25], "not evenly spaced"),
        ([float(f"{99_950 + i / 30:g}") for i in range(3600)], "not evenly spaced"),
        (np.zeros(300), "too few differ"),
        (np.tile(np.arange(150) / 30, 2), "start again at data row 151"),
        (np.r_[UNIX[:7], 0, UNIX[8:]], "data row 8 .* over its limit"),
        (np.r_[np.arange(299) / 30, 1e300], "data row 300 .* over its limit"),
    ],
)
def test_unusable_times_are_refused_but_can_be_ignored(times, cause):
    with pytest.raises(ReadError, match=cause):
        read_times(times)
    assert len(read_times(times, time_column="none", fs=30).values) == len(times)


def test_a_stray_time_within_the_limit_is_dropped():
    recording = read_times(np.r_[np.arange(299) / 30, 500])
    assert len(recording.values) == 299
    assert recording.warnings == ("Dropped 1 row with a time far from the rest.",)


def test_fs_is_checked_against_the_times():
    assert read_times(np.arange(300) * 0.0333, fs=30).fs == 30
    assert read_times(np.arange(300), fs=30).fs == 30
    assert "consecutive" in read_times(np.zeros(300), fs=30).warnings[0]
    with pytest.raises(ReadError, match="give 30 samples/s, not --fs 25"):
        read_times(MOMENTS, fs=25)


def test_naming_the_time_column(signals):
    frame = pd.DataFrame({"f": signals[:, 0], "x": np.arange(300) / 30})
    assert read(frame, time_column="X").fs == read(frame, time_column="2").fs == 30
    with pytest.raises(ReadError, match="there are 'f', 'x'"):
        read(frame, time_column="y")


@pytest.mark.parametrize("tick", [0.1, 1])
def test_scattered_losses_under_coarse_times_do_not_lower_the_rate(tick):
    slots = np.flatnonzero(np.random.default_rng(0).random(1800) > 0.1)
    recording = read_times(np.floor(slots / 30 / tick + 1e-6) * tick)
    assert recording.fs == 30
    assert_allclose(
        np.flatnonzero(np.isfinite(recording.values)), slots, atol=30 * tick
    )


@pytest.mark.parametrize("fs", [20, 60])
def test_ties_in_rounding_lose_no_row(fs):
    recording = read_times(np.round(np.arange(900) / fs, 1))
    assert (recording.fs, len(recording.values)) == (fs, 900)


def test_ignored_times_do_not_reorder_the_rows():
    recording = read_times(np.random.default_rng(0).normal(size=300), fs=30)
    assert_array_equal(recording.values[:, 0], np.arange(300) + 0.5)


@pytest.mark.parametrize("name", ["T1", "T", "Sec"])
def test_a_signal_is_not_taken_for_a_finer_time(name, signals):
    frame = pd.DataFrame({name: signals[:, 1], "time": np.arange(300) // 3 / 10})
    recording = read(frame)
    assert (recording.fs, recording.channels[0].name) == (30, name)


@pytest.mark.parametrize("tick", [0.1, 1])
@pytest.mark.parametrize("n_changes", [0, 1, 4, 20])
def test_a_nearly_constant_channel_keeps_its_rate_under_coarse_times(tick, n_changes):
    changes = np.random.default_rng(0).choice(3600, n_changes)
    hertz = 60 + 0.001 * np.isin(np.arange(3600), changes).cumsum()
    times = np.floor(np.arange(3600) / 30 / tick + 1e-6) * tick
    recording = read(pd.DataFrame({"time": times, "f": hertz}))
    assert recording.fs == 30
    assert_array_equal(recording.values[:, 0], hertz)


def test_fs_settles_whether_constant_rows_are_copies():
    frame = pd.DataFrame({"time": np.arange(600) // 2 / 10, "f": 60.0})
    assert "pass --fs" in read(frame).warnings[0]
    assert len(read(frame, fs=10).values) == 300
    assert len(read(frame, fs=20).values) == 600


@pytest.mark.parametrize("first", [9900, 9940, 9990])
def test_times_that_lose_a_decimal_part_of_the_way(first):
    recording = read_times([float(f"{first + i / 30:g}") for i in range(3600)])
    assert recording.fs == 30
    assert_array_equal(recording.values[:, 0], np.arange(3600) + 0.5)


def test_two_rates_are_not_averaged():
    with pytest.raises(ReadError, match="if the rate changes, split"):
        read_times(np.r_[np.arange(1800) / 30, 60 + np.arange(1800) / 60])


@pytest.mark.parametrize("utc", ["2024-03-10 06:59:00", "2024-11-03 05:59:00"])
def test_rows_lost_just_as_the_clock_changes(utc):
    slots = np.r_[:1700, 1950:3600]
    moments = pd.Timestamp(utc, tz="UTC") + pd.to_timedelta(slots / 30, unit="s")
    recording = read_times(moments.tz_convert("America/New_York").tz_localize(None))
    assert_array_equal(recording.values[slots, 0], np.arange(len(slots)) + 0.5)
    assert len(recording.values) == 3600


def test_an_outage_of_over_an_hour_on_a_weekday_night_stays_lost():
    times = pd.Timestamp("2024-03-12 01:59:55") + ELAPSED
    late = times + pd.Timedelta(seconds=3610)
    assert len(read_times(times[:150].append(late[150:])).values) == 300 + 108_300


@pytest.mark.parametrize("mark", ".:")
def test_milliseconds_without_leading_zeros(mark):
    recording = read_times([f"{t:%F %T}{mark}{t.microsecond // 1000}" for t in MOMENTS])
    assert recording.start == START
    assert_array_equal(recording.values[:, 0], np.arange(300) + 0.5)
    assert "leading zeros" in recording.warnings[0]


def test_a_short_year_that_may_come_first_is_flagged():
    times = (pd.Timestamp("2024-03-15 12:00") + ELAPSED).strftime("%y-%m-%d %T.%f")
    assert "--date-order ymd" in read_times(times).warnings[0]
    assert read_times(times, date_order="ymd").start.year == 2024


@pytest.mark.parametrize(
    ("first", "per_second"),
    [
        (1701021000, 10**6),
        (1612011200, 10**9),
        (2003021000, 10**6),
        (63801011200, 10**7),
    ],
)
@pytest.mark.parametrize("kind", [int, str])
def test_epoch_numbers_that_spell_a_date(first, per_second, kind):
    times = [kind(first * per_second + k * per_second // 30) for k in range(300)]
    recording = read_times(times)
    unix = first - 62_135_596_800 * (per_second == 10**7)
    assert (recording.fs, recording.start.timestamp()) == (30, unix)


def test_a_date_in_digits_alone_is_no_epoch_number():
    times = MOMENTS.strftime("%Y%m%d%H%M%S%f").str[:17].astype("int64")
    assert read_times(times).start == START


@pytest.mark.parametrize("form", ["text", "zone", "local", "undated", "unix"])
@pytest.mark.parametrize(("fs", "digits"), [(25, 2), (25, 0), (1, 0)])
def test_a_leap_second_loses_no_row(form, fs, digits):
    elapsed = np.floor(np.arange(20 * fs) / fs * 10**digits + 1e-6) / 10**digits
    minutes = {
        "zone": ("07-01 05:29", "07-01 05:30"),
        "local": ("06-30 19:59", "06-30 20:00"),
    }
    before, after = minutes.get(form, ("06-30 23:59", "07-01 00:00"))
    times = [
        f"2015-{before}:{50 + t:05.2f}" if t < 11 else f"2015-{after}:{t - 11:05.2f}"
        for t in elapsed
    ]
    times = {
        "zone": [f"{time}+05:30" for time in times],
        "undated": [time[11:] for time in times],
        "unix": 1435708790 + elapsed - (elapsed >= 10),
    }.get(form, times)
    recording = read_times(times)
    assert recording.fs == fs
    assert_array_equal(recording.values[:, 0], np.arange(20 * fs) + 0.5)
    assert "leap second" in recording.warnings[0]


@pytest.mark.parametrize(
    ("fs", "n_bunched", "step"),
    [(50, 50, 0.002), (30, 30, 0.01), (30, 30, 0.025), (60, 12, 0.001)],
)
@pytest.mark.parametrize("lost", [[], range(300, 600)])
def test_bunched_stamps(fs, n_bunched, step, lost):
    slots = np.delete(np.arange(7, 1500), [k - 7 for k in lost])
    recording = read_times(
        slots // n_bunched * n_bunched / fs + slots % n_bunched * step
    )
    assert recording.fs == fs
    assert_array_equal(np.flatnonzero(np.isfinite(recording.values)), slots - 7)
    assert "bunches" in recording.warnings[0]


def test_stamps_of_arrival_in_uneven_bunches():
    sizes = np.random.default_rng(0).integers(3, 20, 200)
    sent = np.repeat(sizes.cumsum() / 30, sizes)
    within = np.concatenate([np.arange(n) for n in sizes])
    recording = read_times((sent + within / 1000).round(3))
    assert (recording.fs, len(recording.values)) == (30, sizes.sum())


@pytest.mark.parametrize(
    ("n_kept", "of", "fs"), [(25, 30, None), (60, 600, None), (10, 30, 30)]
)
def test_regular_gaps_are_not_closed(n_kept, of, fs):
    slots = np.flatnonzero(np.arange(6000) % of < n_kept)
    recording = read_times(slots / 30, fs=fs)
    assert_array_equal(np.flatnonzero(np.isfinite(recording.values)), slots)


@pytest.mark.parametrize(
    ("step", "fs"), [(1000, 1), (200, 5), (10**6, 1), (1 / 86_400, 1), (4, 0.25)]
)
def test_slow_times_without_a_unit_are_flagged(step, fs):
    recording = read_times(np.arange(300) * step)
    assert recording.fs == fs
    assert "--fs" in recording.warnings[0]


@pytest.mark.parametrize(
    ("name", "times", "start"),
    [
        ("Elm_20190304_051500.csv", ELAPSED.total_seconds(), "2019-03-04 05:15"),
        ("2019-03-04T05-15-00Z.csv", ELAPSED.total_seconds(), "2019-03-04 05:15Z"),
        ("a20190304051500.csv", 2 + ELAPSED.total_seconds(), "2019-03-04 05:15:02"),
        ("a_20190304_0515.csv", 600 + ELAPSED.total_seconds(), "2019-03-04 05:15"),
        ("20190304_051500.csv", 18_900 + ELAPSED.total_seconds(), "2019-03-04 05:15"),
        ("2024-03-21.csv", MOMENTS.strftime("%T.%f"), START),
        ("20200101_000000.csv", MOMENTS, START),
        ("20240325_101500.csv", MOMENTS.strftime("%T.%f"), None),
        ("run_20190304.csv", ELAPSED.total_seconds(), None),
        ("20191304_051500.csv", ELAPSED.total_seconds(), None),
    ],
)
def test_a_start_in_the_name_of_the_file(name, times, start, signals, read_saved):
    recording = read_saved(table(times, signals), name)
    assert recording.start == (start and pd.Timestamp(start))
