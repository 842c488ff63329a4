"""The samples of a COMTRADE record, and their times.

The comtrade package drops the time stamps and misses most marks of a missing value,
so the rows are read here.
"""

from io import BytesIO
from math import ceil, isclose
from typing import Any

import numpy as np
import pandas as pd

from .._core.types import Floats
from .._core.wording import counted
from ._bytes import to_utf8
from ._errors import ReadError
from ._limits import check_shape
from ._rate import REPORTING_RATES
from ._table import Options

_BINARY_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
_MISSING = {"ASCII": 99_999, "BINARY": -(2**15), "BINARY32": -(2**31)}
_MISSING["FLOAT32"] = int(np.finfo(np.float32).min)
_MISSING_IN_1991 = {"ASCII": 999_999, "BINARY": -1}
_STAMP_RANGE = 2**32


def read_samples(
    data: bytes, cfg: Any, options: Options, notes: list[str]
) -> tuple[Floats, Floats, list[Floats]]:
    """Return the rows' numbers and stamps, and each channel's values."""
    form = cfg.ft.upper()
    if form not in _MISSING:
        raise ReadError(f"the COMTRADE data is of the unknown type {form[:20]!r}.")
    rows = _ascii_rows if form == "ASCII" else _binary_rows
    numbers, stamps, *values = rows(data, cfg, options, notes)
    stamps[stamps == _STAMP_RANGE - 1] = np.nan
    usual, old = _MISSING[form], _MISSING_IN_1991.get(form, np.nan)
    stated, other = (old, usual) if cfg.rev_year == "1991" else (usual, old)
    for x, channel in zip(values, cfg.analog_channels, strict=False):
        # Writers use another revision's mark too, which shows by lying out of range.
        is_mark = abs(other) > 1 and not channel.cmin <= other <= channel.cmax
        x[(x == stated) | ((x == other) & is_mark)] = np.nan
        x[:] = channel.a * x + channel.b
    return numbers, stamps, values


def _ascii_rows(data: bytes, cfg: Any, options: Options, notes: list[str]) -> Floats:
    n_analog, width = cfg.analog_count, 2 + cfg.analog_count + cfg.status_count
    text = to_utf8(data, None, []).translate(None, b" \t")
    lines = text.split()
    # A last field that is empty marks a missing value only if the line is ended.
    if lines and (text.endswith(b",") or lines[-1].count(b",") < width - 1):
        lines.pop()
    lines = lines[: _n_whole(len(lines), cfg, options, notes)]
    widths = {line.count(b",") + 1 for line in lines}
    if min(widths) < width or (len(widths) > 1 and cfg.status_count):
        raise ValueError("a row does not have one value for each channel")
    # Whatever else a row has lies before the status channels, which come last.
    wanted = [*range(2 + n_analog), *range(min(widths) - cfg.status_count, min(widths))]
    stream = BytesIO(b"\n".join(lines))
    frame = pd.read_csv(stream, header=None, usecols=wanted, dtype=float)
    return np.array(frame.to_numpy().T)


def _binary_rows(data: bytes, cfg: Any, options: Options, notes: list[str]) -> Floats:
    row = np.dtype(
        [
            ("time", "<u4", (2,)),
            ("analog", _BINARY_TYPES[cfg.ft.upper()], (cfg.analog_count,)),
            ("status", "u1", (2 * ceil(cfg.status_count / 16),)),
        ]
    )
    n_rows = _n_whole(len(data) // row.itemsize, cfg, options, notes)
    rows = np.frombuffer(data, row, n_rows)
    bits = np.unpackbits(rows["status"], 1, cfg.status_count, bitorder="little")
    return np.vstack((rows["time"].T, rows["analog"].T, bits.T), dtype=float)


def _n_whole(n_found: int, cfg: Any, options: Options, notes: list[str]) -> int:
    """Return how many rows to read, given how many are complete."""
    n_stated: int = cfg.sample_rates[-1][1]
    shortfall = f"cut off: it has {n_found:,} of {n_stated:,} samples"
    if min(n_found, n_stated) < 2:
        raise ReadError(f"the COMTRADE data is {shortfall}.")
    if n_found < n_stated and not options.allow_cut_off:
        raise ReadError(
            f"the COMTRADE data is {shortfall}; copy it again, or pass "
            "--allow-cut-off to read those."
        )
    check_shape(n_stated, cfg.analog_count + cfg.status_count)
    if n_found < n_stated:
        notes.append(f"The file is {shortfall}.")
    if (n_extra := n_found - n_stated) > 0:
        notes.append(f"Dropped {counted(n_extra, 'row')} past the stated last sample.")
    return min(n_found, n_stated)


def elapsed(
    numbers: Floats, stamps: Floats, tick: float, cfg: Any, notes: list[str]
) -> Floats:
    """Return each row's seconds from the start; a stamp counts in `tick` seconds.

    The stated rate is the more exact, but many writers number the rows as they write
    them, and then only the stamps show that frames were lost.
    """
    rate = cfg.sample_rates[-1][0]
    stamped = np.flatnonzero(np.isfinite(stamps))
    # Microseconds fill a stamp's 32 bits in 72 minutes.
    seconds = np.unwrap(stamps[stamped], period=_STAMP_RANGE) * tick
    if cfg.ft.upper() == "ASCII" and np.all(np.diff(stamps[stamped]) >= 0):
        seconds = stamps[stamped] * tick
    has_stamps = bool(np.any(np.diff(seconds) > 0))
    if not 0 < rate < np.inf:
        if not has_stamps:
            raise ReadError("the COMTRADE record has neither a rate nor time stamps.")
        by_stamp = np.full(len(stamps), np.nan)
        by_stamp[stamped] = seconds
        return by_stamp
    is_numbered = np.mean(np.diff(numbers) > 0) > 0.5 and np.isfinite(numbers).all()
    by_number = (numbers - numbers[0] if is_numbered else np.arange(len(stamps))) / rate
    if not has_stamps:
        return by_number

    pace = _pace(seconds, by_number[stamped])
    if not cfg.timestamp_critical and not isclose(pace, 1, rel_tol=0.03):
        if (scale := _scale(pace, rate, notes)) is None:
            return by_number
        seconds = seconds * scale
    # openHistorian counts rows from 0, and stamps from the start that was asked for.
    if not cfg.timestamp_critical and numbers[0] != 0:
        seconds = seconds - seconds[0] + by_number[stamped[0]]
    lag = seconds - by_number[stamped]
    if not cfg.timestamp_critical and _keeps_step(lag, np.diff(seconds), rate):
        return by_number + round(lag[0] * rate) / rate
    # A row without a stamp follows on from the last that has one.
    last = np.searchsorted(stamped, np.arange(len(stamps)), side="right") - 1
    return by_number + lag[last.clip(0)]


def _pace(seconds: Floats, by_number: Floats) -> float:
    """Return how fast the stamps run against the stated rate, where no row is lost."""
    steps, expected = np.diff(seconds), np.diff(by_number)
    usual = (steps >= 0) & (steps < 1.7 * np.quantile(steps[steps > 0], 0.25))
    return float(steps[usual].sum() / expected[usual].sum())


def _scale(pace: float, rate: float, notes: list[str]) -> float | None:
    """Square stamps with a rate that they contradict; None if they are of no use."""
    for scale in (1e-6, 1e-3, 1e3, 1e6):  # The writer mistook their unit.
        if isclose(pace * scale, 1, rel_tol=0.03):
            return scale
    found = rate / pace if pace else np.inf
    is_credible = any(isclose(found, r, rel_tol=2e-3) for r in REPORTING_RATES)
    notes.append(
        f"The record states {rate:g} samples/s, but its time stamps give {found:.4g}; "
        f"went by the {'stamps' if is_credible else 'stated rate'}."
    )
    return 1 if is_credible else None


def _keeps_step(lag: Floats, steps: Floats, rate: float) -> bool:
    """Say whether the stamps' lag behind the row count is no more than rounding."""
    if np.mean(steps == 0) > 0.1:
        return bool(np.ptp(lag) < 1.001 * steps[steps > 0].min())
    # Stamps that were summed from a rounded step drift, but never jump.
    return bool(np.abs(np.diff(lag)).max() * rate < 0.5)
