"""Status words and flags by which a device disowns its own samples."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._core.types import Bools, Floats
from .._core.wording import counted, listed
from ._recording import Channel
from ._table import Label, Table
from ._vocabulary import CODES, WORDS, known_unit, words

# Bits of the STAT word of IEEE C37.118. After the last two the values may be good.
_DO_NOT_USE, _PMU_ERROR, _OUT_OF_SYNC = 0x8000, 0x4000, 0x2000
_OPC_GOOD, _OPC_UNCERTAIN = 192, 64
_STATUS_WORDS = {"stat", "status", "flag", "flags", "sf", "quality"}
# COMTRADE's DTVLD is bit 15 of STAT, so in spite of its name it is 1 for bad data.
_SET_IF_BAD = {"invalid", "bad", "dtvld"}
_SET_IF_GOOD = {"valid", "validity", "good"}
_FLAG_WORDS = _STATUS_WORDS | _SET_IF_BAD | _SET_IF_GOOD
_FILLERS = {"data", "is", "word", "bit", "bits", "code"}
_VERDICTS = dict.fromkeys(("good", "ok", "valid", "normal"), 1.0)
_VERDICTS |= dict.fromkeys(("bad", "invalid", "error", "missing"), 0.0)
_PLAIN_WORDS = {*WORDS, *CODES, "mag", "magnitude", "phase", "a", "b", "c"}
# A flag named "valid" that is nearly always 0 may be such a bit too.
_MOST_INVALID = 0.9


def read_verdicts(table: Table) -> None:
    """Turn each column of "Good" and "Bad" into a flag of 1 and 0, in place."""
    for i, (label, column) in enumerate(zip(table.labels, table.columns, strict=True)):
        if column.dtype.kind in "OU" and _FLAG_WORDS & set(words(label.name)):
            texts = [str(cell).strip().lower() for cell in column.dropna().tolist()]
            if 2 * sum(text in _VERDICTS for text in texts) > len(texts):
                # The parser has taken "Bad" for a missing value already.
                flag = np.zeros(len(column))
                flag[column.notna().to_numpy()] = [_VERDICTS.get(t, 1) for t in texts]
                table.columns[i] = pd.Series(flag)
                table.labels[i] = label._replace(code="valid")


def find_flags(
    labels: Sequence[Label], values: Floats
) -> dict[int, tuple[Bools, Bools]]:
    """Return, for each column that is a flag, its invalid and its doubtful rows."""
    flags = {}
    for i, (label, x) in enumerate(zip(labels, values.T, strict=True)):
        found = {*words(label.name), label.code.lower()}
        if label.code == "status":  # COMTRADE's single bits, such as a breaker's.
            found -= _STATUS_WORDS
        if not found & _FLAG_WORDS or found & {"time", "breaker", "digital"}:
            continue
        known = x[np.isfinite(x)]
        if not len(known) or np.any(known % 1) or np.abs(known).max() >= 2**32:
            continue
        never = np.zeros(len(x), dtype=bool)
        if found & (_SET_IF_BAD | _SET_IF_GOOD) and np.isin(known, (0, 1)).all():
            is_good = label.code == "valid" or not found & _SET_IF_BAD
            invalid = x == (0 if is_good else 1)
            is_unsure = (
                is_good and label.code != "valid" and invalid.mean() > _MOST_INVALID
            )
            flags[i] = (never, invalid) if is_unsure else (invalid, never)
        elif "quality" in found and np.median(known) == _OPC_GOOD:
            flags[i] = x < _OPC_UNCERTAIN, never
        elif found & _STATUS_WORDS and len(np.unique(known)) <= 64:
            word = np.nan_to_num(x, posinf=0, neginf=0).astype(np.int64)
            flags[i] = word & _DO_NOT_USE > 0, word & (_PMU_ERROR | _OUT_OF_SYNC) > 0
    return flags


def mark_invalid(
    values: Floats,
    channels: Sequence[Channel],
    flags: dict[int, tuple[Bools, Bools]],
    notes: list[str],
) -> None:
    """Set each device's disowned samples to NaN in place, and note them."""
    marked, unheeded, doubted = {}, [], []
    if all(channel.kind in ("status", "counter") for channel in channels):
        return
    for at, (invalid, doubtful) in flags.items():
        name = channels[at].name
        if np.any(doubtful & ~invalid):
            doubted.append(name)
        if not invalid.any():
            continue
        columns = _device_columns(at, channels, list(flags))
        if not columns:
            unheeded.append(name)
            continue
        values[np.flatnonzero(invalid)[:, None], columns] = np.nan
        marked[name] = int(invalid.sum()) * len(columns)
    if marked:
        total = counted(sum(marked.values()), "value")
        notes.append(f"Marked {total} as missing, flagged invalid by {listed(marked)}.")
    if unheeded:
        notes.append(
            f"Kept the samples that {listed(unheeded)} flags as invalid, since its "
            "name matches no channel's."
        )
    if doubted:
        notes.append(
            f"Kept the samples that {listed(doubted)} casts doubt on; the PMU may have "
            "had an error, or lost its time signal."
        )


def _device_columns(
    at: int, channels: Sequence[Channel], flags: list[int]
) -> list[int]:
    """Return the measurements that a flag speaks for, by their names or their place."""
    live = {
        i: _tokens(channel.name)
        for i, channel in enumerate(channels)
        if channel.kind not in ("status", "counter") and i not in flags
    }
    device = _device(channels[at].name)
    # openHistorian may follow the device with a signal's name: "ELM:S1:DTVLD".
    for key in (device, _device(":".join(channels[at].name.split(":")[:-2]))):
        for part in (slice(len(key)), slice(-len(key), None)) if key else ():
            if found := [i for i, tokens in live.items() if tokens[part] == key]:
                return found
    if device and not all(map(_names_no_device, (channels[i].name for i in live))):
        return [] if device != ["pmu"] or len(flags) > 1 else list(live)
    # Flags of one name each lead their device's columns, or each end them.
    alike = [i for i in flags if words(channels[i].name) == words(channels[at].name)]
    if max(live, default=0) < alike[-1]:
        return [i for i in live if min(f for f in alike if f > i) == at]
    return [i for i in live if max((f for f in alike if f < i), default=alike[0]) == at]


def _tokens(name: str) -> list[str]:
    """Split a name into words and numbers, without "[12] " before it or " #2" after."""
    name = re.sub(r"^\[\d+\]| #\d+$", "", name)
    parts = re.split(r"(\d+)", name)
    return [t for part in parts for t in ([part] if part.isdigit() else words(part))]


def _device(name: str) -> list[str]:
    return [t for t in _tokens(name) if t not in _FLAG_WORDS and t not in _FILLERS]


def _names_no_device(name: str) -> bool:
    return all(word in _PLAIN_WORDS or known_unit(word) for word in words(name))
