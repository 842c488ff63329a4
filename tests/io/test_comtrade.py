"""What a COMTRADE record says of time and of missing values."""

import struct

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skfo.io import ReadError, read

COUNTS = np.random.default_rng(0).integers(1, 900, 400)
ALL = np.arange(400)
SOME = np.flatnonzero((ALL % 37 != 5) & ((ALL < 100) | (ALL > 160)))
PACKING = {"BINARY": "h", "BINARY32": "i", "FLOAT32": "f"}


@pytest.fixture
def record(tmp_path):
    """Write the samples `slots` of a channel at 50 samples/s, and return the path."""

    def record(slots=ALL, *, form="ASCII", year="2013", cells=(), bits=(), **given):
        start = given.get("start", "05/07/2022,08:30:00.000000")
        stamps = given.get("stamps", slots * 20_000)
        numbers = given.get("numbers", np.arange(1, len(slots) + 1))
        lines = [
            ",".join(filter(None, ("Elm", "1", year))),
            f"{1 + len(bits)},1A,{len(bits)}D",
            "1,ELM:F,F,,Hz,0.001,50,0,-32767,32767,1,1,P",
            *(f"{i},{name},,,0" for i, name in enumerate(bits, start=1)),
            "50",
            given.get("rates", "1\n50") + f",{len(slots)}",
            *(start, start, form, given.get("factor", "1"), given.get("zone", "")),
        ]
        values = [dict(cells).get(k, COUNTS[k]) for k in slots]
        flags = [[int(bits[name][k]) for name in bits] for k in slots]
        rows = list(zip(numbers, stamps, values, flags, strict=True))
        if form == "ASCII":
            texts = (",".join(map(str, (*row[:3], *row[3]))) + "\r\n" for row in rows)
            data = "".join(texts).encode()
        else:
            data = b"".join(
                struct.pack(f"<II{PACKING[form]}", *row[:3])
                + sum(b << i for i, b in enumerate(row[3])).to_bytes(
                    2 * -(-len(bits) // 16), "little"
                )
                for row in rows
            )
        (tmp_path / "a.cfg").write_text("\n".join(lines))
        (tmp_path / "a.dat").write_bytes(data)
        return tmp_path / "a.cfg"

    return record


def assert_holds(recording, slots):
    assert recording.fs == 50
    assert_array_equal(np.flatnonzero(np.isfinite(recording.values[:, 0])), slots)
    assert_allclose(recording.values[slots, 0], 50 + COUNTS[slots] / 1000)


@pytest.mark.parametrize("form", ["ASCII", *PACKING])
def test_values_agree_with_the_comtrade_package(form, record):
    from comtrade import load

    bits = {f"B{i}": ALL % (i + 2) == 0 for i in range(18)}
    path = record(form=form, bits=bits)
    peer = load(str(path), use_double_precision=True)
    assert_allclose(read(path).values.T, [*peer.analog, *peer.status])


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"form": "BINARY"},
        {"numbers": np.arange(len(SOME))},
        {"numbers": np.zeros(len(SOME), int)},
        {"rates": "0\n0"},
        {"stamps": SOME * 20, "factor": "1000"},
        {"stamps": SOME * 20},
        {"stamps": SOME * 2 * 10**7, "start": "05/07/2022,08:30:00.000000000"},
        {"stamps": SOME * 2 * 10**7 % 2**32, "factor": "0.001", "form": "BINARY"},
        {"stamps": ["" if k % 37 == 20 else k * 20_000 for k in SOME]},
        {"numbers": SOME + 1, "stamps": [""] * len(SOME)},
        {"numbers": SOME + 1, "stamps": [0] * len(SOME)},
        {"numbers": SOME + 1, "stamps": [2**32 - 1] * len(SOME), "form": "BINARY"},
    ],
)
def test_lost_frames_stay_lost(given, record):
    recording = read(record(SOME, **given))
    assert_holds(recording, SOME)
    assert recording.start == pd.Timestamp("2022-07-05 08:30")
    assert len(recording.warnings) == 1


@pytest.mark.parametrize("stamps", [ALL * 19_950, ALL // 5 * 100_000, 7 + ALL * 20_000])
def test_rounded_stamps_yield_to_the_stated_rate(stamps, record):
    recording = read(record(stamps=stamps))
    assert_holds(recording, ALL)
    assert recording.warnings == ()


@pytest.mark.parametrize(("step", "fs"), [(40_000, 25), (7, 50)])
def test_stamps_that_contradict_the_rate_are_told(step, fs, record):
    recording = read(record(stamps=ALL * step))
    assert (recording.fs, len(recording.values)) == (fs, 400)
    assert "states 50 samples/s" in recording.warnings[0]


def test_a_record_without_any_time_is_refused(record):
    with pytest.raises(ReadError, match="neither a rate nor time stamps"):
        read(record(rates="0\n0", stamps=[""] * 400))


@pytest.mark.parametrize(
    ("given", "start"),
    [
        ({"start": "05/07/2022,08:30:07"}, "2022-07-05 08:30:07"),
        ({"start": "5/7/2022, 8:30:07.5"}, "2022-07-05 08:30:07.5"),
        ({"start": "07/05/22,08:30:00.02", "year": ""}, "2022-07-05 08:30:00.02"),
        ({"start": "07/25/2022,08:30:00.000000"}, "2022-07-25 08:30"),
        ({"zone": "+10h30,x"}, "2022-07-04 22:00Z"),
        ({"zone": "-4,-4"}, "2022-07-05 12:30Z"),
        ({"zone": "0"}, "2022-07-05 08:30Z"),
        ({"numbers": ALL, "stamps": (ALL + 3) * 20_000}, "2022-07-05 08:30:00.06"),
        ({"start": ","}, None),
    ],
)
def test_start(given, start, record):
    assert read(record(**given)).start == (start and pd.Timestamp(start))


@pytest.mark.parametrize(
    ("form", "year", "mark"),
    [
        *(("ASCII", y, m) for y in ("", "1999", "2013") for m in ("", 99999, 999999)),
        ("ASCII", "2013", "NaN"),
        ("BINARY", "", -1),
        ("BINARY", "1999", -(2**15)),
        ("BINARY32", "2013", -(2**31)),
        ("FLOAT32", "2013", float(np.finfo(np.float32).min)),
    ],
)
def test_missing_values(form, year, mark, record):
    recording = read(record(form=form, year=year, cells={9: mark, 399: mark}))
    assert len(recording.values) == 400
    assert_holds(recording, np.delete(ALL, [9, 399]))


def test_the_data_valid_bit_is_honoured_and_a_breaker_is_not(record):
    bits = {"ELM:STAT:DTVLD": ~np.isin(ALL, SOME), "ELM:Breaker status": ALL > 300}
    assert_holds(read(record(bits=bits)), SOME)
