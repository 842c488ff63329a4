"""The short examples run, and the study's parts measure what they claim to."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.filterwarnings("ignore::skfo.RecordWarning")
@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("build_pipeline.py", "on-segments: [[[15"),
        ("grid_search.py", "overlap [0.9"),
        ("swap_localizer.py", "overlap 0.9"),
    ],
)
def test_a_short_example_finds_the_fo(script, expected, capsys):
    runpy.run_path(str(EXAMPLES / script), run_name="__main__")
    assert expected in capsys.readouterr().out


def test_the_study_writes_its_figures_and_tables(tmp_path, monkeypatch, capsys):
    monkeypatch.syspath_prepend(EXAMPLES / "benchmarks")
    monkeypatch.setattr("sys.argv", ["", "--trials", "2", "--out", str(tmp_path)])
    runpy.run_path(str(EXAMPLES / "benchmarks" / "paper_study.py"))["main"]()

    assert len(list(tmp_path.glob("paper-*.png"))) == 5
    assert (tmp_path / "tables.md").read_text("utf-8") in capsys.readouterr().out
    trials = pd.read_csv(tmp_path / "trials.csv").query("study == 'main'")
    medians = trials.groupby("method").median(numeric_only=True)
    np.testing.assert_allclose(medians.damping_pct.drop("ARMA"), 4.67, atol=0.7)
    np.testing.assert_allclose(medians.start.drop("ARMA"), 1535, atol=30)
    assert medians.damping_pct["ARMA"] < 1
    assert medians.solver_calls["earlier"] > 10 * medians.solver_calls["proposed"]
