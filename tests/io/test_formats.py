import struct
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

from skfo.io import Channel, ReadError, read

START = pd.Timestamp("2024-03-21 12:00")
CFG = """North,PMU,1999
3,2A,1D
1,Bus,F,,Hz,0.001,60,0,-32767,32767,1,1,P
2,Bus,Pa,,rad,0.0001,0,0,-32767,32767,1,1,P
1,Trip,,,0
60
1
30,20
21/03/2024,12:00:00.000000
21/03/2024,12:00:00.000000
{}
1
"""
SAMPLES = [(i + 1, i * 33_333, i % 7, 100 * i, i > 9) for i in range(20)]
DAT = {
    "ASCII": b"".join(b"%d,%d,%d,%d,%d\r\n" % sample for sample in SAMPLES),
    "BINARY": b"".join(struct.pack("<IIhhH", *sample) for sample in SAMPLES),
}


@pytest.fixture
def frame(signals):
    times = START + pd.to_timedelta(np.arange(300) / 30, unit="s")
    return pd.DataFrame(signals, index=times.rename("time"), columns=["f", "v"])


def test_excel_passes_over_titles_and_notes(frame, tmp_path):
    path = tmp_path / "pmu.xlsx"
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"Notes": ["exported by hand"]}).to_excel(book, sheet_name="About")
        frame.to_excel(book, sheet_name="Data", startrow=3, startcol=2)
        book.sheets["Data"]["C1"] = "North substation"
    recording = read(path)
    assert (recording.fs, recording.start, recording.warnings) == (30, START, ())
    assert_allclose(recording.values, frame)


def test_two_full_sheets_need_a_choice(frame, tmp_path):
    path = tmp_path / "pmu.xlsx"
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        frame[:20].to_excel(book, sheet_name="A")
        frame[20:50].to_excel(book, sheet_name="B")
    with pytest.raises(ReadError, match=r"'A', 'B' .* --sheet"):
        read(path)
    assert_allclose(read(path, sheet="A").values, frame[:20])


def test_parquet(frame, tmp_path):
    frame.to_parquet(tmp_path / "pmu.parquet")
    recording = read(tmp_path / "pmu.parquet")
    assert (recording.fs, recording.start) == (30, START)
    assert_allclose(recording.values, frame)


@pytest.mark.parametrize("compress", [False, True])
def test_matlab_layouts(compress, signals, tmp_path):
    t = np.arange(300) / 30
    f, v = signals.T
    layouts = [
        {"t": t, "f": f, "v": v},
        {"pmu": {"time": t, "f": f, "v": v}},
        {"data": np.c_[t, signals], "names": ["time", "f", "v"]},
        {"data": signals.T, "Fs": 30, "labels": np.array(["f", "v"], dtype=object)},
    ]
    for variables in layouts:
        savemat(tmp_path / "pmu.mat", variables, do_compression=compress)
        recording = read(tmp_path / "pmu.mat")
        assert recording.fs == 30
        assert [channel.name[-1] for channel in recording.channels] == ["f", "v"]
        assert_allclose(recording.values, signals)


def test_matlab_recordings_of_two_lengths_need_a_choice(signals, tmp_path):
    savemat(tmp_path / "pmu.mat", {"a": signals, "b": signals[:200]})
    with pytest.raises(ReadError, match="--variable"):
        read(tmp_path / "pmu.mat", fs=30)
    assert_allclose(
        read(tmp_path / "pmu.mat", fs=30, variable="b").values, signals[:200]
    )


@pytest.mark.parametrize("form", DAT)
@pytest.mark.parametrize("name", ["pmu.cfg", "pmu.DAT", "pmu.cff"])
def test_comtrade(form, name, tmp_path):
    cfg = CFG.format(form).encode()
    (tmp_path / "pmu.cfg").write_bytes(cfg + b"\x1a")
    (tmp_path / "pmu.DAT").write_bytes(DAT[form] + b"\x1a")
    (tmp_path / "pmu.cff").write_bytes(
        b"--- file type: CFG ---\n%b--- file type: DAT %b ---\n%b"
        % (cfg, form.encode(), DAT[form])
    )
    recording = read(tmp_path / name)
    assert (recording.fs, recording.start, recording.warnings) == (30, START, ())
    assert recording.channels == (
        Channel("Bus:F", "frequency", "Hz"),
        Channel("Bus:Pa", "angle", "rad"),
        Channel("Trip:status", "status"),
    )
    assert_allclose(recording.values[10], [60.003, 0.1, 1], rtol=1e-12)


@pytest.mark.parametrize("form", DAT)
def test_cut_off_comtrade_is_never_padded(form, read_saved):
    with pytest.raises(ReadError, match=r"pmu\.dat, is not beside it"):
        read_saved(CFG.format(form), "pmu.cfg")
    with pytest.raises(ReadError, match=r"19 of 20 .* --allow-cut-off"):
        read_saved(DAT[form][:-5], "pmu.dat")
    recording = read_saved(DAT[form][:-5], "pmu.dat", allow_cut_off=True)
    assert len(recording.values) == 19
    assert "cut off" in recording.warnings[0]
    with pytest.raises(ReadError, match=r"cut off: it has \d+ of 20"):
        read_saved(DAT[form][:100], "pmu.dat")


@pytest.mark.parametrize("package", ["openpyxl", "pyarrow.parquet", "comtrade"])
def test_a_missing_extra_says_how_to_install_it(package, frame, tmp_path, monkeypatch):
    frame[:5].to_excel(tmp_path / "openpyxl.xlsx")
    frame[:5].to_parquet(tmp_path / "pyarrow.pq")
    (tmp_path / "comtrade.cfg").write_text(CFG.format("ASCII"))
    (tmp_path / "comtrade.dat").write_bytes(DAT["ASCII"])
    monkeypatch.setitem(sys.modules, package, None)
    name = package.partition(".")[0]
    with pytest.raises(ReadError, match=f"pip install {name}`"):
        read(min(tmp_path.glob(f"{name}.*")))


@pytest.mark.parametrize("bulk", ["numbers", "text"])
def test_parquet_that_unpacks_to_too_much(bulk, tmp_path, monkeypatch):
    monkeypatch.setattr("skfo.io._limits.FREE_INFLATED_BYTES", 2**20)
    column = {
        "numbers": np.zeros(10**6),
        "text": ["a" * 10**4] * 1000,
    }[bulk]
    pd.DataFrame({"x": column}).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(ReadError, match="unpacks to more than"):
        read(tmp_path / "a.parquet", fs=30)


def test_lists_in_parquet_are_named_and_never_unpacked(frame, tmp_path):
    frame.assign(raw=[[0.0] * 9] * 300).to_parquet(tmp_path / "a.parquet")
    recording = read(tmp_path / "a.parquet")
    assert recording.start == START
    assert recording.warnings == ("Left out 1 column of lists or structs: 'raw'.",)


@pytest.mark.parametrize(("encoding", "end"), [("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_comtrade_text_as_editors_save_it(encoding, end, read_saved, tmp_path):
    cfg, dat = CFG.format("ASCII"), DAT["ASCII"].decode().replace("\r", "")
    cff = f"--- file type: CFG ---\n{cfg}--- file type: DAT ASCII ---\n{dat}"
    (tmp_path / "a.cfg").write_text(cfg)
    for name, text in (("a.dat", dat), ("b.cff", cff)):
        recording = read_saved(text.replace("\n", end).encode(encoding), name)
        assert_allclose(recording.values[10], [60.003, 0.1, 1])
