import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skfo
from skfo.plotting import (
    ModeDisplay,
    SignalDisplay,
    SpectrogramDisplay,
    SpectrumDisplay,
    YcosDisplay,
)

DISPLAYS = [
    SignalDisplay,
    YcosDisplay,
    SpectrumDisplay,
    SpectrogramDisplay,
    ModeDisplay,
]
AMBIENT, FORCED, FLAT = range(3)


@pytest.fixture
def pipe():
    return skfo.make_fo_pipeline(3.0, method="paper")


def spans(collection):
    return [
        (p.vertices[:, 0].min(), p.vertices[:, 0].max()) for p in collection.get_paths()
    ]


@pytest.mark.parametrize("kind", DISPLAYS)
def test_a_display_draws_where_told_and_again_without_the_pipeline(kind, pipe, X, ax):
    display = kind.from_estimator(pipe, X, FORCED, ax=ax)
    assert (display.ax_, display.figure_) == (ax, ax.figure)
    assert plt.get_fignums() == []
    assert not any(hasattr(step, "records_") for step in pipe)
    assert display.plot() is display
    assert display.figure_ is plt.gcf()


@pytest.mark.parametrize("kind", DISPLAYS)
def test_a_record_that_cannot_be_analysed_is_named(kind, pipe, X):
    with pytest.raises(ValueError, match=r"record 2 cannot be analysed.*flat"):
        kind.from_estimator(pipe, X, FLAT)


@pytest.mark.parametrize(
    ("kind", "n_steps", "missing"),
    [
        (YcosDisplay, 2, "locator"),
        (SignalDisplay, 3, "SegmentPairer"),
        (ModeDisplay, 4, "ARMAXModeMeter"),
    ],
)
def test_a_missing_step_is_named(kind, n_steps, missing, pipe, X):
    with pytest.raises(ValueError, match=missing):
        kind.from_estimator(pipe[:n_steps], X)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (SignalDisplay, {"record": 3}, "from 0 to 2"),
        (SignalDisplay, {"record": -1}, "record"),
        (YcosDisplay, {"oscillation": 7}, "out of range"),
        (SpectrogramDisplay, {"window": 1e6}, "window must be from"),
        (ModeDisplay, {"truth": [1, 2, 3]}, "pairs of Hz and damping"),
    ],
)
def test_bad_arguments_are_refused_before_a_figure_opens(
    kind, options, message, pipe, X
):
    with pytest.raises(ValueError, match=message):
        kind.from_estimator(pipe, X, **options)
    assert plt.get_fignums() == []


def test_a_one_dimensional_signal_is_shown_the_reshape(pipe, X):
    with pytest.raises(ValueError, match=r"reshape\(1, -1\)"):
        SignalDisplay.from_estimator(pipe, X[0])


def test_a_warning_names_the_row_of_x(X, ax):
    with pytest.warns(skfo.RecordWarning, match="record 1: too short"):
        display = ModeDisplay.from_estimator(
            skfo.ARMAXModeMeter(3.0), X[:, :99], 1, ax=ax
        )
    assert display.errorbar_ is None
    assert [text.get_text() for text in ax.texts] == ["No mode was measured"]


def test_the_signal_is_shaded_where_the_fo_is_on(pipe, X, ax):
    display = SignalDisplay.from_estimator(pipe, X, FORCED, unit="mHz", ax=ax)
    np.testing.assert_array_equal(display.line_.get_ydata(), X[FORCED])
    np.testing.assert_allclose(spans(display.spans_), [(512, 1111)], atol=25)
    assert ax.get_ylabel() == "Signal (mHz)"
    assert SignalDisplay.from_estimator(pipe, X, AMBIENT, ax=ax).spans_ is None


def test_overlapping_segments_are_shaded_once(ax):
    rows = [(0.5, 40, 50), (1.0, 0, 30), (0.5, 10, 20)]
    segments = pd.DataFrame(rows, columns=["frequency_hz", "start_s", "stop_s"])
    display = SignalDisplay(np.arange(60.0), np.zeros(60), segments).plot(ax)
    assert spans(display.spans_) == [(0, 30), (40, 50)]
    assert display.spans_.get_label() == "FOs on (0.50, 1.00 Hz)"


def test_times_follow_the_rate_that_a_nested_cleaner_delivers(X, ax):
    cleaner = skfo.SignalCleaner(3.0, target_fs=1.5)
    pipe = make_pipeline(cleaner, skfo.make_fo_pipeline(None, method="paper"))
    display = SignalDisplay.from_estimator(pipe, pd.DataFrame(X), FORCED, ax=ax)
    assert len(display.times) == 2250
    np.testing.assert_allclose(spans(display.spans_), [(512, 1111)], atol=25)


def test_a_search_is_shown_by_its_best_pipeline(pipe, X, ax):
    grid = {"foparameterestimator__band": [(0.2, 0.6)]}
    search = GridSearchCV(pipe, grid, cv=2).fit(X[:2])
    hz = SpectrumDisplay.from_estimator(search, X, ax=ax).frequencies
    assert (hz[0], hz[-1]) == pytest.approx((0.2, 0.6), abs=0.001)


def test_a_lone_locator_shows_its_means_against_samples(ax):
    steps = np.repeat([0.0, 5.0], 100) + np.random.default_rng(0).normal(0, 0.1, 200)
    steps[7] = np.nan
    display = YcosDisplay.from_estimator(skfo.PELTChangepointLocator(), [steps], ax=ax)
    means, edges, _ = display.means_.get_data()
    np.testing.assert_allclose(means, [0, 5], atol=0.05)
    assert edges.tolist() == [0, 100, 200]
    assert ax.get_xlabel() == "Sample"


def test_ycos_says_when_there_is_no_fo(pipe, X, ax):
    assert YcosDisplay.from_estimator(pipe, X, AMBIENT, ax=ax).line_ is None
    assert "No forced oscillation" in ax.texts[0].get_text()


@pytest.mark.parametrize("record", [AMBIENT, FORCED])
def test_the_spectrum_crosses_its_threshold_only_with_an_fo(record, pipe, X, ax):
    display = SpectrumDisplay.from_estimator(pipe, X, record, ax=ax)
    crosses = (display.line_.get_ydata() > display.threshold_line_.get_ydata()).any()
    assert crosses == (display.markers_ is not None) == (record == FORCED)


def test_a_detector_without_a_spectrum_is_refused(X):
    class Blind(BaseEstimator):
        def detect(self, signal, fs, band, false_alarm):
            return []

    step = skfo.FOParameterEstimator(3.0, detector=Blind())
    with pytest.raises(ValueError, match="`spectrum` method"):
        SpectrumDisplay.from_estimator(step, X)


def test_the_spectrogram_peaks_inside_its_box(pipe, X, ax):
    display = SpectrogramDisplay.from_estimator(pipe, X, FORCED, ax=ax)
    row, column = np.unravel_index(np.nanargmax(display.power), display.power.shape)
    peak = (display.times[column], display.frequencies[row])
    assert display.boxes_.get_paths()[0].contains_point(peak)
    assert SpectrogramDisplay.from_estimator(pipe, X, AMBIENT, ax=ax).boxes_ is None


def test_the_spectrogram_has_the_periodograms_scale_and_blank_gaps(pipe, ax):
    noise = np.random.default_rng(0).normal(60, 2, (1, 4500))
    noise[0, 1500:2100] = np.nan
    display = SpectrogramDisplay.from_estimator(pipe, noise, window=30, ax=ax)
    assert np.nanmean(display.power) == pytest.approx(4, rel=0.1)
    blank = display.times[np.isnan(display.power).all(axis=0)]
    assert (blank.min(), blank.max()) == pytest.approx((500, 700), abs=10)


def test_plain_arma_is_drawn_beside_the_modes_only_under_an_fo(pipe, X, ax):
    display = ModeDisplay.from_estimator(pipe, X, FORCED, truth=(0.372, 4.67), ax=ax)
    assert display.plain_errorbar_.lines[0].get_ydata().min() < 1.5
    assert display.errorbar_.lines[0].get_ydata().min() > 2.5
    assert display.truth_markers_.get_xydata().tolist() == [[0.372, 4.67]]
    assert ModeDisplay.from_estimator(pipe, X, AMBIENT, ax=ax).plain_errorbar_ is None


def test_bars_span_the_intervals_and_values_never_overlap(reading, ax):
    rows = [reading(5, hz=0.3, reach=2), reading(-1, hz=1.0), reading(-1.1, hz=1.01)]
    display = ModeDisplay(pd.DataFrame(rows)).plot(ax)
    assert display.errorbar_.lines[2][0].get_segments()[0][:, 1].tolist() == [3, 7]
    assert ax.get_ylim()[0] < -2.1
    assert [text.get_text() for text in ax.texts] == ["5.0"]


def test_a_title_clears_the_legend(pipe, X, ax):
    SpectrumDisplay.from_estimator(pipe, X, ax=ax)
    title = ax.set_title("Mine")
    ax.figure.draw_without_rendering()
    assert title.get_window_extent().y0 >= ax.get_legend().get_window_extent().y1
