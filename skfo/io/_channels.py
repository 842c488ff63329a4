"""Each channel's name, kind and unit, from its label and its values."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._core.types import Floats
from .._core.wording import listed
from ._codes import bookkeeping_kind, is_repeating_code
from ._recording import Channel, Kind
from ._table import Label
from ._vocabulary import (
    CODES,
    OTHER_WORDS,
    WORDS,
    known_unit,
    phasor_part,
    unit_in_name,
    unit_kind,
    words,
)

_KINDS_BY_RANK = list(dict.fromkeys(WORDS.values()))
_BOOKKEEPING = ("status", "counter")
_HALF_TURNS = {"deg": 180.0, "rad": np.pi}


def describe(
    labels: Sequence[Label],
    values: Floats,
    file_name: str,
    notes: list[str] | None = None,
) -> tuple[Channel, ...]:
    """Return the channels of a table, with unique names."""
    # The contest's files hold one quantity each, which only the file's name tells.
    stated = [_stated_kind(label) for label in labels]
    hint = _kind_in_words(words(file_name), skip=_BOOKKEEPING)
    if hint != "other" and 2 * stated.count("other") > len(stated):
        stated = [
            hint if kind == "other" and not _is_other(label) else kind
            for kind, label in zip(stated, labels, strict=True)
        ]
    else:
        hint = "other"
    channels, codes = [], []
    for name, label, kind, x in zip(
        _unique_names(labels), labels, stated, values.T, strict=True
    ):
        channel = _channel(name, label, kind, x[np.isfinite(x)], kind == hint)
        is_named = kind != hint or bool(channel.unit)
        # An angle that turns steadily is a sawtooth too.
        if channel.kind not in (*_BOOKKEEPING, "angle") and is_repeating_code(
            x, is_named
        ):
            channel = replace(channel, kind="counter")
            codes.append(name)
        channels.append(channel)
    if codes and notes is not None:
        notes.append(
            f"Took {listed(codes)} for bookkeeping and not for a measurement, as the "
            "values repeat exactly."
        )
    return with_shared_angle_unit(channels)


def with_shared_angle_unit(channels: Sequence[Channel]) -> tuple[Channel, ...]:
    """Give small angles, which could be in either unit, that of the other angles."""
    units = {c.unit for c in channels if c.kind == "angle"} & set(_HALF_TURNS)
    shared = units.pop() if len(units) == 1 else ""
    return tuple(
        replace(c, unit=shared) if c.kind == "angle" and not c.unit else c
        for c in channels
    )


def _unique_names(labels: Sequence[Label]) -> list[str]:
    names = [label.name or f"channel {i}" for i, label in enumerate(labels, start=1)]
    if len(set(names)) < len(names):
        names = [
            f"{name}:{label.code}" if label.code else name
            for name, label in zip(names, labels, strict=True)
        ]
    taken, seen = set(names), Counter[str]()
    for i, name in enumerate(names):
        seen[name] += 1
        if seen[name] > 1:
            while f"{name} #{seen[name]}" in taken:
                seen[name] += 1
            names[i] = f"{name} #{seen[name]}"
            taken.add(names[i])
    return names


def _unit(label: Label) -> str:
    return (
        known_unit(label.unit) or label.unit.strip("()[]") or unit_in_name(label.name)
    )


def _kind_in_words(found: Sequence[str], skip: Sequence[str] = ()) -> Kind:
    kinds = {WORDS[word] for word in found if word in WORDS}.difference(skip)
    return min(kinds, key=_KINDS_BY_RANK.index, default="other")


def _is_other(label: Label) -> bool:
    return not OTHER_WORDS.isdisjoint((*words(label.name), label.code.lower()))


def _stated_kind(label: Label, skip: Sequence[str] = ()) -> Kind:
    found = [word for word in words(label.name) if word not in ("pu", "in")]
    if "imag" in found and {"v", "u", "voltage"} & {*found, *map(WORDS.get, found)}:
        found = [word for word in found if word not in ("imag", "part")]  # Imaginary.
    # "VA" and "IA" may be phase A as well as an angle; the values must decide.
    ends = [w for w in (*found[-1:], *found[:1]) if w not in ("va", "ia")]
    clues = [CODES.get(label.code.lower(), "other")]
    if label.code.lower() not in OTHER_WORDS:
        clues.append(unit_kind(_unit(label)))
    if not _is_other(label):
        clues += [phasor_part(label.name) or "other", _kind_in_words(found, skip)]
        clues += [CODES.get(word, "other") for word in ends if "|" not in label.name]
    return next((kind for kind in clues if kind not in ("other", *skip)), "other")


def _channel(name: str, label: Label, kind: Kind, x: Floats, is_hint: bool) -> Channel:
    """Check what the label says against the finite values `x`."""
    unit = _unit(label)
    is_whole = len(x) > 0 and x[0] % 1 == 0 and bool(np.all(x % 1 == 0))
    if kind in _BOOKKEEPING:
        if is_whole or np.all(np.diff(x) >= 0):
            return Channel(name, kind, unit)
        kind = _stated_kind(label, skip=_BOOKKEEPING)  # "State Line flow" is live.
    if len(x) < 2:
        return Channel(name, kind, unit)
    is_open = (kind == "other" or is_hint) and not unit
    if is_open and is_whole and (counted := bookkeeping_kind(x)):
        return Channel(name, counted)
    if kind == "angle" and unit:
        return Channel(name, kind, unit)
    if wrapping := _wrapping_unit(x):
        return Channel(name, "angle", wrapping)
    if kind == "angle":
        is_wide = np.quantile(np.abs(x), 0.9) > 2.01 * np.pi
        return Channel(name, kind, "deg" if is_wide else "")
    if kind == "other" and not unit and _is_mains_frequency(x):
        kind = "frequency"
    return Channel(name, kind, unit)


def _wrapping_unit(x: Floats) -> str:
    """Return the unit in which the values jump by a turn and then carry on."""
    low, high = x.min(), x.max()
    for unit, half in _HALF_TURNS.items():
        edge = 1.001 * half
        fits = (-edge <= low and high <= edge) or (low >= 0 and high <= 2 * edge)
        if not fits or high - low < 1.5 * half:
            continue
        steps = np.abs(np.diff(x[x != 0]))  # A dropout to 0 is not a wrap.
        wraps = steps > 1.5 * half
        if wraps.any() and not wraps.all():
            usual = np.quantile(steps[~wraps], 0.95)
            if usual < half / 2 and np.median(2 * half - steps[wraps]) <= 5 * usual:
                return unit
    return ""


def _is_mains_frequency(x: Floats) -> bool:
    sample = x[:: 1 + len(x) // 200]
    return any(np.mean(np.abs(sample - mains) < 0.5) > 0.8 for mains in (50, 60))
