import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skfo.io import ReadError, read

NOON = pd.Timestamp("2023-06-01 12:00")
NOISE = np.random.default_rng(0).normal(size=(4, 900)).round(4)


@pytest.fixture
def save(tmp_path):
    """Save some rows of the columns, timed from `origin` or in plain seconds."""

    def save(name, columns, rows=slice(0, 300), origin=None, fs=30):
        seconds = np.arange(900) / fs
        times = seconds if origin is None else origin + pd.to_timedelta(seconds, "s")
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        pd.DataFrame({"time": times, **columns})[rows].to_csv(path, index=False)
        return path

    return save


@pytest.mark.parametrize(
    "names",
    [
        ["BusVolMag", "BusVolAng", "LinCurMag", "LinCurAng"],
        ["voltage", "angle 1", "current", "angle 2"],
        ["run_VM", "run_VA", "run_IM", "run_IA"],
    ],
)
def test_files_of_one_quantity_each_get_its_ending(names, save, tmp_path):
    columns = ["Elm", "Elm", "Elm-Oak", "Elm-Oak"]
    paths = [
        save(f"{name}.csv", {column: 20 + x})
        for name, column, x in zip(names, columns, NOISE, strict=True)
    ]
    recording = read(paths)
    assert [(c.name, c.kind) for c in recording.channels] == [
        ("Elm:VM", "voltage"),
        ("Elm:VA", "angle"),
        ("Elm-Oak:IM", "current"),
        ("Elm-Oak:IA", "angle"),
    ]
    np.testing.assert_allclose(recording.values, 20 + NOISE.T[:300])
    assert recording.warnings == ()
    (tmp_path / "README.txt").write_text("Not data.")
    assert set(read(tmp_path).channels) == set(recording.channels)


@pytest.mark.parametrize("origin", [None, NOON])
def test_files_are_aligned_by_time_and_not_by_row(origin, save):
    late = save("b.csv", {"south": NOISE[1]}, slice(47, 320), origin)
    early = save("a.csv", {"north": NOISE[0]}, slice(0, 300), origin)
    recording = read([late, early])
    expected = NOISE[[1, 0], :320].T.copy()
    expected[:47, 0] = expected[300:, 1] = np.nan
    assert_array_equal(recording.values, expected)
    assert [c.name for c in recording.channels] == ["south", "north"]
    assert recording.start == origin
    assert "b.csv: Marked 47 rows as missing" in recording.warnings[0]


def test_devices_with_the_same_columns_stay_apart_from_file_to_file(save, tmp_path):
    for name, x in (("elm", NOISE[0]), ("oak", NOISE[1])):
        save(f"{name}_0.csv", {"x": x}, slice(0, 301), NOON)
        save(f"{name}_1.csv", {"x": x}, slice(300, 600), NOON)
    recording = read(tmp_path)
    assert [c.name for c in recording.channels] == ["elm_0:x", "oak_0:x"]
    assert_array_equal(recording.values, NOISE[:2, :600].T)


def test_one_file_named_twice_is_read_once(save, tmp_path):
    path = save("a.csv", {"x": NOISE[0]})
    assert read([path, str(path), tmp_path]).channels == read(path).channels


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        ({}, {"fs": 25}, "30 and 25 samples/s"),
        ({}, {"origin": NOON}, "without a date"),
        ({"origin": NOON}, {"origin": NOON.tz_localize("UTC")}, "in UTC"),
        ({}, {"rows": slice(600, 900)}, "one ends 10 s before"),
        ({}, {"rows": slice(270, 600)}, "share only 1 s"),
        ({}, {"columns": {"x": NOISE[1]}}, "both hold 'x'"),
        ({}, {"columns": {"x": NOISE[0]}}, "only repeats"),
        ({}, {"columns": {"x": NOISE[0]}, "rows": slice(750, 900)}, "gap of 15 s"),
    ],
)
def test_files_that_do_not_belong_together(first, second, reason, save):
    one = save("a.csv", {"x": NOISE[0]}, **first)
    other = save("b.csv", **{"columns": {"y": NOISE[1]}} | second)
    with pytest.raises(ReadError, match=f"not one recording: .*{reason}.*skfo scan"):
        read([one, other])


def test_doubts_are_told(save):
    one = save("x/a.csv", {"x": NOISE[0]})
    assert (
        "different folders" in read([one, save("y/b.csv", {"y": NOISE[1]})]).warnings[0]
    )
    one = save("a.csv", {"x": NOISE[0]}, origin=NOON)
    other = save("b.csv", {"y": NOISE[1]}, origin=NOON + pd.Timedelta("10ms"))
    assert "moved by 10 ms" in read([one, other]).warnings[0]


def test_errors_name_the_file_or_the_folder(save, tmp_path):
    path = save("case/a.csv", {"x": NOISE[0]})
    with pytest.raises(ReadError, match=r"absent\.csv: no such file"):
        read([path, tmp_path / "absent.csv"])
    with pytest.raises(ReadError, match=r"one of the folders in it.*skfo scan"):
        read(tmp_path)
