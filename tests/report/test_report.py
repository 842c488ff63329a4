import errno
import subprocess
import sys
from base64 import b64decode
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import skfo
from skfo.analysis._result import Trace
from skfo.cli import main
from skfo.plotting import write_report
from skfo.report import _pictures
from skfo.report._traces import above

PNG = b"\x89PNG"


class Page(HTMLParser):
    """What a browser would make of a report."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.pictures, self.text = set(), [], [], ""
        self.feed(path.read_text("utf-8"))
        self.text = " ".join(self.text.rpartition("break-after")[2].split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [v for name, v in attrs if name in ("src", "srcset", "href")]
        self.pictures += [v for name, v in attrs if name == "alt"]
        self.text += " "

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def page_of(tmp_path, monkeypatch):
    """Write and parse a report. Its pictures are drawn, but once and not to pixels."""

    def draw_only(draw, size):
        if size == _pictures._WIDE:
            draw(mpl.figure.Figure(size).subplots())
        return ""

    def write(result):
        write_report(result, tmp_path / "report.html")
        return Page(tmp_path / "report.html")

    monkeypatch.setattr(_pictures, "_render", draw_only)
    return write


@pytest.mark.filterwarnings("error")
def test_the_page_is_whole_whatever_the_users_style(analysed, tmp_path):
    with mpl.rc_context({"text.usetex": True, "font.size": 40}):
        before = mpl.rcParams.copy()
        analysed.to_html(tmp_path / "report.html")
        assert mpl.rcParams == before
    assert plt.get_fignums() == []
    page = Page(tmp_path / "report.html")
    assert page.pictures == [
        "The signal in north",
        "Its spectrogram",
        "Its spectrum",
        "The modes in north",
    ]
    assert not page.tags & {"script", "iframe", "object"}
    assert all(link.startswith(("data:", "#")) for link in page.links)
    images = [link.partition(",")[2] for link in page.links if "image/png" in link]
    assert [b64decode(image)[:4] for image in images] == [PNG] * 8
    assert "Plain ARMA" in page.text


def test_matplotlib_loads_late_and_pyplot_never(make_result, reading, tmp_path):
    (tmp_path / "in.json").write_text(make_result(modes=[reading(5)]).to_json())
    script = """
import sys, skfo.plotting
from skfo.analysis import Result
assert "matplotlib" not in sys.modules
Result.from_json(open("in.json").read()).to_html("out.html")
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert Page(tmp_path / "out.html").pictures == ["The modes"]


def test_the_answer_comes_first(page_of, make_result, reading):
    event = (0.37, 512, 1112, {"harmonics_hz": [0.74]})
    page = page_of(
        make_result(
            events=[event],
            modes=[reading(4.5), reading(9, mode=2, hz=0.8)],
            start_time="2024-03-01T20:00:00",
            warnings=["Something was repaired."],
        )
    )
    in_order = [
        "Forced oscillation at 0.370 Hz",
        "From 512 s to 1112 s into the recording, 10 min in all",
        "It began at 2024-03-01 20:08:32",
        "Strongest in north, with amplitude 2.5",
        "Harmonics at 0.74 Hz",
        "at 0.372 Hz, has 4.5 % damping (95 % interval 3.5 to 5.5)",
        "1 warning",
        "Pictures",
        "Tables",
        "Something was repaired.",
    ]
    assert sorted(in_order, key=page.text.index) == in_order
    assert page.pictures == ["Every event in time", "The modes"]


def test_finding_nothing_is_not_called_safe(page_of, make_result):
    page = page_of(make_result(alarm_damping_pct=3))
    assert "No forced oscillation was found" in page.text
    assert "No mode could be measured" in page.text
    assert "none was checked against 3 %" in page.text
    assert not page.tags & {"img", "table"}


def test_analysing_nothing_is_not_called_finding_nothing(page_of):
    page = page_of(skfo.analyze(np.ones(900), fs=3.0))
    assert "Nothing could be analysed" in page.text
    assert "No forced oscillation" not in page.text


def test_an_event_cut_by_the_recordings_ends_says_so(page_of, make_result):
    text = page_of(make_result(events=[(0.37, 0, 1499.7)])).text
    assert "already on" in text
    assert "may have gone on" in text


def test_a_short_reading_beside_an_fo_is_doubted(page_of, make_result, reading):
    result = make_result(events=[(0.37, 50, 99)], modes=[reading(1.5, span=180)])
    assert "only 180 s of data, and may be part of the forced" in page_of(result).text


def test_a_mode_that_few_channels_read_does_not_lead(page_of, make_result, reading):
    rows = [reading(6, channel=str(k)) for k in range(20)]
    rows.append(reading(0.5, mode=2, hz=1.2))
    text = page_of(make_result(modes=rows)).text
    assert "at 0.372 Hz, has 6.0 %" in text
    assert "in doubt: 0.5 % at 1.200 Hz" in text


def test_a_fall_in_damping_is_not_hidden_by_the_median(page_of, make_result, reading):
    rows = [reading(5, 750 * k) for k in range(11)] + [reading(1, 8250)]
    alarms = [rows[-1] | {"channels": ["north"]}]
    result = make_result(
        modes=rows, alarms=alarms, alarm_damping_pct=3, duration_s=9750
    )
    page = page_of(result)
    assert page.text.index("fell to 1.0 %") < page.text.index("has 5.0 % damping")
    assert "from 2:17:30 to 2:42:30 it read 1.0 %" in page.text
    assert page.pictures[-1] == "Damping of the 0.372 Hz mode in north"


def test_a_long_table_is_cut_and_says_so(page_of, make_result):
    names = [f"bus {k}" for k in range(350)]
    result = make_result(events=[(0.37, 5, 90, {"channels": names})], channels=names)
    text = page_of(result).text
    assert "bus 299" in text
    assert "bus 300" not in text
    assert "A further 50" in text


def test_names_stay_text(page_of, X):
    name = '"><script>{{ 7 * 7 }}</script>$x$\u202e变'
    result = skfo.analyze(pd.DataFrame({name: X[1, 1000:2200]}), fs=3.0)
    context = replace(result._context, source="<b>\udcff.csv")
    page = page_of(replace(result, warnings=[name], _context=context))
    assert not page.tags & {"script", "b"}
    shown = name.replace("\u202e", r"\u202e")
    assert page.pictures[0] == f"The signal in {shown}"
    assert f"Warnings {shown}" in page.text
    assert r"<b>\udcff.csv" in page.text


def test_the_shown_signal_loses_its_wander_and_keeps_its_gaps():
    times = np.arange(3000) / 10
    swing = np.sin(2 * np.pi * 0.5 * times)
    swing[1000] = np.nan
    shown = above(Trace(swing + 50 * np.sin(times / 40), 10.0, 0.0), 0.1)
    np.testing.assert_allclose(shown.values[200:-200], swing[200:-200], atol=0.02)
    # Near the ends a filter must guess what lies beyond them.
    np.testing.assert_allclose(shown.values, swing, atol=0.5)


def test_a_spike_at_the_first_sample_does_not_become_a_swell():
    shown = above(Trace(np.r_[-1.0, np.zeros(999)], 15.0, 0.0), 0.1)
    assert np.abs(shown.values[1:]).max() < 0.05


def test_a_scans_recordings_are_not_mixed(page_of, X, tmp_path):
    (folder := tmp_path / "archive").mkdir()
    for name, signal in {"calm.csv": X[0], "forced.csv": X[1, :3600]}.items():
        times = pd.Index(np.arange(len(signal)) / 3, name="time")
        pd.DataFrame({"north": signal}, times).to_csv(folder / name)
    page = page_of(skfo.scan(folder, tmp_path / "out", n_jobs=1).load())
    answer, tables = page.text.split("Tables")
    assert "begins with forced.csv" in answer
    assert "medians" not in answer
    assert "calm.csv" in tables


def test_a_failed_write_leaves_the_old_page(make_result, tmp_path, monkeypatch):
    def fill_the_disk(path, content):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device", str(path))

    (report := tmp_path / "report.html").write_text("old")
    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(OSError, match=r"No space.*report\.html"):
        write_report(make_result(), report)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_bad_arguments_are_refused(make_result, tmp_path):
    with pytest.raises(ValueError, match="give a file name"):
        write_report(make_result(), tmp_path)
    with pytest.raises(FileNotFoundError, match=r"absent.out\.html"):
        write_report(make_result(), tmp_path / "absent" / "out.html")
    with pytest.raises(TypeError, match="got dict"):
        write_report(make_result().to_dict(), tmp_path / "out.html")


def test_the_demo_saves_a_small_png_and_no_other_kind(tmp_path, capsys):
    assert main(["demo", "--figure", str(tmp_path / "demo.png")]) == 0
    image = (tmp_path / "demo.png").read_bytes()
    assert image.startswith(PNG)
    assert len(image) < 150_000
    assert main(["demo", "--figure", str(tmp_path / "demo.pdf")]) == 1
    assert "writes a PNG" in capsys.readouterr().err
