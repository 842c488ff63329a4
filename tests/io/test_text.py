import bz2
import gzip
import lzma
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skfo.io import Channel, ReadError


def european(text, delimiter=";"):
    return text.replace(",", delimiter).replace(".", ",")


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "double spaced": lambda text: text.replace("\n", "\n\n"),
    "no last line end": str.rstrip,
    "padded": lambda text: text + "\x1a\0\0",
    "tabs": lambda text: text.replace(",", "\t"),
    "pipes": lambda text: text.replace(",", "|"),
    "spaces": lambda text: text.replace(",", "   "),
    "comma and space": lambda text: text.replace(",", ", "),
    "trailing commas": lambda text: text.replace("\n", ",\n"),
    "quoted": lambda text: re.sub(r"[^,\n]+", r'"\g<0>"', text),
    "quoted rows": lambda text: re.sub(r".+", r'"\g<0>"', text),
    "quoted rows of quoted cells": lambda text: re.sub(
        r".+", r'"\g<0>"', re.sub(r"[^,\n]+", r'""\g<0>""', text)
    ),
    "quoted rows, semicolons": lambda text: re.sub(r".+", r'"\g<0>"', european(text)),
    "decimal commas": european,
    "decimal commas, tabs": lambda text: european(text, "\t"),
    "decimal commas, spaces": lambda text: european(text, " "),
    "thousands": lambda text: european(text).replace(";134", ";1.34"),
    "titles": lambda text: "Export 2024-03-01\nRate,30\nPMU,7,North\n\n,,\n" + text,
    "title over spaces": lambda text: "Case 3 of 12\n" + text.replace(",", " "),
    "numbered titles": lambda text: "1,North,PMU\n2,South,PMU\n" + text,
    "commented": lambda text: "# made by a script\n# " + text,
    "footer": lambda text: text + "\nEnd of export\n",
    "header repeated": lambda text: text.replace("\n5.000", "\ntime,freq,volt\n5.000"),
}


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_the_way_of_saving_does_not_matter(save, clean, signals, read_saved):
    recording = read_saved(save(clean))
    assert_allclose(recording.values, signals)
    assert [channel.name for channel in recording.channels] == ["freq", "volt"]
    assert (recording.fs, recording.warnings) == (30, ())


@pytest.mark.parametrize(
    ("name", "encoding"), [("Süd °", "cp1252"), ("Частота подстанции", "cp1251")]
)
def test_legacy_code_pages(name, encoding, clean, read_saved):
    content = clean.replace("freq", name).encode(encoding)
    guessed, told = read_saved(content), read_saved(content, encoding=encoding)
    assert guessed.channels[0].name == told.channels[0].name == name
    assert "--encoding" in guessed.warnings[0]
    assert not told.warnings


def test_jsis_header(clean, read_saved):
    header = "Time,Bus,Bus\nT,F,VPM\nsec,HZ,KV\n12/31/1899,first,second"
    recording = read_saved(clean.replace("time,freq,volt", header))
    assert recording.channels == (
        Channel("Bus:F", "frequency", "Hz"),
        Channel("Bus:VPM", "voltage", "kV"),
    )
    assert recording.start is None


@pytest.mark.parametrize(
    ("header", "names", "units"),
    [
        ("time,a,b\n[s],[Hz],[kV]", ["a", "b"], ["Hz", "kV"]),
        ("time,101,102", ["101", "102"], ["", ""]),
        ("0,1,2", ["1", "2"], ["", ""]),
        ("time,a,a", ["a", "a #2"], ["", ""]),
        (",North,South\ntime,F,F", ["North:F", "South:F"], ["", ""]),
        ("Station,North,x\ntime,F,V", ["F", "V"], ["", ""]),
        ("", ["channel 1", "channel 2"], ["", ""]),
    ],
)
def test_other_headers(header, names, units, clean, read_saved):
    recording = read_saved(clean.replace("time,freq,volt", header))
    assert [channel.name for channel in recording.channels] == names
    assert [channel.unit for channel in recording.channels] == units
    assert recording.values.shape == (300, 2)


def test_quoted_names_over_white_space(clean, read_saved):
    text = clean.replace("time,freq,volt", "'Time','1|A B  230.','2|C 500.'")
    recording = read_saved(text.replace(",", " "), "BusVolMag.txt")
    assert recording.channels[0] == Channel("1|A B 230.", "voltage")


@pytest.mark.parametrize("text", ["grid f\n59.9\n\n60.1\n", "f\n59,9\nBad\n60,1\n"])
def test_a_lone_column_needs_the_rate(text, read_saved):
    assert_allclose(read_saved(text, fs=10).values[:, 0], [59.9, np.nan, 60.1])
    with pytest.raises(ReadError, match="--fs"):
        read_saved(text)


@pytest.mark.parametrize("word", ["Bad", ".", "", "#VALUE!", "I/O Timeout", "6\0\0"])
def test_words_are_missing_values(word, clean, signals, read_saved):
    recording = read_saved(clean.replace(f",{signals[0, 0]:.4f}", f",{word}", 1))
    signals[0, 0] = np.nan
    assert_allclose(recording.values, signals)
    assert recording.warnings == ("Found 1 value blank or not a number, in 'freq'.",)


@pytest.mark.parametrize("cell", ["−1.5", "(1.5)", "1.5-", "-0.15D+01", "-１.５"])
def test_other_spellings_of_a_number(cell, read_saved):
    assert read_saved(f"t,p\n0,2.5\n1,{cell}\n2,3.5\n").values[1, 0] == -1.5


def test_a_comma_before_three_digits_is_ambiguous(read_saved):
    text = "t\tp\n0\t1,234\n1\t1,236\n2\t1,235\n"
    with pytest.raises(ReadError, match="--decimal"):
        read_saved(text)
    assert read_saved(text, decimal=",").values[0, 0] == 1.234
    assert read_saved(text, decimal=".").values[0, 0] == 1234


@pytest.mark.parametrize("n_bytes", [3, 8, 13])
def test_a_cut_off_file_is_read_only_if_asked(n_bytes, clean, signals, read_saved):
    with pytest.raises(ReadError, match=r"cut off in data row 300; .* --allow-cut-off"):
        read_saved(clean[:-n_bytes])
    recording = read_saved(clean[:-n_bytes], allow_cut_off=True)
    assert_allclose(recording.values, signals[:-1])
    assert "cut off" in recording.warnings[0]


def test_rows_run_together_are_dropped(clean, read_saved):
    recording = read_saved(clean.replace("\n5.000", "5.000"))
    assert np.isnan(recording.values[149:151]).all()
    assert recording.warnings[0] == "Dropped 1 row with too many cells."


def test_a_first_row_without_a_time_is_counted(clean, read_saved):
    recording = read_saved(clean.replace("\n0.000", "\n#REF!"))
    assert recording.warnings == ("Dropped 1 row without a readable time.",)


@pytest.mark.parametrize("devices", [("North", "South"), (7, 9)])
def test_one_row_for_each_device(devices, signals, read_saved):
    rows = [
        f"{i / 30:.3f},{device},{signals[i, j]}\n"
        for i in range(300)
        for j, device in enumerate(devices)
    ]
    recording = read_saved("time,PMU ID,value\n" + "".join(rows))
    assert recording.fs == 30
    assert recording.channels[1].name == f"{devices[1]}:value"
    assert_allclose(recording.values, signals)


def test_a_round_last_number_is_no_proof_of_a_cut(read_saved):
    recording = read_saved("t,f\n0,60.01\n1,60.012\n2,60.02\n3,59.99\n4,60")
    assert recording.warnings == ("The file may be cut off: dropped 1 row at its end.",)


def test_a_lone_quoted_number_is_no_quoted_row(read_saved):
    recording = read_saved('f\n"59,98"\n"60,01"\n"60,02"\n', fs=30)
    assert recording.values.tolist() == [[59.98], [60.01], [60.02]]
