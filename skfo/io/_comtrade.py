"""COMTRADE records: a .cfg with its .dat, or one .cff."""

import re
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from math import floor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ._bytes import load, to_utf8
from ._clock import midnight
from ._comtrade_data import elapsed, read_samples
from ._dates import parse_stamps
from ._errors import ReadError, parsing, require
from ._limits import check_shape
from ._table import Label, Options, Table

_SECTION = re.compile(rb"(?i)--- *file type: *([a-z]+)[^\r\n]*?---[ \t]*(\r\n?|\n)")
# What phasor files write in the phase field, where others write A, B or C.
_PHASOR_CODES = {"pm", "pa", "f", "df"}
_TIME_CODE = re.compile(r"(?i)([-+]?)(1[0-4]|0?\d)(?:[h:]([0-5]\d)?)?")


def partner(path: Path, suffix: str) -> Path | None:
    """Return the other file of a pair, whichever case its suffix has."""
    spellings = (path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((other for other in spellings if other.is_file()), None)


def read_comtrade(path: Path, options: Options) -> Table:
    """Return the analogue and status channels of a record."""
    notes: list[str] = []
    configuration, data = _parts(path)
    text = to_utf8(configuration, options.encoding, notes).decode().strip()
    with parsing("COMTRADE record"):
        cfg, start, time_code = _configuration(text.split("\n"))
        if len({rate for rate, _ in cfg.sample_rates}) > 1:
            raise ReadError("the record changes its sampling rate; export one rate.")
        numbers, stamps, values = read_samples(data, cfg, options, notes)
        # The stamps count in the unit to which the start is written.
        tick = cfg.timemult * (1e-9 if re.search(r"\.\d{7}", start) else 1e-6)
        seconds = elapsed(numbers, stamps, tick, cfg, notes)
        origin, offset = _start(start, cfg.rev_year, options.date_order, notes)

    labels = [Label("time", "T", "s")]
    for channel in cfg.analog_channels:
        code = channel.ph if channel.ph.lower() in _PHASOR_CODES else ""
        unit = "" if channel.uu.lower() == "none" else channel.uu
        labels.append(Label(channel.name, code, unit))
    labels += [Label(channel.name, "status") for channel in cfg.status_channels]
    columns = [pd.Series(array, dtype=float) for array in (seconds + offset, *values)]
    return Table(labels, columns, origin=_in_utc(origin, time_code, notes), notes=notes)


def _parts(path: Path) -> tuple[bytes, bytes]:
    """Return the configuration and the data."""
    if path.suffix.lower() == ".dat":
        path = partner(path, ".cfg") or path
    content = load(path)
    if path.suffix.lower() == ".cfg":
        if (data_path := partner(path, ".dat")) is None:
            raise ReadError(f"its data file, {path.stem}.dat, is not beside it.")
        return content, load(data_path)
    if content.startswith((BOM_UTF16_LE, BOM_UTF16_BE)):
        content = to_utf8(content, None, [])
    sections = {}
    while "dat" not in sections and (found := _SECTION.search(content)):
        name, content = found[1].decode().lower(), content[found.end() :]
        sections[name] = content if name == "dat" else _SECTION.split(content, 1)[0]
    if not {"cfg", "dat"} <= sections.keys():
        raise ReadError("the COMTRADE record is cut off or lacks a CFG or DAT section.")
    return sections["cfg"], sections["dat"]


def _configuration(lines: list[str]) -> tuple[Any, str, str]:
    """Return the configuration, and the start and the time code as they are written.

    The package ignores the time code and refuses some starts, so it sees neither.
    """
    cfg = require("comtrade", "COMTRADE files").Cfg(ignore_warnings=True)
    counts = [int(count) for count in re.findall(r"\d+", lines[1])]
    check_shape(1, max(counts))  # The package allocates whatever the counts claim.
    rates_at = 3 + sum(counts[1:3])
    start_at = rates_at + 1 + max(1, int(lines[rates_at]))
    start, _trigger, *rest = lines[start_at:]
    cfg.read("\n".join([*lines[:start_at], "", "", *rest[:2]]))
    return cfg, start, "".join(rest[2:3]).partition(",")[0].strip()


def _start(
    text: str, revision: str, date_order: str | None, notes: list[str]
) -> tuple[pd.Timestamp | None, float]:
    """Return the whole second in which the record starts, and the rest."""
    cell = [" ".join(re.sub(r" *([:./]) *", r"\1", text).replace(",", " ", 1).split())]
    try:
        order = date_order or ("mdy" if revision == "1991" else "dmy")
        days, seconds, *_ = parse_stamps(cell, order, notes)
    except ReadError:  # Some writers swap the day and the month.
        if date_order:
            raise
        days, seconds, *_ = parse_stamps(cell, None, [])
        notes.append(f"Read the start {cell[0]!r} with its day and month swapped.")
    if days is None or np.isnan(days[0]) or not (day := midnight(int(days[0]), None)):
        return None, 0.0
    return day + pd.Timedelta(seconds=floor(seconds[0])), float(seconds[0] % 1)


def _in_utc(
    start: pd.Timestamp | None, time_code: str, notes: list[str]
) -> pd.Timestamp | None:
    """Apply a time code such as "-5h30", which says how far the clock is ahead."""
    if start is None or time_code.lower() in ("", "x"):
        return start
    if not (code := _TIME_CODE.fullmatch(time_code)):
        notes.append(f"Ignored the time code {time_code[:20]!r}, which is no offset.")
        return start
    ahead = pd.Timedelta(hours=int(code[2]), minutes=int(code[3] or 0))
    return (start + ahead if code[1] == "-" else start - ahead).tz_localize("UTC")
