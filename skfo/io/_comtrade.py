"""COMTRADE records: a .cfg with its .dat, or one .cff."""

import re
from math import ceil
from pathlib import Path
from typing import Any

import pandas as pd

from .._core.wording import counted
from ._bytes import load, to_utf8
from ._errors import ReadError, parsing, require
from ._limits import check_shape
from ._table import Label, Options, Table

_SECTION = re.compile(rb"(?i)--- *file type: *([a-z]+)[^\r\n]*?---[ \t]*\r?\n")
_ANALOG_BYTES = {"BINARY": 2, "BINARY32": 4, "FLOAT32": 4}
# What phasor files write in the phase field, where others write A, B or C.
_PHASOR_CODES = {"pm", "pa", "f", "df"}


def partner(path: Path, suffix: str) -> Path | None:
    """Return the other file of a pair, whichever case its suffix has."""
    spellings = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((other for other in spellings if other.is_file()), None)


def read_comtrade(path: Path, options: Options) -> Table:
    """Return the analogue and status channels of a record."""
    notes: list[str] = []
    configuration, data = _parts(path)
    comtrade = require("comtrade", "COMTRADE files")
    text = to_utf8(configuration, options.encoding, notes).decode().strip()
    with parsing("COMTRADE record"):
        # The package allocates whatever the counts claim, so they are checked first.
        check_shape(1, max(map(int, re.findall(r"\d+", text.splitlines()[1]))))
        cfg = comtrade.Cfg(ignore_warnings=True)
        cfg.read(text)
        if len({rate for rate, _ in cfg.sample_rates}) > 1:
            raise ReadError("the record changes its sampling rate; export one rate.")
        samples, n_rows = _whole_samples(data, cfg, options, notes)
        record = comtrade.Comtrade(
            use_double_precision=True, use_numpy_arrays=True, ignore_warnings=True
        )
        record.read(text, samples)

    labels = [Label("time", "T", "s")]
    for channel in cfg.analog_channels:
        code = channel.ph if channel.ph.lower() in _PHASOR_CODES else ""
        unit = "" if channel.uu.lower() == "none" else channel.uu
        labels.append(Label(channel.name, code, unit))
    labels += [Label(channel.name, "status") for channel in cfg.status_channels]
    arrays = (record.time, *record.analog, *record.status)
    columns = [pd.Series(array[:n_rows], dtype=float) for array in arrays]
    origin, offset = _start(cfg)
    columns[0] += offset
    return Table(labels, columns, origin=origin, notes=notes)


def _parts(path: Path) -> tuple[bytes, bytes]:
    """Return the configuration and the data."""
    if path.suffix.lower() == ".dat":
        path = partner(path, ".cfg") or path
    content = load(path)
    if path.suffix.lower() == ".cfg":
        if (data_path := partner(path, ".dat")) is None:
            raise ReadError(f"its data file, {path.stem}.dat, is not beside it.")
        return content, load(data_path)
    sections = {}
    while "dat" not in sections and (found := _SECTION.search(content)):
        name, content = found[1].decode().lower(), content[found.end() :]
        sections[name] = content if name == "dat" else _SECTION.split(content, 1)[0]
    if not {"cfg", "dat"} <= sections.keys():
        raise ReadError("the COMTRADE record is cut off or lacks a CFG or DAT section.")
    return sections["cfg"], sections["dat"]


def _whole_samples(
    data: bytes, cfg: Any, options: Options, notes: list[str]
) -> tuple[bytes, int]:
    """Return the complete samples and their number; the package pads with zeros."""
    n_stated = cfg.sample_rates[-1][1]
    n_channels = cfg.analog_count + cfg.status_count
    if cfg.ft.upper() in _ANALOG_BYTES:
        analog = cfg.analog_count * _ANALOG_BYTES[cfg.ft.upper()]
        size = 8 + analog + 2 * ceil(cfg.status_count / 16)
        n_found = len(data) // size
        data = data[: min(n_found, n_stated) * size]
    else:
        lines = data.rstrip(b"\x00\x1a \r\n").replace(b" ", b"").split()
        if lines and (lines[-1].count(b",") <= n_channels or lines[-1].endswith(b",")):
            lines.pop()
        n_found, data = len(lines), b"\n".join(lines)
    shortfall = f"cut off: it has {n_found:,} of {n_stated:,} samples"
    if min(n_found, n_stated) < 2:
        raise ReadError(f"the COMTRADE data is {shortfall}.")
    if n_found < n_stated and not options.allow_cut_off:
        raise ReadError(
            f"the COMTRADE data is {shortfall}; copy it again, or pass "
            "--allow-cut-off to read those."
        )
    check_shape(n_stated, n_channels)
    if n_found < n_stated:
        notes.append(f"The file is {shortfall}.")
    if (n_extra := n_found - n_stated) > 0:
        notes.append(f"Dropped {counted(n_extra, 'row')} past the stated last sample.")
    return data, min(n_found, n_stated)


def _start(cfg: Any) -> tuple[pd.Timestamp | None, float]:
    """Return the whole second in which the record starts, and the rest."""
    start = cfg.start_timestamp
    # The package gives year 1 for a missing date, and two-digit years as they are.
    year = start.year if start.year > 99 else 1969 + (start.year - 69) % 100
    if (start.year, start.month, start.day) == (1, 1, 1) or not 1972 < year < 2200:
        return None, 0.0
    return pd.Timestamp(
        start.replace(year=year, microsecond=0)
    ), start.microsecond / 1e6
