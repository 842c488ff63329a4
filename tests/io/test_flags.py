import numpy as np
import pandas as pd
import pytest

from skfo.io import read

ROWS = np.arange(300)
BAD = (ROWS >= 40) & (ROWS < 70)
X = 1 + np.random.default_rng(0).normal(size=300) / 100


@pytest.fixture
def read_columns(read_saved):
    def read_columns(*columns):
        table = pd.concat([pd.Series(x, name=name) for name, x in columns], axis=1)
        return read_saved(table.set_axis(ROWS / 30).to_csv(index_label="time"))

    return read_columns


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("STAT", 0, 0x8000),
        ("Status word", 0x0800, 0xC000),
        ("PMU status", 0, -32768),
        ("Flags", "0x0000", "0x8000"),
        ("Data valid", 1, 0),
        ("is_valid", True, False),
        ("Invalid", 0, 1),
        ("Quality", "Good", "Bad"),
        ("Quality", 192, 0),
        ("Status", "OK", "invalid"),
    ],
)
def test_flagged_samples_are_missing(name, good, bad, read_columns):
    recording = read_columns(("north", X), (name, np.where(BAD, bad, good)))
    assert np.array_equal(np.isnan(recording.values[:, 0]), BAD)
    assert recording.channels[1].kind == "status"
    assert (
        f"30 values as missing, flagged invalid by '{name}'" in recording.warnings[-1]
    )


@pytest.mark.parametrize(
    "names",
    [
        ["PMU1:STAT", "PMU1:F", "PMU10:STAT", "PMU10:F"],
        ["[7] TVA_ELM-SF", "[8] TVA_ELM-FQ", "[9] TVA_OAK-SF", "[10] TVA_OAK-FQ"],
        ["stat_1", "freq_1", "stat_2", "freq_2"],
        ["STAT", "freq", "STAT", "freq"],
    ],
)
@pytest.mark.parametrize("order", [[0, 1, 2, 3], [1, 0, 3, 2]])
def test_a_flag_speaks_for_its_own_device_only(names, order, read_columns):
    columns = list(zip(names, [BAD * 0x8000, X, 0 * ROWS, X], strict=True))
    values = read_columns(*(columns[i] for i in order)).values[:, order]
    assert np.isnan(values).sum(axis=0).tolist() == [0, 30, 0, 0]


def test_a_device_may_be_invalid_throughout(read_columns):
    recording = read_columns(("a F", X), ("a STAT", 0 * ROWS + 0x8000), ("b F", X))
    assert np.isnan(recording.values).sum(axis=0).tolist() == [300, 0, 0]


def test_flags_in_a_long_table():
    elm = pd.DataFrame({"pmu": "elm", "x": X, "quality": np.where(BAD, "bad", "good")})
    table = pd.concat([elm, elm.assign(pmu="oak", quality="good")])
    recording = read(table.assign(time=table.index / 30).reset_index(drop=True))
    assert np.isnan(recording.select("*x").values).sum(axis=0).tolist() == [30, 0]


@pytest.mark.parametrize(
    ("name", "flag", "warning"),
    [
        ("Breaker status", BAD * 0x8000, None),
        ("STAT", BAD * 0x0800, None),
        ("Time valid", 1 - BAD, None),
        ("STAT", BAD * 0x2000, "lost its time signal"),
        ("Data valid", 0 * ROWS, "casts doubt"),
        ("Oak STAT", BAD * 0x8000, "matches no channel"),
    ],
)
def test_other_flags_cost_no_data(name, flag, warning, read_columns):
    recording = read_columns(("Elm F", X), (name, flag))
    assert not np.isnan(recording.values).any()
    assert [warning in note for note in recording.warnings] == [True] * bool(warning)
