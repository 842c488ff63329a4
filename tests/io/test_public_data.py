import shutil
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfo.io import Channel, read


def test_iso_ne_from_both_formats(public_data):
    text, matlab = (read(public_data / f"iso-ne/case3.{end}") for end in ("csv", "mat"))
    assert (text.fs, text.start, text.values.shape) == (30, None, (5400, 175))
    assert (matlab.fs, matlab.channels) == (30, text.channels)
    assert_allclose(matlab.values, text.values)
    assert Channel("Sub:2:Ln:4:F", "frequency", "Hz") in text.channels
    kinds = Counter(channel.kind for channel in text.channels)
    assert kinds == {"frequency": 35, "voltage": 35, "current": 35, "angle": 70}
    assert np.isnan(text.values).sum(axis=0).tolist() == [63] * 5 + [0] * 170


@pytest.mark.parametrize(
    ("case", "n_voltage", "n_current"),
    [(1, 162, 132), (3, 5, 92), (5, 9, 24), (8, 7, 116), (12, 9, 127)],
)
def test_contest(case, n_voltage, n_current, public_data):
    for name, kind, unit, n_missing in [
        ("BusVolMag", "voltage", "", n_voltage),
        ("BusVolAng", "angle", "deg", n_voltage),
        ("LinCurMag", "current", "", n_current),
        ("LinCurAng", "angle", "deg", n_current),
    ]:
        recording = read(public_data / f"wecc-240/case{case}/{name}.txt.gz")
        assert (recording.fs, len(recording.values)) == (30, 2701)
        assert {(c.kind, c.unit) for c in recording.channels} == {(kind, unit)}
        assert np.isnan(recording.values).sum() == n_missing


@pytest.mark.parametrize("case", ["wecc-240/case1", "andes/kundur_governor"])
def test_four_files_are_one_recording(case, public_data):
    recording = read(public_data / case)
    assert {(c.name[-3:], c.kind, c.unit) for c in recording.channels} == {
        (":VM", "voltage", ""),
        (":VA", "angle", "deg"),
        (":IM", "current", ""),
        (":IA", "angle", "deg"),
    }
    alone = read(public_data / case / "LinCurAng.txt.gz")
    assert_allclose(recording.select("*:IA").values, alone.values)


@pytest.mark.parametrize("name", ["C_P5", "D_P5", "F_P2", "G_P11", "I_P3", "I_P7"])
def test_mains(name, public_data):
    recording = read(public_data / f"mains/{name}.csv")
    assert (recording.fs, recording.warnings) == (10, ())
    assert [channel.kind for channel in recording.channels] == ["frequency", "voltage"]


def test_ringdown(public_data):
    recording = read(public_data / "exports/ringdown.mat")
    assert recording.values.shape == (535, 39)
    assert recording.fs == pytest.approx(1 / 0.05417, rel=1e-4)
    assert {channel.unit for channel in recording.channels} == {"MW"}
    assert recording.warnings == ("Dropped 2 rows with a repeated time.",)


def test_rounded_times(public_data):
    recording = read(public_data / "exports/rounded_times.xlsx").select("Frequency")
    assert (recording.fs, recording.start) == (25, pd.Timestamp("2019-07-04 00:24"))
    assert np.isfinite(recording.values).sum() == len(recording.values) == 6000


@pytest.mark.parametrize(
    ("name", "shape", "fs"),
    [
        ("ascii.cfg", (40, 8), 1200),
        ("ascii.cff", (40, 8), 1200),
        ("bin.cfg", (5, 20), 15360),
        ("float32.cff", (301, 2), 100),
    ],
)
def test_comtrade(name, shape, fs, public_data):
    recording = read(public_data / f"comtrade/sample_{name}")
    assert (recording.values.shape, recording.fs, recording.warnings) == (shape, fs, ())


def test_comtrade_missing_values(public_data, tmp_path):
    shutil.copy(public_data / "comtrade/sample_ascii.cfg", tmp_path / "a.cfg")
    shutil.copy(public_data / "comtrade/sample_ascii_missing.dat", tmp_path / "a.dat")
    rows, _ = np.nonzero(np.isnan(read(tmp_path / "a.cfg").values))
    assert rows.tolist() == [1, 2, 3, 4]
