"""What each release stored must open, whole, in every later one.

Each folder here is named after the commit that wrote it. Never write them again.
"""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import skfo
from skfo.analysis import Result

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/result.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def assert_holds(old, new):
    if isinstance(old, dict):
        for key in old.keys() - {"format_version", "skipped"}:
            assert_holds(old[key], new[key])
    elif isinstance(old, list):
        for before, after in zip(old, new, strict=True):
            assert_holds(before, after)
    else:
        assert old == new


@each_release
@pytest.mark.parametrize("name", ["result.json", "scan/summary.json"])
def test_a_stored_result_opens_whole(release, name, tmp_path):
    text = (release / name).read_text("utf-8")
    result = Result.from_json(text)
    assert len(result.events) == 1
    assert_holds(json.loads(text), json.loads(result.to_json()))
    assert "0.370 Hz" in str(result)
    result.to_html(tmp_path / "report.html")
    assert "0.370" in (tmp_path / "report.html").read_text("utf-8")


@each_release
def test_a_stored_scan_folder_is_scanned_again(release, tmp_path):
    folder = shutil.copytree(release, tmp_path / "copy")
    skfo.scan(folder / "archive", folder / "scan", alarm_damping=7, n_jobs=1)
    assert not list((folder / "scan").glob("*.edited*"))
    for table in (release / "scan").glob("*.csv"):
        old, new = (pd.read_csv(p / "scan" / table.name) for p in (release, folder))
        assert set(old) <= set(new)
    events = pd.read_csv(folder / "scan" / "events.csv")
    assert events.frequency_hz.tolist() == pytest.approx([0.37], abs=0.002)
