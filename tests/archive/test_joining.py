"""Which files make a recording, and that they give what the joined file gives."""

import shutil

import numpy as np
import pandas as pd
import pytest

import skfo
from skfo.analysis import COLUMNS
from skfo.archive import _collect

TABLES = ("events", "oscillations", "modes", "system_modes", "shapes", "alarms")


def assert_as_joined(done, table, folder):
    table.to_csv(folder / "joined.csv")
    joined = skfo.analyze(folder / "joined.csv", window=600, alarm_damping=3).to_dict()
    scanned = done.load().to_dict()
    for name in TABLES:
        assert joined[name]
    for name in COLUMNS:
        for row in scanned[name]:
            del row["file"], row["recording"]
    assert scanned | {"warnings": []} == joined | {"warnings": []}


def recordings(out):
    files = pd.read_csv(out / "files.csv")
    return sorted(files.groupby("recording").file.agg(list))


def test_files_that_follow_on_are_the_joined_file_whatever_their_names(
    table, split, scan, out, tmp_path, monkeypatch
):
    monkeypatch.setattr(_collect, "_CHANNEL_WINDOWS_HELD", 2)
    folder = split(table, tmp_path / "archive", lambda n: f"{7 * (n + 1) % 10}.csv")
    (folder / "deep").mkdir()
    (folder / "1.csv").rename(folder / "deep" / "1.csv")
    table[2700:3240].iloc[:, ::-1].to_csv(folder / "2.csv")
    done = scan(folder, out)
    assert_as_joined(done, table, tmp_path)
    event = done.load().events.iloc[0]
    assert (event.file, event.recording) == ("deep/1.csv", "7.csv")


def test_gaps_overlaps_and_duplicates_are_mended_and_told(
    table, folder, scan, out, tmp_path
):
    table[570:1080].to_csv(folder / "01.csv")
    table[1619:2160].to_csv(folder / "03.csv")
    table[3000:3780].to_csv(folder / "06.csv")
    table[4400:4500].to_csv(folder / "excerpt.csv")
    shutil.copy(folder / "04.csv", folder / "again.csv")
    done = scan(folder, out)
    assert_as_joined(done, table.drop(table.index[540:570]), tmp_path)
    warnings = "\n".join(done.load().warnings)
    assert "01.csv: Marked the gap of 30 samples" in warnings
    assert "03.csv: Dropped 1 sample that" in warnings
    assert "06.csv: Dropped 240 samples that" in warnings
    files = pd.read_csv(out / "files.csv")
    assert list(files.file[files.status == "duplicate"]) == ["again.csv", "excerpt.csv"]
    assert not done.skipped


def test_a_long_gap_begins_a_recording_with_its_own_times_and_numbers(
    folder, scan, out
):
    (folder / "04.csv").unlink()
    result = scan(folder, out).load()
    assert [files[0] for files in recordings(out)] == ["00.csv", "05.csv"]
    assert result.events.event.is_unique
    assert result.events.snr_db.is_monotonic_decreasing
    assert (result.modes.groupby("mode").recording.nunique() == 1).all()
    pairs = result.oscillations.merge(result.events, on="event")
    assert pairs.recording_x.equals(pairs.recording_y)
    later = result.modes[result.modes.recording == "05.csv"].iloc[0]
    assert (later.start_s, later.start_time.minute) == (0, 15)


@pytest.mark.parametrize("columns", [["east", "west"], ["north", "south"]])
def test_two_devices_in_one_folder_stay_apart(table, split, scan, out, columns):
    folder = split(table[:1620], out.parent / "both", "{}_pmu2.csv".format)
    other = (-table[540:2160]).set_axis(columns, axis=1)
    split(other, folder, lambda n: f"{n + 1}_pmu1.csv")
    warnings = scan(folder, out).load().warnings
    assert recordings(out) == [
        ["0_pmu2.csv", "1_pmu2.csv", "2_pmu2.csv"],
        ["1_pmu1.csv", "2_pmu1.csv", "3_pmu1.csv"],
    ]
    assert any("other values" in w for w in warnings) == ("north" in columns)


def test_other_rates_units_zones_and_no_clock_stand_alone(table, scan, out, tmp_path):
    folder = tmp_path / "mixed"
    folder.mkdir()
    table[:1500].to_csv(folder / "first.csv")
    table[1500:3000:2].to_csv(folder / "slower.csv")
    table[1500:3000].tz_localize(None).to_csv(folder / "local.csv")
    bare = table[1500:3000].set_axis(pd.Index(np.arange(1500) / 3, name="time"))
    bare.to_csv(folder / "bare1.csv")
    bare.set_axis(bare.index + 500).to_csv(folder / "bare2.csv")
    for unit, part in {"kV": table[:600], "V": table[600:1200]}.items():
        rows = part.to_csv(header=False)
        (folder / f"{unit}.csv").write_text(f"time,a,b\ns,{unit},{unit}\n{rows}")
    result = scan(folder, out).load()
    assert [len(files) for files in recordings(out)] == [1] * 7
    assert result.fs == 3
    assert any("differ in rate" in warning for warning in result.warnings)
    has_clock = result.modes.start_time.notna()
    assert has_clock.equals(~result.modes.file.str.startswith("bare"))
    assert str(result).startswith("Forced oscillation at 0.3")
    assert result.events.frequency_hz[0] == pytest.approx(0.37, abs=0.002)


def test_kinds_are_judged_from_all_the_files(table, split, scan, out, tmp_path):
    ramp = np.arange(len(table)) / 20
    table = table.assign(
        north=(table.north / 50 + ramp + 180) % 360 - 180,
        south=(ramp > 100).astype(int),
    )
    done = scan(split(table, tmp_path / "archive"), out)
    assert done.load().channels == ["north"]
    assert_as_joined(done, table, tmp_path)


def test_a_pattern_may_be_meant_for_one_device(table, split, scan, out):
    folder = split(table[:1080], out.parent / "both")
    split(table[:540].add_prefix("far "), folder, "far{}.csv".format)
    done = scan(folder, out, channels="n*")
    assert done.load().channels == ["north"]
    assert not done.skipped
    assert pd.read_csv(out / "files.csv").status.iloc[-1] == "passed over"
    with pytest.raises(ValueError, match="no channel in any file matches 'nort'"):
        scan(folder, out, channels=["south", "nort"])


def test_files_that_are_dated_by_their_names_alone(table, scan, out, tmp_path):
    (folder := tmp_path / "jsis").mkdir()
    for first in range(0, len(table), 900):
        part = table.north[first : first + 900]
        rows = "".join(f"{i / 3:.4f},{x}\n" for i, x in enumerate(part))
        path = folder / f"Elm_{part.index[0]:%Y%m%d_%H%M%S}.csv"
        path.write_text("Time,north\nT,P\nSecond,MW\nTime,Line 1\n" + rows)
    result = scan(folder, out).load()
    assert result.duration_s == 1800
    assert result.events.recording.tolist() == ["Elm_20240501_000000.csv"]
    assert result.start_time == table.index[0].tz_localize(None)
