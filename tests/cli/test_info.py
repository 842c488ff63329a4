import inspect
import json
from argparse import ArgumentParser

import pytest

from skfo.cli import main
from skfo.cli._info import add_reader_options, reader_options
from skfo.io import read


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "pmu.csv"
    rows = [f"2024-03-21 12:00:00.{i},{60 + i / 100},\n" for i in (0, 1, 2, 4)]
    path.write_text("time,freq_hz,\x1b[2Jdead\n" + "".join(rows))
    return str(path)


def test_text(file, capsys):
    assert main(["info", file]) == 0
    out = capsys.readouterr().out
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert "Rate 10 samples/s" in lines
    assert "Warning Marked 1 lost row in 1 gap as missing." in lines
    assert "freq_hz frequency Hz 1 60 60.04" in lines
    assert r"\x1b[2Jdead other 5 - -" in lines
    assert "\x1b" not in out


def test_json(file, capsys):
    assert main(["info", file, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert (facts["fs"], facts["n_times"], facts["duration_s"]) == (10, 5, 0.5)
    assert facts["start"] == "2024-03-21T12:00:00"
    assert [channel["min"] for channel in facts["channels"]] == [60, None]


def test_an_error_is_one_line(file, capsys):
    assert main(["info", file, "--fs", "30"]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert "pmu.csv: the times give 10 samples/s" in line


def test_every_reader_option_has_a_flag():
    parser = ArgumentParser()
    add_reader_options(parser)
    options = set(inspect.signature(read).parameters) - {"source"}
    assert set(vars(parser.parse_args([]))) == options
    args = parser.parse_args(["--fs", "30", "--date-order", "dmy"])
    assert reader_options(args) == {"fs": 30, "date_order": "dmy"}
