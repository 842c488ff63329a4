from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from numpy.testing import assert_allclose
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, to_excel

from skfo.io import ReadError, is_recording, read

START = datetime(2021, 8, 17, 6, 45)
TIMES = [START + timedelta(milliseconds=40 * k) for k in range(100)]
X = np.random.default_rng(0).normal(size=100).tolist()
each_format = pytest.mark.parametrize("suffix", [".xlsx", ".xls"])


@pytest.fixture
def save(tmp_path):
    def save(suffix, is_1904=False, **sheets):
        path = tmp_path / f"book{suffix}"
        book = openpyxl.Workbook() if suffix == ".xlsx" else xlwt.Workbook()
        dated = xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm:ss.000")
        for name, rows in sheets.items():
            if suffix == ".xlsx":
                book.epoch = MAC_EPOCH if is_1904 else book.epoch
                sheet = book.create_sheet(name)
                for row in rows:
                    sheet.append(row)
                continue
            book.dates_1904, sheet = is_1904, book.add_sheet(name)
            for i, row in enumerate(rows):
                for j, cell in enumerate(row):
                    style = [dated] * hasattr(cell, "isoformat")
                    if isinstance(cell, datetime):  # xlwt would drop the fraction.
                        cell = to_excel(cell, MAC_EPOCH if is_1904 else WINDOWS_EPOCH)
                    sheet.write(i, j, cell, *style)
        book.save(path)
        return path

    return save


def timed(times, name="time"):
    return [[name, "x"], *map(list, zip(times, X, strict=True))]


@each_format
@pytest.mark.parametrize("is_1904", [False, True])
@pytest.mark.parametrize("form", ["dates", "serial days", "date and time"])
def test_dates_in_either_calendar(suffix, is_1904, form, save):
    zero = datetime(1904, 1, 1) if is_1904 else datetime(1899, 12, 30)
    rows = timed(TIMES)
    if form == "serial days":
        rows = timed([(time - zero) / timedelta(days=1) for time in TIMES])
    if form == "date and time":
        day = timed([time.replace(microsecond=0).time() for time in TIMES])
        rows = [["Date", *day[0]], *([START.date(), *row] for row in day[1:])]
    path = save(suffix, is_1904, data=rows)
    recording = read(path)
    assert (recording.fs, recording.start) == (25, pd.Timestamp(START))
    assert_allclose(recording.values[:, 0], X)
    assert is_recording(path)


@each_format
def test_blank_rows_are_missing_samples_unless_there_are_times(suffix, save):
    rows = [["A title"], [], ["x"], *([x] for x in X[:30]), *[[]] * 9, [X[30]], []]
    values = read(save(suffix, data=rows), fs=25).values[:, 0]
    assert_allclose(values, [*X[:30], *[np.nan] * 9, X[30]])
    rows = timed(TIMES)
    recording = read(save(suffix, data=[*rows[:30], [], [], *rows[30:]]))
    assert (len(recording.values), recording.warnings) == (100, ())


@each_format
def test_a_shorter_sheet_of_numbers_is_named(suffix, save):
    path = save(suffix, main=timed(TIMES), extra=timed(TIMES)[:15])
    assert "shorter sheet that --sheet can choose: 'extra'" in read(path).warnings[0]
    assert len(read(path, sheet="extra").values) == 14


def test_formulas_without_values(save):
    formulas = [f"=ROW()/25+{k}*0" for k in range(100)]
    for rows in (timed(formulas), [["x"], *([f] for f in formulas)]):
        with pytest.raises(ReadError, match="stores no value for 100 formulas"):
            read(save(".xlsx", data=rows))
    rows = [[*row, "=B2*2" if i else "y"] for i, row in enumerate(timed(TIMES))]
    assert "no value for 100 formulas" in read(save(".xlsx", data=rows)).warnings[0]


def test_formulas_that_all_store_a_stand_in_zero(save, tmp_path):
    from zipfile import ZipFile

    path = save(".xlsx", data=[["time", "x"], *([t, "=RAND()"] for t in TIMES)])
    with ZipFile(path) as old, ZipFile(tmp_path / "zeros.xlsx", "w") as new:
        for name in old.namelist():
            xml = old.read(name).replace(b"<v></v>", b"<v />")
            new.writestr(name, xml.replace(b"<v />", b"<v>0</v>"))
    with pytest.raises(ReadError, match="stores no value"):
        read(tmp_path / "zeros.xlsx")
