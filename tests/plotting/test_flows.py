from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from skfo.plotting import EnergyFlowDisplay

COLUMNS = ["branch", "bus", "far_bus", "energy_flow"]


def marks(display, label):
    (line,) = (line for line in display.ax_.lines if line.get_label() == label)
    return line.get_xydata().tolist()


def test_circuits_add_and_two_ends_are_averaged():
    rows = [("1", "A", "B", 1.0), ("2", "A", "B", 1.0), ("3", "B", "A", -1.8)]
    rows += [("B:Ln", "B", None, -0.5), ("4", "B", "C", 0.001)]
    display = EnergyFlowDisplay(pd.DataFrame(rows, columns=COLUMNS)).plot()
    assert set(display.arrows_) == {("A", "B"), ("B:Ln", "B")}
    assert len(display.lines_.get_segments()) == 1
    assert "widest: 1.9" in display.ax_.get_legend().get_texts()[0].get_text()


@pytest.mark.parametrize(
    ("claim", "name"), [("at or behind", r"$\bad$"), ("at or beyond", "Ln")]
)
def test_the_source_is_marked_at_the_end_that_is_claimed(claim, name):
    branches = pd.DataFrame([(r"$\bad$:Ln", r"$\bad$", None, 1.0)], columns=COLUMNS)
    source = {"rank": 1, "location": r"$\bad$", "branch": r"$\bad$:Ln", "claim": claim}
    display = EnergyFlowDisplay(branches, pd.DataFrame([source])).plot()
    display.figure_.canvas.draw()
    assert display.labels_[0].get_text() == name
    assert marks(display, "Source") == [list(display.labels_[0].xy)]


def test_ninety_branches_stay_legible():
    rng = np.random.default_rng(0)
    rows = [
        (str(k), f"{k}|STATION 500.", f"{far}|STATION 500.", rng.normal())
        for k in range(1, 100)
        if k % 10
        for far in [rng.integers(max(k - 4, k // 10 * 10), k)]
    ]
    display = EnergyFlowDisplay(pd.DataFrame(rows, columns=COLUMNS)).plot()
    display.figure_.canvas.draw()
    boxes = [label.get_window_extent() for label in display.labels_]
    assert len(boxes) > 85
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_no_rows_and_missing_columns():
    display = EnergyFlowDisplay(pd.DataFrame(columns=COLUMNS)).plot()
    assert display.ax_.texts[0].get_text() == "No energy flow was measured"
    with pytest.raises(ValueError, match="'energy_flow'"):
        EnergyFlowDisplay(pd.DataFrame(columns=COLUMNS[:3])).plot()
