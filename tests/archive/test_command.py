"""`skfo scan`, and the benchmark."""

import runpy
from pathlib import Path

import pytest

from skfo.cli import main


def test_the_command_writes_what_the_function_does(
    folder, out, written, unbroken, capsys
):
    flags = ["--window", "600", "--alarm-damping", "3", "--jobs", "1"]
    assert main(["scan", str(folder), "--out", str(out), *flags]) == 0
    text, bars = capsys.readouterr()
    assert written(out) == unbroken
    assert text.splitlines()[0].endswith("0.370 Hz and begins in 02.csv.")
    assert "ALARM" in text
    assert "Analysed 10 files as 1 recording of 1,800 s" in text
    assert "Analysing: 100%" in bars


def test_the_exit_status_tells_skipped_files_from_errors(folder, out, capsys):
    (folder / "junk.csv").write_text("")
    assert main(["scan", str(folder), "--out", str(out)]) == 3
    assert "Skipped junk.csv" in capsys.readouterr().out
    assert main(["scan", str(folder), "--out", str(folder / "00.csv")]) == 1
    assert capsys.readouterr().err.endswith("is a file; the results need a folder.\n")


def test_the_benchmark_prints_the_rows_of_the_docs(monkeypatch, capsys):
    pytest.importorskip("resource")
    root = Path(__file__).parents[2]
    monkeypatch.syspath_prepend(root / "examples" / "benchmarks")
    monkeypatch.setattr("sys.argv", ["", "--quick"])
    runpy.run_path(str(root / "examples" / "benchmarks" / "scan_benchmark.py"))[
        "main"
    ]()
    lines = capsys.readouterr().out.splitlines()
    measures = [line.split("|")[1] for line in lines if line.startswith("|")]
    page = (root / "docs" / "archives.md").read_text("utf-8")
    assert len(measures) == 8
    assert [measure for measure in measures[3:] if measure not in page] == []


def test_a_recording_with_nothing_to_analyse_is_skipped(folder, out, tmp_path, capsys):
    (folder / "brief").mkdir()
    (folder / "brief" / "a.csv").write_text("time,f\n0,60.1\n0.1,60.2\n0.2,59.9\n")
    assert main(["scan", str(folder), "--out", str(out)]) == 3
    assert "Skipped brief/a.csv: nothing in its 0.3 s" in capsys.readouterr().out
    assert main(["scan", str(folder / "brief"), "--out", str(tmp_path / "other")]) == 1
    assert "too short" in capsys.readouterr().err
