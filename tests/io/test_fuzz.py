"""Damaged files give a sound recording or a one-line ReadError, and nothing else.

Set SKFO_FUZZ_ROUNDS for a longer run.
"""

import os
import random
import re
import struct
from io import BytesIO

import numpy as np
import pandas as pd
import pytest
import xlwt
from scipy.io import savemat

from skfo.io import ReadError

ROUNDS = int(os.environ.get("SKFO_FUZZ_ROUNDS", "60"))
TOKENS = [
    *(bytes([byte]) for byte in b"\n\r\t ,;:.-\"'/0\x00\xff"),
    *b"1e308 -1e308 1e-320 inf nan 99999999999999999999999 1711000000 Time T".split(),
    *b"0001-01-01 9999-12-31 99:99:99 +99:99 PM 1.5 ms FRACSEC".split(),
    "²٣".encode(),
    b"",
]
CFF = """--- file type: CFG ---
North,PMU,2013
2,1A,1D
1,Bus,F,,Hz,0.001,60,0,-32767,32767,1,1,P
1,Trip,,,0
60
1
30,12
21/03/2024,12:00:00.000000
21/03/2024,12:00:00.000000
ASCII
1
-5h30,x
0,0
--- file type: DAT ASCII ---
"""
VARIABLES = {
    "pmu": {"t": np.arange(6) / 30, "x": np.cos(np.arange(12)).reshape(6, 2)},
    "names": np.array(["f", "angle"], dtype=object),
    "V": np.exp(1j * np.arange(6)),
}


def valid_files():
    seconds = np.arange(24) / 30
    times = pd.Timestamp("2024-03-21 23:59:59.5") + pd.to_timedelta(seconds, unit="s")
    noise = np.random.default_rng(0).normal(size=(24, 2))
    frame = pd.DataFrame(noise / 100 + [60, 179], columns=["f", "angle"]).round(3)

    def timed(index):
        return frame.set_axis(pd.Index(index, name="time"))

    plain = timed(seconds.round(3)).to_csv()
    texts = {
        "plain.csv": plain,
        "jsis.csv": plain.replace("angle", "f\nT,F,VA\ns,Hz,deg\n12/31/1899,a,b"),
        "spaced.txt": timed(times).to_csv().replace(",", " "),
        "european.csv": timed(times.strftime("%d.%m.%y;%T,%f"))
        .to_csv(sep="\t", decimal=",")
        .replace(";", "\t")
        .replace("time", "date\ttime"),
        "coarse.csv": timed((1.7e9 + seconds).round(1)).to_csv(),
        "long.csv": timed(np.arange(24) // 2).assign(pmu=["a", "b"] * 12).to_csv(),
        "flagged.csv": timed(seconds)
        .assign(STAT=[0, 0, 0x8000] * 8, quality="Good")
        .to_csv(),
        "bunched_20240321_120000.csv": timed(
            np.arange(24) // 3 / 10 + np.arange(24) % 3 / 1000
        ).to_csv(),
        "leap.csv": timed(1483228798 + np.r_[:10, 5:19] / 5).to_csv(),
        "stamped.cff": CFF
        + "".join(f"{i},{(i + i // 5) * 33333},{i % 5},0\n" for i in range(12)),
        "pmu.cff": CFF + "".join(f"{i + 1},,{i % 5},0\n" for i in range(12)),
    }
    workbook, matlab = BytesIO(), BytesIO()
    timed(times).to_excel(workbook)
    savemat(matlab, VARIABLES)
    old_book, old_workbook = xlwt.Workbook(), BytesIO()
    sheet = old_book.add_sheet("data")
    for i, row in enumerate([("time", "f"), *zip(seconds, frame.f, strict=True)]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell)
    old_book.save(old_workbook)
    rows = (struct.pack("<IIhH", i + 1, i * 33333, i % 5, 0) for i in range(12))
    return {name: text.encode() for name, text in texts.items()} | {
        "pmu.xlsx": workbook.getvalue(),
        "pmu.xls": old_workbook.getvalue(),
        "binary.cff": CFF.replace("ASCII", "BINARY").encode() + b"".join(rows),
        "pmu.mat": matlab.getvalue(),
        "pmu.parquet": timed(times).to_parquet(),
    }


def mutate(data, rng):
    at = rng.randrange(len(data) + 1)
    match rng.randrange(7):
        case 0:
            return data[:at]
        case 1:
            return data[:at] + rng.choice(TOKENS) + data[at + rng.randrange(4) :]
        case 2 | 3:
            return data[:at] + rng.randbytes(1) + data[at + 1 :]
        case 4:
            return data.replace(rng.choice(TOKENS[:12]), rng.choice(TOKENS))
        case 5:
            cells = re.split(rb"([,;\t \n])", data)
            cells[2 * rng.randrange(len(cells) // 2 + 1)] = rng.choice(TOKENS)
            return b"".join(cells)
        case _:
            lines = data.splitlines(keepends=True) or [b""]
            return b"".join(lines[:1] + rng.choices(lines, k=rng.randrange(30)))


FILES = valid_files()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*FILES, "hdf5.mat"])
def test_damaged_files(name, read_saved, save_73, tmp_path):
    whole = FILES.get(name) or save_73(tmp_path / name, VARIABLES).read_bytes()
    assert len(read_saved(whole, name).values) >= 6
    rng = random.Random(name)
    for _ in range(ROUNDS):
        data = whole
        for _ in range(rng.randint(1, 3)):
            data = mutate(data, rng)
        try:
            recording = read_saved(data, name, fs=rng.choice([None, None, 30]))
        except ReadError as error:
            messages = [str(error)]
        else:
            messages = recording.warnings
            names = {channel.name for channel in recording.channels}
            assert recording.values.shape[1] == len(names) > 0
            assert 0 < recording.fs < np.inf
            assert not np.isinf(recording.values).any()
        assert all(message.isprintable() for message in messages)
