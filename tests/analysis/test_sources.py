"""Sources and sizes, as the command line, a tracker and a scan give them."""

import json

import numpy as np
import pandas as pd
import pytest

import skfo
from skfo.analysis import Result
from skfo.cli import main

FS = 10.0
T = np.arange(2400) / FS
NAME = "<b>North:Gen 1"
SOURCE = "Source: the machine on Gen 1 at <b>North, probably its governor."


@pytest.fixture(scope="module")
def table():
    """A generator's power leads its angle by a quarter cycle from 60 to 180 s."""
    swing = np.exp(2j * np.pi * 0.7 * T) * ((T >= 60) & (T < 180))
    noise = 0.05 * np.random.default_rng(0).normal(size=(4, len(T)))
    columns = {
        "VM (kV)": 200 + noise[0],
        "VA (deg)": 20 + swing.imag + noise[1],
        "P (MW)": 300 + 25 * (swing.real + noise[2]),
        "Q (Mvar)": 40 + noise[3],
    }
    return pd.DataFrame({"time": T} | {f"{NAME}:{k}": x for k, x in columns.items()})


@pytest.fixture(scope="module")
def result(table):
    return skfo.analyze(table, window=120)


def test_the_first_line_has_the_size_and_the_source(result):
    first = str(result).splitlines()[0]
    assert first.startswith("Forced oscillation at 0.700 Hz from 60 to 180 s, 2")
    assert first.endswith(f"Mvar on {NAME}. {SOURCE}")
    assert result.branches.active_power.item() == pytest.approx(25, rel=0.05)
    assert str(Result.from_json(result.to_json())).splitlines()[0] == first


def test_a_tracker_and_a_scan_locate_it_too(table, result, tmp_path):
    tracker = skfo.Tracker(FS, table.columns[1:], window=120)
    chunks = np.split(table.to_numpy()[:, 1:], 8)
    tracked = Result.concat([*map(tracker.update, chunks), tracker.finish()])
    assert (
        tracked.sources.claim.tolist() == result.sources.claim.tolist() == ["machine"]
    )
    table.to_csv(tmp_path / "a.csv", index=False)
    scan = skfo.scan(tmp_path, tmp_path / "out", channels="*:P*", window=120)
    assert SOURCE in str(scan)
    assert len(scan.load().channels) == 1
    assert pd.read_csv(tmp_path / "out" / "sources.csv").file.tolist() == ["a.csv"]


def test_several_files_and_a_table_of_terminals(table, tmp_path, capsys):
    files = [str(tmp_path / name) for name in ("v.csv", "s.csv", "terminals.csv")]
    table.iloc[:, :3].to_csv(files[0], index=False)
    table.iloc[:, [0, 3, 4]].to_csv(files[1], index=False)
    pd.DataFrame({"branch": [NAME], "machine": ["no"]}).to_csv(files[2], index=False)
    assert main(["info", *files[:2]]) == 0
    assert "1 terminal at 1 bus can locate a source." in capsys.readouterr().out
    assert main(["analyze", *files[:2], "--terminals", files[2], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["sources"][0]["claim"] != "machine"


def test_where_nothing_pairs_one_line_says_what_is_needed(table):
    assert str(skfo.analyze(table.iloc[:, [0, 3]])).count("Locating a source") == 1


def test_pages_show_the_source_as_text(result, tmp_path):
    result.to_html(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "Where the energy flows" in page
    for html in page, result._repr_html_():
        assert "machine on Gen 1 at &lt;b&gt;North" in html
        assert "<b>" not in html


def test_faint_lines_fold_into_one_sentence(make_result):
    strengths = {0.5: 30, 0.9: 24, 2.0: 3, 3.1: 1}
    events = [(hz, 0, 100, {"snr_db": snr}) for hz, snr in strengths.items()]
    text = str(make_result(events=events))
    assert text.splitlines()[1].startswith("Another at 0.900 Hz")
    assert text.splitlines()[2].startswith("Also 2 faint lines, at 2.000, 3.100 Hz")
    assert text.count("3.100") == 1
