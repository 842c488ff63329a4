"""Tables with one row for each device at each time, turned into one column each."""

from dataclasses import replace
from math import isclose, log10
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pandas as pd

from .._core.types import Bools, Floats, Ints
from .._core.wording import counted, listed
from ._clock import Clock
from ._errors import ReadError
from ._limits import check_shape
from ._numbers import to_numbers
from ._rate import REPORTING_RATES, fit_fine
from ._table import Table
from ._vocabulary import WORDS, words

_DEVICE_WORDS = {"id", "idcode", "pmu", "station", "device", "tag", "bus", "signal"}
_DEVICE_WORDS |= {"node", "site", "sensor", "meter", "terminal", "substation"}
_NUMBER_WORDS = {"no", "nr", "num", "number", "name", "code"}


class _Names(NamedTuple):
    """A column that may name devices; row `i` has the name `distinct[codes[i]]`."""

    codes: Ints
    distinct: list[str]
    is_text: bool


def widen(table: Table, clock: Clock, fs: float | None) -> tuple[Table, Clock]:
    """Pivot a long table; its shared times would otherwise pass for rounded ones."""
    timed = np.isfinite(clock.seconds)
    seconds = clock.seconds[timed]
    if len(seconds) < 4:
        return table, clock
    is_shared = len(seconds) >= 1.5 * len(np.unique(seconds))
    names = _device_names(table, clock, timed, is_shared)
    if not (names or is_shared):
        return table, clock
    if not is_shared:
        seconds = _on_one_grid(seconds, names, table)
    if not (keys := _keys(seconds, names, table)):
        if is_shared:
            _check_one_device(table, clock, timed, fs)
        return table, clock

    codes = _combined([names[key].codes for key in keys])
    firsts = np.unique(codes, return_index=True)[1]
    devices = [
        ":".join(names[k].distinct[names[k].codes[i]] for k in keys) for i in firsts
    ]
    # Under a rounded stamp a device has several rows, which keep their order.
    stamps = pd.factorize(seconds)[0]
    ranks = pd.Series(codes).groupby([stamps, codes]).cumcount().to_numpy()
    slots = _combined([stamps, ranks])
    times = seconds[np.unique(slots, return_index=True)[1]]
    measured = _measured(table, (*keys, *clock.columns))
    check_shape(len(times), len(devices) * len(measured))
    wide = np.full((len(devices), len(measured), len(times)), np.nan)
    for j, numbers in enumerate(measured.values()):
        wide[codes, j, slots] = numbers[timed]
    labels = [
        table.labels[i]._replace(name=f"{device}:{table.labels[i].name}")
        for device in devices
        for i in measured
    ]
    table.notes.append(
        f"Split the rows into {counted(len(devices), 'device')} by the "
        f"column{'s' * (len(keys) > 1)} {listed(table.labels[k].name for k in keys)}."
    )
    columns = [pd.Series(row) for row in wide.reshape(-1, len(times))]
    return (
        replace(table, labels=labels, columns=columns),
        replace(clock, seconds=times, columns=()),
    )


def _combined(codes: list[Ints]) -> Ints:
    """Number the distinct combinations of codes, in the order in which they come."""
    combined = np.zeros(len(codes[0]), dtype=np.int64)
    for code in codes:
        combined = pd.factorize(combined * (code.max() + 1) + code)[0]
    return combined


def _measured(table: Table, others: tuple[int, ...]) -> dict[int, Floats]:
    measured, texts = {}, []
    for i, column in enumerate(table.columns):
        if i not in others:
            numbers = to_numbers(column, table.decimal)
            if np.isnan(numbers).all() and column.notna().any():
                texts.append(table.labels[i].name or f"column {i + 1}")
            elif table.labels[i].name or column.notna().any():
                measured[i] = numbers
    if not measured:
        raise ReadError("no column holds measurements; there are only times or text.")
    table.leave_out("column", "without numbers", texts)
    return measured


def _is_named_device(name: str) -> bool:
    found = set(words(name)) - _NUMBER_WORDS
    return bool(found) and found <= _DEVICE_WORDS and found != {"signal"}


def _device_names(
    table: Table, clock: Clock, timed: Bools, is_shared: bool
) -> dict[int, _Names]:
    """Return the columns that may name devices."""
    found = {}
    for i, (label, column) in enumerate(zip(table.labels, table.columns, strict=True)):
        may_be_key = (
            is_shared or column.dtype.kind in "OUS" or _is_named_device(label.name)
        )
        if i in clock.columns or column.dtype.kind in "Mmb" or not may_be_key:
            continue
        first_cells = column.iloc[:200]
        head = to_numbers(first_cells, table.decimal)
        is_text = column.dtype.kind not in "fiu" and bool(
            np.mean(np.isnan(head) & first_cells.notna()) > 0.3
        )
        if not is_text and np.any(head % 1 != 0):
            continue
        cells = column[timed].tolist()
        codes, names = pd.factorize(np.array([_spelled(cell) for cell in cells]))
        if 1 < len(names) <= len(cells) / 2:
            found[i] = _Names(codes, list(names), is_text)
    return found


def _spelled(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace").strip()[:200]
    text = normalize("NFKC", str(cell)).strip()
    return text.removesuffix(".0" * isinstance(cell, float))[:200]


def _on_one_grid(seconds: Floats, names: dict[int, _Names], table: Table) -> Floats:
    """Give devices that take turns, each with stamps of its own, the same times."""
    for key, (codes, _, is_text) in names.items():
        order = np.argsort(seconds, kind="stable")
        is_key = is_text or _is_named_device(table.labels[key].name)
        if not is_key or np.mean(np.diff(codes[order]) != 0) < 0.6:
            continue
        own = np.unique(seconds[codes == np.bincount(codes).argmax()])
        if len(own) > 2 and np.ptp(own) < 1e9 and (fit := fit_fine(own, None)):
            position = (seconds - fit.first) * fit.fs
            moved = np.empty_like(seconds)
            for rows in pd.Series(codes).groupby(codes).indices.values():
                turn = np.angle(np.exp(2j * np.pi * position[rows]).sum()) / (2 * np.pi)
                moved[rows] = fit.first + np.rint(position[rows] - turn) / fit.fs
            if len(seconds) >= 1.5 * len(np.unique(moved)):
                shift = 1e3 * np.abs(moved - seconds).max()
                table.notes.append(
                    f"The devices' times differ; moved them by up to {shift:.3g} ms."
                )
                return moved
    return seconds


def _keys(seconds: Floats, names: dict[int, _Names], table: Table) -> list[int]:
    """Return the columns whose names tell apart the rows that share a time."""
    groups, keys = pd.factorize(seconds)[0], []
    ranked = sorted(
        names,
        key=lambda k: not (names[k].is_text or _is_named_device(table.labels[k].name)),
    )
    for key in ranked:
        codes, devices, is_text = names[key]
        finer, name = _combined([groups, codes]), table.labels[key].name
        n_before, n_after = groups.max() + 1, finer.max() + 1
        if n_after < 1.4 * n_before:
            continue
        is_unique = n_after > 0.95 * len(seconds)
        if _is_named_device(name):
            is_key = True
        elif is_text:
            counts = np.bincount(codes)
            is_key = is_unique or 2 * counts.min() > counts.max()
        else:
            # Each device is there at most times, unlike each level of a signal.
            is_full = 1.25 * n_after > n_before * len(devices)
            is_key = is_unique and is_full and not _may_count(name, devices, seconds)
        if is_key:
            groups = finer
            keys.append(key)
    return keys


def _may_count(name: str, numbers: list[str], seconds: Floats) -> bool:
    """Say whether whole numbers may count the samples under a rounded stamp."""
    if any(WORDS.get(word) == "counter" for word in words(name)):
        return True
    return _is_round(_tick(seconds)) and not {"0", "1"}.isdisjoint(numbers)


def _tick(seconds: Floats) -> float:
    """Return the mean step from one stamp to the next, without the gaps."""
    steps = np.diff(np.unique(seconds))
    return float(steps[steps < 1.5 * np.median(steps)].mean()) if len(steps) else 1.0


def _is_round(tick: float) -> bool:
    return not 0 < tick < np.inf or abs(log10(tick) - round(log10(tick))) < 1e-3


def _check_one_device(
    table: Table, clock: Clock, timed: Bools, fs: float | None
) -> None:
    """Refuse rows that take turns between devices which no column names."""
    seconds = clock.seconds[timed]
    counts = np.unique(seconds, return_counts=True)[1]
    n, tick = int(np.median(counts)), _tick(seconds)
    is_regular = n > 1 and len(counts) > 20 and np.mean(counts == n) > 0.9
    is_regular &= np.mean(np.diff(seconds) == 0) > 0.4
    if not is_regular or (fs and isclose(fs * tick, n, rel_tol=0.02)):
        return
    # Nobody rounds times to a thirtieth of a second.
    is_rate = any(isclose(tick * rate, 1, rel_tol=2e-3) for rate in REPORTING_RATES)
    for i, column in enumerate(table.columns):
        x = to_numbers(column, table.decimal)[timed]
        if i in clock.columns or not np.any(x % 1 > 0):
            continue
        next_row, next_turn = (np.abs(x[k:] - x[:-k]) for k in (1, n))
        differs = np.mean(next_row[np.diff(seconds) == 0] > 0) > 0.5
        zigzags = np.mean(next_row[: len(next_turn)] > 5 * next_turn) > 0.75
        if differs and ((is_rate and not _is_round(tick)) or (zigzags and n < 10)):
            raise ReadError(
                f"each time has {n} rows with different values, as from {n} devices, "
                "but no column says whose a row is; add one, or pass "
                f"--fs {n / tick:.3g} if they are one device's samples."
            )
