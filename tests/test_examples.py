"""The short examples run, and the study's parts measure what they claim to."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(monkeypatch):
    """Run an example, and return its variables."""
    monkeypatch.setattr(plt, "show", lambda: None)
    yield lambda name: SimpleNamespace(**runpy.run_path(str(EXAMPLES / name)))
    plt.close("all")


@pytest.mark.filterwarnings("ignore::skfo.RecordWarning")
def test_the_hand_built_pipeline_finds_the_fo_and_the_mode(run):
    made = run("build_pipeline.py")
    np.testing.assert_allclose(made.pipe[0].frequency_, 0.37, atol=1e-3)
    np.testing.assert_allclose(made.pipe[3].on_segments_, [[[1535, 3334]]] * 3, atol=30)
    np.testing.assert_allclose(made.modes[:, 1], 4.67, atol=1.5)
    assert made.fooled[:, 1].max() < 1


def test_each_score_rejects_the_penalty_that_loses_the_fo(run):
    scores = run("grid_search.py").scores
    assert [np.argmin(each) for each in scores.values()] == [3, 3, 3]
    assert scores["overlap"][0] > 0.95
    assert scores["minus mode error"][0] > -1.5


def test_only_the_locators_that_can_find_two_bursts_do(run):
    overlaps = run("swap_localizer.py").overlaps
    assert min(overlaps["PELT"], overlaps["Binseg"]) > 0.97
    # One segment over both bursts and the gap: 2,000 of 2,900 samples.
    assert overlaps["CUSUM"] == pytest.approx(20 / 29, abs=0.03)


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
