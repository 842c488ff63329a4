import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from skfo.analysis import Result
from skfo.cli import main


def write_csv(path, names=("north", "south")):
    t = np.arange(3000) / 10
    values = np.random.default_rng(0).normal(size=(len(t), 2))
    values += np.outer(np.cos(2 * np.pi * 1.5 * t) * (abs(t - 150) < 50), [2, 1])
    pd.DataFrame(values, pd.Index(t, name="time"), names).to_csv(path)
    return str(path)


@pytest.fixture
def file(tmp_path):
    return write_csv(tmp_path / "event.csv")


def test_the_demo_shows_the_answer_beside_the_truth(capsys):
    assert main(["demo"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith("Forced oscillation at 0.370 Hz")
    assert "4.67 % damping" in out
    assert err == ""


def test_the_demo_prints_nothing_but_json_when_asked(capsys):
    assert main(["demo", "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["events"]) == 1


def test_text_and_json_tell_the_same(file, capsys):
    main(["analyze", file])
    text = capsys.readouterr().out
    main(["analyze", file, "--json"])
    assert str(Result.from_json(capsys.readouterr().out)) == text.rstrip("\n")
    assert text.startswith("Forced oscillation at 1.500 Hz")
    assert text.splitlines()[0].endswith("strongest in north.")


def test_flags_reach_the_analysis(file, capsys):
    flags = "--channel s* --band 1 2 --window 200 --step 100 --alarm-damping 3"
    flags += " --false-alarm 0.001 --jobs 1 --json"
    assert main(["analyze", file, *flags.split()]) == 0
    result = Result.from_json(capsys.readouterr().out)
    assert result.events.channels.tolist() == [["south"]]
    assert (result.band_hz, result.alarm_damping_pct) == ((1, 2), 3)


def test_the_report_is_written_beside_clean_json(file, tmp_path, capsys):
    page = tmp_path / "out.html"
    assert main(["analyze", file, "--json", "--report", str(page)]) == 0
    assert json.loads(capsys.readouterr().out)["events"]
    assert "event.csv" in page.read_text(encoding="utf-8")


def test_progress_goes_to_standard_error(file, monkeypatch, capsys):
    monkeypatch.setattr("skfo.analysis._analyze._QUIET_SECONDS", 0)
    main(["analyze", file, "--json"])
    out, err = capsys.readouterr()
    assert json.loads(out)["events"]
    assert "Analysing" in err


def test_control_characters_in_names_never_reach_the_terminal(tmp_path, capsys):
    file = write_csv(tmp_path / "event.csv", ["a\x1b[2Jb", "c\x07d"])
    assert main(["analyze", file]) == 0
    assert main(["analyze", "absent\x1b[2J.csv"]) == 1
    assert all(line.isprintable() for line in "".join(capsys.readouterr()).split("\n"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv", "no such file"),
        ("event.csv --channel east", "no channel matches"),
        ("event.csv --band 1 9", "Nyquist"),
        ("event.csv --jobs 0", "n_jobs"),
        ("event.csv --report absent/out.html", "no such folder"),
        ("event.csv --report .", "is a folder"),
        ("event.csv --report event.csv", "would overwrite"),
    ],
)
@pytest.mark.usefixtures("file")
def test_a_failure_is_one_line(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["analyze", *arguments.split()]) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_an_interrupt_is_no_traceback(monkeypatch, capsys):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    monkeypatch.setattr("skfo.analysis.analyze", interrupt)
    assert main(["analyze", "any.csv"]) == 130
    assert capsys.readouterr().err == "skfo: interrupted.\n"


@pytest.mark.skipif(os.name != "posix", reason="a closed pipe is a POSIX signal")
def test_a_closed_pipe_is_no_traceback(file):
    command = [sys.executable, "-m", "skfo", "info", file]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as p:
        p.stdout.close()
        assert p.stderr.read() == b""
    assert p.returncode == 141


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "skfo", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "analyze" in done.stdout
    assert "numpy" not in done.stderr


@pytest.mark.parametrize(
    ("values", "cause"), [(np.full(3000, 60.0), "flat"), (np.sin(range(9)), "short")]
)
def test_a_file_with_nothing_to_analyse_is_a_failure(values, cause, tmp_path, capsys):
    np.savetxt(tmp_path / "pmu.txt", values)
    assert main(["analyze", str(tmp_path / "pmu.txt"), "--fs", "10", "--json"]) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err.partition("pmu.txt: nothing in its")[2]


def test_a_cut_off_file_is_a_failure_unless_allowed(tmp_path, capsys):
    file = tmp_path / "event.csv"
    write_csv(file)
    file.write_text(file.read_text().rpartition(",")[0])
    assert main(["analyze", str(file)]) == 1
    assert "--allow-cut-off" in capsys.readouterr().err
    assert main(["analyze", str(file), "--allow-cut-off"]) == 0
    assert "Warning: The file is cut off" in capsys.readouterr().out
