import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skfo.io import ReadError, is_recording, read


def test_arrays_are_copied_and_never_changed(signals):
    signals[5, 0] = 0
    recording = read(signals, fs=30)
    assert signals[5, 0] == 0
    assert np.isnan(recording.values[5, 0])
    assert read(signals[:, 0], fs=30).values.shape == (300, 1)
    assert read(recording) is recording


def test_time_along_the_rows_is_refused(signals):
    with pytest.raises(ReadError, match="transpose"):
        read(signals.T, fs=30)


def test_masked_values_are_missing(signals):
    masked = np.ma.masked_greater(signals, 1346)
    assert_array_equal(np.isnan(read(masked, fs=30).values), masked.mask)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-01-01", periods=300, freq="40ms"),
        pd.date_range("2024-01-01", periods=300, freq="40ms", tz="Europe/Oslo"),
        pd.timedelta_range(0, periods=300, freq="40ms"),
        pd.Index(np.arange(300) / 25),
        pd.Index(np.arange(300) * 40, name="time_ms"),
    ],
)
def test_a_pandas_index_gives_the_time(index, signals):
    recording = read(pd.Series(signals[:, 0], index=index, name="f"))
    assert (recording.fs, recording.channels[0].name) == (25, "f")
    assert recording.start == (index[0] if index.dtype.kind == "M" else None)


@pytest.mark.parametrize("start", [None, pd.Timestamp("2024-03-21 12:00")])
def test_to_frame_reads_back(start, signals):
    seconds = np.arange(300) / 30
    index = seconds if start is None else start + pd.to_timedelta(seconds, unit="s")
    recording = read(pd.DataFrame(signals, index=index, columns=["f", "v"]))
    again = read(recording.to_frame())
    assert (again.fs, again.start, again.channels) == (30, start, recording.channels)
    assert_array_equal(again.values, signals)


@pytest.mark.parametrize(
    ("patterns", "columns"),
    [
        ("[12] bus-fq", [0]),
        ("[12]*", [0]),
        ("1|A 230.", [1]),
        ("sub:?:f", [2, 3]),
        ("sub:[3-9]:f", [3]),
        (["*:3:*", "1|*", "SUB:3:F"], [1, 3]),
    ],
)
def test_select(patterns, columns, signals):
    names = ["[12] BUS-FQ", "1|A 230.", "Sub:2:F", "Sub:3:F"]
    recording = read(pd.DataFrame(np.c_[signals, 2 * signals], columns=names), fs=30)
    chosen = recording.select(patterns)
    assert [channel.name for channel in chosen.channels] == [names[i] for i in columns]
    assert_array_equal(chosen.values, recording.values[:, columns])


def test_select_without_a_match_lists_names(signals):
    with pytest.raises(ReadError, match="matches 'x'; there are 'channel 1'"):
        read(signals, fs=30).select(["channel 1", "x"])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b" \r\n\n", "empty"),
        (b"time,f\n", "no rows of numbers"),
        (b"time,f\n0,60.1\n", "at least two"),
        (b"time\n0.0\n0.1\n0.2\n", "no column holds measurements"),
        (b"f,v\n60.1,1.1\n60.3,1.2\n59.9,1.0\n", "--fs"),
        (np.random.default_rng(0).bytes(5000), "binary"),
        (gzip.compress(b"time,f\n" * 99)[:-12], "cut off"),
        ("time,f\n0,1\n".encode("utf-16")[:-1], "cut off"),
        (b"PK\x03\x04rest", "cut off"),
        (b"PAR1rest", "cut off"),
        (b"MATLAB 5.0 MAT-file", "cut off"),
        (b"MATLAB 7.3 MAT-file", "cut off"),
        (b"\xd0\xcf\x11\xe0", "cut off"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "password"),
        (b"1," * 30_000, "over the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_files_name_the_cause(content, cause, read_saved):
    with pytest.raises(ReadError, match=rf"^.*pmu\.csv: .*{cause}.*$"):
        read_saved(content)


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(ReadError, match="folder"):
        read(tmp_path)
    with pytest.raises(ReadError, match=r"a\\nb: no such file"):
        read(tmp_path / "a\nb")


def test_size_limits(read_saved, monkeypatch):
    with pytest.raises(ReadError, match="unpacks to more than 64 MiB"):
        read_saved(gzip.compress(b"0" * 2**20) * 200)
    monkeypatch.setattr("skfo.io._limits.MAX_BYTES", 10)
    with pytest.raises(ReadError, match="over the limit"):
        read_saved(b"0" * 11)


@pytest.mark.parametrize(
    "source",
    [None, 3.0, [], ["a", 1], [[1], [1, 2]], np.ones((3, 3, 3)), [1j, 2j], {}],
)
def test_unreadable_objects(source):
    with pytest.raises(ReadError, match="expected"):
        read(source, fs=30)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        *(("fs", fs) for fs in (0, -1, np.nan, np.inf, "30", True)),
        ("decimal", ";"),
        ("date_order", "us"),
        ("encoding", "klingon"),
    ],
)
def test_bad_options_name_their_flag(option, value, clean, read_saved):
    with pytest.raises(ReadError, match=f"--{option.replace('_', '-')}"):
        read_saved(clean, **{option: value})


def test_is_recording(tmp_path):
    wanted = ["a.CSV", "b.txt.gz", "c.xlsx", "d.cfg", "e.dat", "f.cff", "g.parquet"]
    others = ["d.dat", "d.hdr", "._a.csv", "~$c.xlsx", "README.txt", "h.tar.gz", "i"]
    (tmp_path / "d.cfg").touch()
    assert [name for name in wanted + others if is_recording(tmp_path / name)] == wanted
