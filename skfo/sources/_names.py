"""What a channel's name says: which place, which quantity, which phase, which part."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from ._terminal import ChannelLike, Phasor


class Reading(NamedTuple):
    """A name taken apart: "North:VB_ang" is ("North", "V", "b", "angle")."""

    stem: str
    quantity: str = ""  # V, I, P or Q
    phase: str = "+"  # a, b, c, + or "other" (zero or negative sequence)
    part: str = ""  # magnitude or angle


_GAP = r"[\s_.:/-]*"
_WORD_START = r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))"
_QUANTITY = r"(?P<quantity>voltage|volt|vol|current|curr|cur|[vui])"
_PHASE_WORD = rf"(?:phase|ph){_GAP}[abc]|(?:pos|neg|zero)[a-z]*?{_GAP}seq[a-z]*?|pos"
_PHASE = rf"{_PHASE_WORD}|[abcpn+]|(?<=[vui])[012]"
_PART_WORD = r"magnitude|mag|angle|ang|pm|pa"
_PART = rf"{_PART_WORD}|phase|[mah]"
_LEAD = rf"(?:(?P<phase>{_PHASE_WORD}){_GAP})?"
_MARKERS = (
    # V1_mag, VPM, PhaseA_VoltageAngle, and a relay's VALPM:Angle.
    rf"{_LEAD}{_QUANTITY}{_GAP}(?P<phase2>{_PHASE})?(?:(?P<input>[lswxyz])pm)?"
    rf"{_GAP}(?P<part>{_PART})",
    rf"{_QUANTITY}{_GAP}(?P<part>{_PART}){_GAP}(?P<phase>{_PHASE})",  # VMA, V_mag_B
    rf"{_LEAD}{_QUANTITY}{_GAP}(?P<phase2>{_PHASE})?",  # V, IB
    rf"{_LEAD}(?P<part>{_PART_WORD})",
    rf"(?P<quantity>(?:re)?active{_GAP}power|real{_GAP}power|[pq]|mvar|mw|mv)",
)
_AT_END = [re.compile(rf"{_WORD_START}(?i:{marker})$") for marker in _MARKERS]
_AT_START = [re.compile(rf"(?i:{marker})(?=[\s_.:/-])") for marker in _MARKERS]
_UNIT = re.compile(
    r"(?i)\s*[(\[][^()\[\]]*[)\]]$|(?<=[a-z])[\s_](?:kv|ka|pu|deg|rad|amps?)$"
    r"|[\s_](?:[km]w|[km]var)$"
)
_COPY = re.compile(r" #\d+(?=(?::\w+)?$)")
# openHistorian numbers a device's phasors, and may end in a vendor's code and V or IH.
_NUMBERED = re.compile(r"(?P<device>.+)-P(?P<part>[MA])(?P<n>\d+)(?::(?P<rest>.*))?")
_VENDOR = re.compile(r":[A-Z]{3}(?=[VI]H?$)")
_KINDS = {"voltage": "V", "current": "I"}


def read_name(channel: ChannelLike) -> Reading:
    """Take a channel's name apart; what the name leaves open stays empty."""
    name = _VENDOR.sub(":", _UNIT.sub("", _COPY.sub("", channel.name)))
    if numbered := _NUMBERED.fullmatch(name):
        rest = _markers(numbered["rest"] or "")[1]
        part = "magnitude" if numbered["part"] == "M" else "angle"
        stem = f"{numbered['device']}-PM{numbered['n']}"
        return Reading(stem, _quantity(rest), _phase(rest), part)
    stem, found = _markers(name)
    quantity, code = _quantity(found), found.get("part", "")
    if quantity in ("P", "Q") or channel.kind == "power":
        if channel.kind not in ("power", "other"):
            return Reading(name)
        by_unit = {"w": "P", "r": "Q"}.get(channel.unit[-1:].lower(), "")
        return Reading(stem, by_unit or quantity * (quantity in ("P", "Q")))
    if code == "a" and channel.kind in _KINDS:  # This "VA" is phase A.
        found, code = found | {"phase": "a"}, "m"
    if code:
        part = "magnitude" if code.startswith(("m", "pm")) else "angle"
    elif channel.kind == "angle":
        part = "angle"
    else:
        part = "magnitude" if quantity or channel.kind in _KINDS else ""
    if relay_input := found.get("input"):
        stem = f"{stem}:{relay_input.upper()}".lstrip(":")
    return Reading(stem, quantity, _phase(found), part)


def _markers(name: str) -> tuple[str, dict[str, str]]:
    """Return the name without the words at its ends that mark a quantity, and those."""
    found: dict[str, str] = {}
    # Markers are short, and trying every start in a long name is slow.
    tail = max(len(name) - 48, 0)
    if end := next(filter(None, (p.search(name, tail) for p in _AT_END)), None):
        name, found = name[: end.start()], _groups(end)
    if "quantity" not in found:
        start = next(filter(None, (p.match(name) for p in _AT_START)), None)
        if start and "quantity" in _groups(start):
            leading = _groups(start)
            if "part" in found and leading.get("part") == "a":
                leading["phase"] = "a"
            name, found = name[start.end() :], leading | found
    return re.sub(r"^[\s_.:/-]+|(?:\.|[\s_:/-]+)$", "", name), found


def _groups(match: re.Match[str]) -> dict[str, str]:
    return {key: text.lower() for key, text in match.groupdict().items() if text}


def _quantity(found: dict[str, str]) -> str:
    word = found.get("quantity", "")
    if word.startswith(("q", "reactive", "mv")):
        return "Q"
    if word.startswith(("p", "active", "real", "mw")):
        return "P"
    return {"v": "V", "u": "V", "i": "I", "c": "I"}.get(word[:1], "")


def _phase(found: dict[str, str]) -> str:
    word = found.get("phase") or found.get("phase2") or "+"
    if word.startswith("ph") or word in ("a", "b", "c"):
        return word[-1]
    return "+" if word[0] in "p1+" else "other"


def find_phasors(
    channels: Sequence[ChannelLike], readings: Sequence[Reading]
) -> dict[str, dict[str, Phasor]]:
    """Join magnitudes to angles and phases to each other; return them by V or I."""
    angles: dict[Reading, list[int]] = {}
    for column, reading in enumerate(readings):
        if reading.part == "angle":
            angles.setdefault(reading, []).append(column)
    phases: dict[tuple[str, str], dict[str, tuple[int, int]]] = {}
    seen, sets = Counter[tuple[str, ...]](), dict[tuple[object, ...], str]()
    for column, (channel, reading) in enumerate(zip(channels, readings, strict=True)):
        quantity = reading.quantity or _KINDS.get(channel.kind)
        if reading.part != "magnitude" or reading.phase == "other":
            continue
        wanted = reading._replace(part="angle")
        left = angles.get(wanted) or angles.get(wanted._replace(quantity=""))
        if not left:
            continue
        angle, stem = left.pop(0), reading.stem
        if not quantity:
            continue
        if numbered := _NUMBERED.fullmatch(stem):
            # A device's n-th phase A goes with its n-th phases B and C.
            key = numbered["device"], quantity, reading.phase
            seen[key] += 1
            stem = sets.setdefault((*key[:2], seen[key]), stem)
        found = phases.setdefault((quantity, stem), {})
        found.setdefault(reading.phase, (column, angle))  # A repeat is left out.
    phasors: dict[str, dict[str, Phasor]] = {"V": {}, "I": {}}
    for (quantity, stem), found in phases.items():
        used = "+" if "+" in found else "abc" if len(found) == 3 else min(found)
        magnitudes, their_angles = zip(*(found[p] for p in used), strict=True)
        phasors[quantity][stem] = Phasor(
            stem, magnitudes, their_angles, phase=used if len(used) == 1 else "+"
        )
    return phasors
