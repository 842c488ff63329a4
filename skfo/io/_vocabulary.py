"""The words, codes and units that headers use."""

import re
from functools import lru_cache
from unicodedata import normalize

from ._recording import Kind


def _by_word(groups: dict[Kind, str]) -> dict[str, Kind]:
    return {word: kind for kind, words in groups.items() for word in words.split()}


# Types in the second row of a JSIS header, and the like at the end of a name.
CODES = _by_word(
    {
        "frequency": "f fq fr",
        "rocof": "df dfdt",
        "voltage": "v u vm vpm",
        "current": "i im ipm",
        "angle": "va ia vpa ipa pa vh ih",
        "power": "p q",
        "status": "stat status sf dv",
        "other": "pm spd efd ifd",
    }
)
# The earliest kind wins: a "voltage angle" is an angle, "power frequency" a frequency.
WORDS = _by_word(
    {
        "status": "status stat flag flags quality digital state breaker id idcode "
        "valid invalid",
        "counter": "counter count index sample frame row seq soc fracsec time timecode",
        "rocof": "rocof dfdt dfreq",
        "angle": "angle ang vang iang theta winkel",
        "frequency": "frequency freq frequenz fréquence frecuencia частота",
        "power": "power leistung",
        "current": "current cur curr imag strom ток",
        "voltage": "voltage volt vol vmag spannung напряжение",
    }
)
# These measure none of the kinds, whatever else their names hold.
OTHER_WORDS = frozenset({"speed", "spd", "omega", "torque", "factor", "efd", "ifd"})
_UNIT_KINDS = _by_word(
    {
        "frequency": "Hz mHz",
        "rocof": "Hz/s mHz/s",
        "voltage": "V kV",
        "current": "A kA",
        "angle": "deg rad",
        "power": "W kW MW var kvar Mvar kVA MVA",
        "other": "pu % rpm rad/s s ms us ns min h",
    }
)
_UNIT_SPELLINGS = {unit.lower(): unit for unit in _UNIT_KINDS} | {
    spelling: unit
    for unit, spellings in {
        "Hz/s": "hz/sec hzps",
        "V": "volts",
        "A": "amp amps",
        "deg": "degree degrees degs °",
        "rad": "radian radians rads",
        "pu": "p.u. p.u",
        "s": "sec secs second seconds",
        "ms": "msec millis millisecond milliseconds",
        "us": "µs μs usec microsecond microseconds",
        "ns": "nanoseconds",
        "min": "minutes",
        "h": "hours",
    }.items()
    for spelling in spellings.split()
}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}

_TIME_WORDS = frozenset(
    {"t", "ts", "time", "times", "timestamp", "datetime", "tstamp", "elapsed"}
    | {"sec", "secs", "second", "seconds", "soc", "epoch", "unix", "utc", "ticks"}
    | {"zeit", "zeitstempel", "temps", "tiempo", "tempo", "время", "时间"}
)
_TIME_QUALIFIERS = frozenset(
    {"stamp", "date", "local", "gps", "rel", "relative", "sim", "simulation", "in"}
    | {"sample", "pmu", "of", "day", "since", "start", "offset", "posix", "index"}
)


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """Split "BusVolAng_2" into "bus", "vol" and "ang"."""
    name = re.sub(r"(?i)df/dt", " dfdt ", name)
    name = re.sub(r"(?i)(?<![a-z])p\. ?u(?![a-z])", " pu ", name)
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Za-z])(?=[A-Z][a-z]{2})", " ", name)
    return tuple(re.findall(r"[^\W\d_]+", name.lower()))


def known_unit(text: str) -> str:
    """Return the usual spelling of a unit, or "" if the text is not one."""
    return _UNIT_SPELLINGS.get(text.strip("()[] ").lower(), "")


def unit_kind(unit: str) -> Kind:
    """Return the kind of quantity that a unit measures."""
    return _UNIT_KINDS.get(unit, "other")


@lru_cache(maxsize=4096)
def unit_in_name(name: str) -> str:
    """Return the unit that ends a name, as in "P (MW)" and "freq_hz"."""
    name = normalize("NFKC", name)
    if bracketed := re.search(r"[(\[]([^()\[\]]+)[)\]]$", name):
        return known_unit(bracketed[1])
    if re.search(r"(?i)hz(/|_|_per_)s$", name):
        return "Hz/s"
    if re.search(r"(?i)rad(/|_|_per_)s$", name):
        return "rad/s"
    if phasor_part(name):
        return ""
    unit = known_unit(re.split(r"[\s_/,]", name)[-1])
    # A last "A" is a phase more often than amperes, and "230 kV" is part of a name.
    is_rating = re.search(r"(?i)\d[\s_]kv$", name)
    return "" if unit in ("A", "V", "W") or is_rating else unit


def phasor_part(name: str) -> Kind | None:
    """Read names like "MVa" and "AIb": the magnitude or angle of a phase's V or I."""
    if not (found := re.search(r"(?<![A-Za-z(\[])([MA])([VI])[abcn]$", name)):
        return None
    return "angle" if found[1] == "A" else "voltage" if found[2] == "V" else "current"


def is_time_name(name: str) -> bool:
    """Say whether a name means the time, unlike "Time error" or "Time quality"."""
    found = set(words(name))
    if found == {"t"}:  # "T1" is a transformer.
        return name.lower() == "t"
    rest = found - _TIME_WORDS - _TIME_QUALIFIERS
    return bool(found & _TIME_WORDS) and all(known_unit(w) in SECONDS for w in rest)
