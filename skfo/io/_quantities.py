"""Unique names for the channels of several files, whose columns may be named alike."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ._recording import Channel, Kind
from ._vocabulary import WORDS, words

File = tuple[Path, tuple[Channel, ...]]

# The endings that ISO New England's files use, so that both are spelt alike.
_KINDS: dict[str, Kind] = {
    "VM": "voltage",
    "VA": "angle",
    "IM": "current",
    "IA": "angle",
    "F": "frequency",
    "DF": "rocof",
    "P": "power",
    "Q": "power",
}
_SOLE_CODES = {"voltage": "VM", "current": "IM", "frequency": "F", "rocof": "DF"}
_ANGLE_CODES = {"voltage": "VA", "current": "IA"}
_OTHER_SPELLINGS = {"VM": "vpm", "VA": "vpa vang", "IM": "ipm", "IA": "ipa iang"}
_OTHER_SPELLINGS |= {"P": "mw active", "Q": "mvar reactive"}
_SPELLINGS = {
    word: code
    for code in _KINDS
    for word in (code.lower(), *_OTHER_SPELLINGS.get(code, "").split())
}


def by_quantity(files: Sequence[File]) -> list[tuple[Channel, ...]]:
    """End each name with its quantity, where the files hold one quantity each."""
    codes = [_code(file, files) for file in files]
    quantities: dict[str, set[str]] = {}
    for code, (_, channels) in zip(codes, files, strict=True):
        for channel in channels:
            quantities.setdefault(channel.name, set()).add(code)
    if all(len(found) == 1 for found in quantities.values()):
        return [channels for _, channels in files]
    return [
        tuple(_with_code(channel, code) for channel in channels)
        for code, (_, channels) in zip(codes, files, strict=True)
    ]


def told_apart(files: Sequence[File]) -> tuple[Channel, ...]:
    """Return all channels, led by their file's name where another file has theirs."""
    counts = Counter(channel.name for _, channels in files for channel in channels)
    stems = [_stem(path) for path, _ in files]
    if len(set(stems)) < len(stems):
        stems = [f"{path.resolve().parent.name}/{path.name}" for path, _ in files]
    if len(set(stems)) < len(stems):
        stems = [str(path) for path, _ in files]
    named: list[Channel] = []
    for stem, (_, channels) in zip(stems, files, strict=True):
        prefix = f"{stem}:" * any(counts[channel.name] > 1 for channel in channels)
        named += (replace(c, name=prefix + c.name) for c in channels)
    return tuple(named)


def _stem(path: Path) -> str:
    is_packed = path.suffix.lower() in (".gz", ".bz2", ".xz")
    return Path(path.stem).stem if is_packed else path.stem


def _kind(channels: Sequence[Channel]) -> str:
    """Return the kind of all the measurements, or "" if they are of several."""
    kinds = {channel.kind for channel in channels} - {"status", "counter"}
    if len(kinds) > 1:
        kinds.discard("other")
    return kinds.pop() if len(kinds) == 1 else ""


def _code(file: File, files: Sequence[File]) -> str:
    """Return the one quantity that a file holds, or "" if that is not known."""
    path, channels = file
    kind, found = _kind(channels), words(_stem(path))
    for code in filter(None, map(_SPELLINGS.get, reversed(found))):
        # A lone letter is as often a device's or a grid's, unless it is the whole name.
        is_plain = len(code) > 1 or len(found) == 1
        if kind == _KINDS[code] or (kind == "other" and is_plain):
            return code
    if kind != "angle":
        return _SOLE_CODES.get(kind, "")
    # An angle goes with the magnitude that its file's name or its columns point to.
    names = {channel.name for channel in channels}
    named = {WORDS.get(word, "") for word in found}
    alike = {_kind(other) for _, other in files if names & {c.name for c in other}}
    for clues in (named, alike):
        if len(magnitudes := _ANGLE_CODES.keys() & clues) == 1:
            return _ANGLE_CODES[magnitudes.pop()]
    return ""


def _with_code(channel: Channel, code: str) -> Channel:
    if not code or channel.kind in ("status", "counter"):
        return channel
    return Channel(f"{channel.name}:{code}", _KINDS[code], channel.unit)
