"""What is written where, and what is refused."""

import csv
import json
import os
import sqlite3
from codecs import BOM_UTF8
from contextlib import closing

import pandas as pd
import pytest

import skfo
from skfo.analysis import COLUMNS, FORMAT_VERSION, Result
from skfo.archive import _folder
from skfo.archive._folder import claim
from skfo.archive._writer import _cell

TABLES = ("events", "oscillations", "modes", "alarms")


def link(path, target):
    try:
        path.symlink_to(target, target.is_dir())
    except OSError:
        pytest.skip("making links needs a privilege here")


def test_the_summary_is_strict_json_and_the_tables_agree_with_it(
    folder, scan, out, tmp_path
):
    result = scan(folder, out).load()
    summary = json.loads((out / "summary.json").read_text(), parse_constant=pytest.fail)
    single = skfo.analyze(folder / "00.csv").to_dict()
    assert summary.keys() == single.keys() | {"skipped"}
    assert summary == result.to_dict() | {"skipped": []}
    for name in TABLES:
        table = pd.read_csv(out / f"{name}.csv")
        loaded = getattr(result, name)
        assert list(table) == [*loaded, "format_version"]
        assert table.file.tolist() == loaded.file.tolist()
        assert list(table.frequency_hz) == pytest.approx(list(loaded.frequency_hz))


def test_empty_tables_keep_their_columns(table, split, scan, out):
    result = scan(split(table[:540], out.parent / "a"), out, alarm_damping=None).load()
    assert result.alarms.empty
    assert list(pd.read_csv(out / "alarms.csv"))[:-1] == list(result.alarms)
    assert result.alarms.start_time.dt.tz is not None


def test_names_never_become_formulas(table, split, scan, out):
    names = ["=1+1", "@bus;-2"]
    part = table[900:2700].set_axis(names, axis=1)
    done = scan(split(part, out.parent / "a", "+{}.csv".format), out)
    assert done.load().channels == names
    assert set(pd.read_csv(out / "modes.csv").channel) == {"'=1+1", "'@bus;'-2"}
    for path in out.glob("*.csv"):
        for separator in ",;":
            rows = csv.reader(path.read_text().splitlines(), delimiter=separator)
            cells = [cell.strip() for row in rows for cell in row]
            assert not [cell for cell in cells if cell.startswith(("=", "+", "@"))]


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        (" =A1", "' =A1"),
        ("\tx", "'\tx"),
        ("a\n-b", "a\n'-b"),
        ("North-South", "North-South"),
        (-1.5, -1.5),
        (["a", "=b"], "a; '=b"),
    ],
)
def test_only_text_that_could_start_a_formula_is_marked(value, cell):
    assert _cell(value) == cell


def test_excel_gets_a_byte_order_mark_where_it_needs_one(
    table, split, scan, out, written, unbroken
):
    assert not any(content.startswith(BOM_UTF8) for content in unbroken.values())
    scan(split(table[:1800].add_prefix("Süd "), out.parent / "a"), out)
    for name, content in written(out).items():
        assert content.startswith(BOM_UTF8) == name.endswith(".csv")
    modes = pd.read_csv(out / "modes.csv")
    assert (modes.columns[0], modes.channel[0][:3]) == ("file", "Süd")


def test_a_table_needs_neither_times_nor_numbers(folder, scan, out, monkeypatch):
    def extra(result):
        rows = [{"event": event, "mode": None} for event in result.events.event]
        return pd.DataFrame([*rows, {"event": None, "mode": 1}])

    columns = COLUMNS | {"extra": {"event": int, "mode": int}}
    for module in ("_collect", "_writer"):
        monkeypatch.setattr(f"skfo.archive.{module}.COLUMNS", columns)
    monkeypatch.setattr(Result, "extra", property(extra), raising=False)
    monkeypatch.setattr(_folder, "_RESULTS", [*_folder._RESULTS, "extra.csv"])
    scan(folder, out)
    assert (out / "extra.csv").read_text().splitlines() == [
        "file,recording,event,mode,format_version",
        f"02.csv,00.csv,1,,{FORMAT_VERSION}",
        f"00.csv,00.csv,,1,{FORMAT_VERSION}",
    ]


def test_unreadable_files_are_named_and_stop_nothing(folder, scan, out, unbroken):
    (folder / "junk.csv").write_bytes(bytes(range(256)))
    link(folder / "dangling.csv", folder / "absent.csv")
    (folder / "notes.pdf").write_text("not a recording, so not a failure")
    done = scan(folder, out)
    assert list(done.skipped) == ["dangling.csv", "junk.csv"]
    summary = json.loads((out / "summary.json").read_text())
    assert {row["file"]: row["reason"] for row in summary["skipped"]} == done.skipped
    assert summary["warnings"][1].startswith("Skipped junk.csv: ")
    assert (out / "modes.csv").read_bytes() == unbroken["modes.csv"]


def test_a_recording_that_the_settings_do_not_suit_is_skipped(table, split, scan, out):
    folder = split(table[:540], out.parent / "a")
    table[:1080:3].to_csv(folder / "slow.csv")
    assert "band" in scan(folder, out, band=(0.2, 1)).skipped["slow.csv"]


def test_a_name_that_is_not_text_is_spelled_out(table, split, scan, out):
    folder = split(table[:1080], out.parent / "a")
    try:
        (folder / "00.csv").rename(folder / os.fsdecode(b"caf\xe9.csv"))
    except (OSError, UnicodeError):
        pytest.skip("this file system allows only Unicode names")
    assert set(scan(folder, out).load().modes.recording) == {"caf\\udce9.csv"}


@pytest.mark.parametrize("inside", ["results", "."])
def test_results_inside_the_archive_are_not_scanned(
    folder, scan, out, unbroken, inside
):
    scan(folder, folder / inside)
    link(folder / "loop", folder)
    for again in (folder / inside, out):
        scan(folder, again)
        assert (again / "summary.json").read_bytes() == unbroken["summary.json"]


def test_a_linked_folder_is_scanned_once(folder, scan, out, tmp_path):
    (top := tmp_path / "top").mkdir()
    for name in "ab":
        link(top / name, folder)
    scan(top, out, channels="north")
    assert set(pd.read_csv(out / "files.csv").file.str[:2]) == {"a/"}


def test_the_users_files_are_never_overwritten(folder, scan, out, written, unbroken):
    out.mkdir()
    (out / "events.csv").write_text("mine")
    with pytest.raises(ValueError, match=r"events\.csv is in the way"):
        scan(folder, out)
    (out / "events.csv").rename(out / "mine.csv")
    for note in ("first", "second"):
        scan(folder, out)
        (out / "modes.csv").write_text(note)
    assert "is kept as modes.csv.edited-2" in str(scan(folder, out))
    assert written(out) == unbroken | {
        "mine.csv": b"mine",
        "modes.csv.edited-1": b"first",
        "modes.csv.edited-2": b"second",
    }


def test_newer_busy_and_damaged_results_are_refused(folder, scan, out, written):
    scan(folder, out, channels="north")
    before, store = written(out), out / ".skfo-scan" / "progress.sqlite"
    with claim(out), pytest.raises(OSError, match="another scan is using"):
        scan(folder, out)
    with closing(sqlite3.connect(store)) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(ValueError, match="has format version 2"):
        scan(folder, out)
    store.write_text("no database" * 100)
    with pytest.raises(OSError, match=r"is damaged .* delete it"):
        scan(folder, out)
    assert written(out) == before
    (out / "summary.json").write_text('{"format_version": 3}')
    with pytest.raises(ValueError, match="has format version 3"):
        scan(folder, out)


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        ("absent", {}, "no such folder"),
        ("archive/00.csv", {}, "is a file"),
        ("empty", {}, "holds no file"),
        ("archive", {"window": 1}, "window is in seconds"),
        ("archive", {"fs": -1}, "must be a positive number"),
        ("archive", {"n_jobs": 0}, "n_jobs"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(
    folder, scan, out, source, settings, message
):
    (folder.parent / "empty").mkdir()
    with pytest.raises(ValueError, match=message):
        scan(folder.parent / source, out, **settings)
    assert not out.exists()


def test_results_are_kept_if_no_file_can_be_analysed(
    folder, scan, out, written, unbroken
):
    scan(folder, out)
    with pytest.raises(ValueError, match=r"no file could.*'00\.csv'.* 8 more: the"):
        scan(folder, out, fs=50)
    assert written(out) == unbroken
