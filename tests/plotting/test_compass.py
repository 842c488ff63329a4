from itertools import combinations

import numpy as np
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose

from skfo import SubspaceModeMeter
from skfo.datasets import make_channels
from skfo.plotting import CompassDisplay


def test_arrows_are_relative_to_the_longest_and_names_stay_text(ax):
    names = ["$a_$", "dead", "b"]
    display = CompassDisplay([2, np.nan, 4j], channels=names, unit="MW").plot(ax)
    ax.figure.draw_without_rendering()
    assert_allclose(display.arrows_.U + 1j * display.arrows_.V, [-0.5j, 1])
    assert [label.get_text() for label in display.labels_] == ["b", "$a_$"]
    assert ax.get_xlabel() == "Outer ring: 4 MW"


def test_names_of_parallel_arrows_do_not_overlap():
    display = CompassDisplay(np.linspace(1, 2, 100), n_names=12).plot()
    display.figure_.draw_without_rendering()
    boxes = [Text.get_window_extent(label) for label in display.labels_]
    assert len(boxes) == 12
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


def test_from_estimator_draws_the_nearest_mode(ax):
    data, meter = make_channels(random_state=0), SubspaceModeMeter(5, find_fos=False)
    display = CompassDisplay.from_estimator(meter, data.X, frequency=0.3, ax=ax)
    shape = display.shape / display.shape[np.abs(data.shapes[0]).argmax()]
    assert_allclose(shape, data.shapes[0], atol=0.1)
    assert ax.get_title().startswith("0.28")


@pytest.mark.parametrize(
    ("display", "message"),
    [
        (CompassDisplay([[1, 2]]), "one number a channel"),
        (CompassDisplay([1, 2], channels=["a"]), "1 names for 2"),
        (CompassDisplay([0, np.nan]), "zero or missing"),
    ],
)
def test_a_bad_shape_is_refused(display, message, ax):
    with pytest.raises(ValueError, match=message):
        display.plot(ax)
