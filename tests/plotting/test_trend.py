import io

import numpy as np
import pytest

from skfo.plotting import DampingTrendDisplay


def legend_of(ax):
    return [text.get_text().strip() for text in ax.get_legend().get_texts()]


def test_readings_stand_mid_window_and_the_line_breaks_at_gaps(
    make_result, reading, ax
):
    rows = [reading(5, start) for start in (0, 750, 2250, 3000, 4500, 5250)]
    rows.append(reading(9, 1500, mode=2, hz=0.8))
    result = make_result(modes=rows, duration_s=6750)
    times, damping = DampingTrendDisplay.from_result(result, ax=ax).line_.get_data()
    assert np.isnan(damping).tolist() == [0, 0, 1, 0, 0, 1, 0, 0]
    assert times[damping == 5].tolist() == [750, 1500, 3000, 3750, 5250, 6000]
    assert ax.get_xlim() == (0, 6750)


def test_the_default_is_the_least_damped_mode_at_its_sharpest(make_result, reading, ax):
    rows = [
        reading(9, mode=2, hz=0.8),
        reading(4),
        reading(4, channel="south", reach=0.5),
    ]
    DampingTrendDisplay.from_result(make_result(modes=rows), ax=ax)
    assert legend_of(ax)[0] == "0.372 Hz in south"


def test_an_alarm_chooses_the_mode_and_is_marked(make_result, reading, ax):
    rows = [reading(d, 750 * k, mode=2, hz=0.8) for k, d in enumerate([9, 9, 1])]
    alarm = rows[-1] | {"channels": ["north"]}
    result = make_result(modes=[reading(4), *rows], alarms=[alarm], alarm_damping_pct=3)
    display = DampingTrendDisplay.from_result(result, ax=ax)
    assert display.readings.damping_pct.tolist() == [9, 9, 1]
    assert list(display.alarm_line_.get_ydata()) == [3, 3]
    assert set(display.alarm_spans_.get_paths()[0].vertices[:, 0]) == {1500, 3000}


def test_a_wild_or_unknown_interval_does_not_flatten_the_rest(make_result, reading, ax):
    rows = [reading(5), reading(5, 750, reach=900), reading(5, 1500, reach=np.nan)]
    DampingTrendDisplay.from_result(make_result(modes=rows), ax=ax)
    assert -15 < ax.get_ylim()[0] < 6 < ax.get_ylim()[1] < 20


def test_hum_in_another_channel_is_not_shaded(make_result, reading, ax):
    events = [(0.37, 100, 200), (1.0, 0, 1500, {"channels": ["south"]})]
    result = make_result(modes=[reading(5)], events=events)
    (span,) = DampingTrendDisplay.from_result(result, ax=ax).spans_.get_paths()
    assert set(span.vertices[:, 0]) == {100, 200}


@pytest.mark.parametrize(("hours", "tick"), [(6, "3:00"), (24 * 30, "480:00")])
def test_a_long_axis_counts_hours(hours, tick, make_result, reading, ax):
    result = make_result(modes=[reading(5)], duration_s=3600 * hours)
    DampingTrendDisplay.from_result(result, ax=ax)
    assert tick in [label.get_text() for label in ax.get_xticklabels()]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mode": 7}, "no mode 7; the result has 1"),
        ({"channel": "x"}, "but in 'north'"),
    ],
)
def test_an_unknown_mode_or_channel_is_refused(options, message, make_result, reading):
    with pytest.raises(ValueError, match=message):
        DampingTrendDisplay.from_result(make_result(modes=[reading(5)]), **options)


def test_a_result_without_modes_is_refused(make_result):
    with pytest.raises(ValueError, match="no modes"):
        DampingTrendDisplay.from_result(make_result())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("name", "spellings"),
    [
        (r"$\nosuch{$ 5$", [r"$\nosuch{$ 5$"]),
        ("_north", ["_north"]),
        ("a\nb\x1b", [r"a\nb\x1b"]),
        ("Süd Юг", ["Süd Юг"]),
        # Only one of matplotlib's own fonts has this letter, and not the default one.
        ("の", ["の"]),
        ("变电", ["变电", r"\u53d8\u7535"]),
    ],
)
def test_a_name_stays_text(name, spellings, make_result, reading, ax, caplog):
    result = make_result(modes=[reading(5)])
    DampingTrendDisplay.from_result(result, name=name, ax=ax)
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    assert legend_of(ax)[0] in spellings
    assert not caplog.records
