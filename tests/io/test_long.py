"""The rows of several devices never end up in one channel."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skfo.io import ReadError, read

X = np.random.default_rng(0).normal(size=(200, 2))
SECONDS = np.arange(200) / 25


def long_table(ids, name="pmu", times=None):
    times = SECONDS.repeat(2) if times is None else times
    return pd.DataFrame({"time": times, name: list(ids) * 200, "x": X.ravel()})


@pytest.mark.parametrize(
    "table",
    [
        long_table([7, 9]).set_index(["time", "pmu"]),
        long_table([7, 9]).set_index(["pmu", "time"]).sort_index(),
        long_table([7, 9]).set_index(["time", "pmu"]).rename_axis(["time", None]),
        long_table([7, 9]).set_index("pmu"),
        long_table([7.0, 9.0]),
        long_table([7, 9], "anything"),
        long_table("79").astype({"pmu": "category"}),
        long_table("79").convert_dtypes(dtype_backend="pyarrow"),
        long_table(["a7", "a9"], "where").convert_dtypes(dtype_backend="pyarrow"),
        long_table([b"7", b"9"]),
        long_table([7, 9], times=np.floor(SECONDS.repeat(2) + 1e-9)),
        long_table([7, 9], times=SECONDS.repeat(2) + [0, 0.003] * 200),
        long_table([7, 9], times=np.arange(400) / 50),
    ],
)
def test_devices_are_split(table):
    recording = read(table)
    assert [channel.name[-3:] for channel in recording.channels] == ["7:x", "9:x"]
    assert recording.fs == 25
    assert_array_equal(recording.values, X)


def test_two_columns_may_name_a_row_and_other_text_is_told():
    table = long_table(["f", "v"], "quantity").assign(remark="none")
    both = pd.concat([table.assign(site="elm"), table.assign(site="oak", x=-table.x)])
    recording = read(both)
    assert_array_equal(recording.values, np.c_[X, -X])
    assert recording.channels[3].name == "v:oak:x"
    assert "without numbers: 'remark'" in recording.warnings[0]


@pytest.mark.parametrize(
    "times", [SECONDS.repeat(2), np.arange(400) // 2 / 10], ids=["exact", "round"]
)
def test_devices_that_no_column_names_are_refused(times):
    table = pd.DataFrame({"time": times, "x": (X + [230, 500]).ravel()})  # noqa: RUF005
    with pytest.raises(ReadError, match="as from 2 devices"):
        read(table)


@pytest.mark.parametrize(
    "other",
    [np.arange(200) % 25, np.rint(X[:, 1]), np.where(X[:, 1] > 1, "late", "on time")],
    ids=["count", "coarse signal", "remark"],
)
def test_one_device_under_rounded_times_is_not_split(other):
    table = pd.DataFrame({"time": np.arange(200) // 25, "x": X[:, 0], "y": other})
    assert_array_equal(read(table).values[:, 0], X[:, 0])
