"""Which bus a branch leaves, where it leads, and whether a machine is there."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ._terminal import Phasor, Terminal

# Generators work at up to 35 kV; above that, a bus belongs to the network.
_MACHINE_KV = 35.0
_CONTEST = re.compile(r"(?P<bus>[^|]+\|[^|]+)\|(?P<far>[^|]+\|[^|]+)(?:\|[^|]*)?")
_ISO_NE = re.compile(r"Sub:(?P<sub>[^:]+):\w+:(?P<ends>.+)")
_TWO_NUMBERS = re.compile(r"\D*(\d+)[\s_-]+(\d+)(?:[\s_-]+\d+)?")
_GENERATOR = re.compile(r"(?i)(?<![a-z])gen(?:erator)?(?![a-z])")
_EQUIPMENT = re.compile(r"(?i)(?:line|ln|gen|generator|feeder|xfmr|tr|bus)(?![a-z])")


def place(branch: str, voltages: Mapping[str, Phasor]) -> Terminal | None:
    """Return a branch's terminal, without its current, if its voltage is metered."""
    if ends := _CONTEST.fullmatch(branch):
        voltage = voltages.get(branch) or voltages.get(ends["bus"])
        if voltage is None:
            return None
        return Terminal(branch, ends["bus"], voltage, far_bus=ends["far"])
    if found := _voltage_by_station(branch, voltages):
        terminal = Terminal(branch, *found, far_bus=_far_substation(branch))
        item = branch.removeprefix(terminal.bus) or branch
        if _GENERATOR.search(item):
            return replace(terminal, machine="far")
        return terminal
    if numbers := _TWO_NUMBERS.fullmatch(branch):  # "Line 3-4" leaves "Bus 3".
        for name, voltage in voltages.items():
            if (bus := re.fullmatch(r"(\D*)(\d+)", name)) and bus[2] == numbers[1]:
                return Terminal(branch, name, voltage, far_bus=bus[1] + numbers[2])
    return None


def bus_of(voltage: str) -> str:
    """Return the bus or substation at which a voltage is measured."""
    station, item = _split(voltage)
    # The last word of "PMU_North" is the place itself.
    is_item = voltage[len(station) :][:1] in ":.-/" or _EQUIPMENT.match(item)
    return station if station and is_item and "|" not in voltage else voltage


def _voltage_by_station(
    branch: str, voltages: Mapping[str, Phasor]
) -> tuple[str, Phasor] | None:
    if branch in voltages:
        return bus_of(branch) or "the meter", voltages[branch]
    if within := [name for name in voltages if _begins(branch, name)]:
        name = max(within, key=len)
        return name, voltages[name]
    stations = {name: _split(name)[0] for name in voltages}
    beside = [name for name in voltages if _begins(branch, stations[name])]
    if beside:
        # Of a substation's voltages, take the first one that names the same kV level.
        level = set(re.findall(r"\d{2,3}", _split(branch)[1]))
        name = max(
            beside,
            key=lambda name: (
                len(stations[name]),
                bool(level.intersection(re.findall(r"\d{2,3}", _split(name)[1]))),
            ),
        )
        return stations[name], voltages[name]
    if list(stations.values()) == [""] and not _split(branch)[0]:  # A single PMU.
        ((name, voltage),) = voltages.items()
        if not _TWO_NUMBERS.fullmatch(branch):
            return name or "the meter", voltage
    return None


def _begins(name: str, start: str) -> bool:
    """Say whether a name begins with whole words: "Sub:1" does not begin "Sub:12"."""
    rest = name.removeprefix(start)
    return rest != name and not rest[:1].isalnum()


def _split(name: str) -> tuple[str, str]:
    """Split "North:Line 2" into the substation and the item in it."""
    if ends := _ISO_NE.fullmatch(name):
        return f"Sub:{ends['sub']}", name.split(":", 2)[2]
    for gap in (":", r"\.", "/", "-", r"[\s_]"):
        if parts := re.fullmatch(rf"(.*[^\s_]){gap}+([^\W\d_].*)", name):
            return parts[1], parts[2]
    return "", name


def _far_substation(branch: str) -> str:
    """Return "Sub:6" for "Sub:4:Ln:4-6"."""
    found = _ISO_NE.fullmatch(branch)
    if found and len(ends := found["ends"].split("-")) == 2 and found["sub"] in ends:
        return f"Sub:{ends[ends[0] == found['sub']]}"
    return ""


def with_machines(terminals: Sequence[Terminal]) -> list[Terminal]:
    """Mark each low-voltage bus that hangs on one step-up transformer as a machine."""
    neighbours: dict[str, set[str]] = {}
    for end in terminals:
        neighbours.setdefault(end.bus, set()).add(end.far_bus)
        neighbours.setdefault(end.far_bus, set()).add(end.bus)

    def is_machine(bus: str, other: str) -> bool:
        return len(neighbours[bus]) == 1 and _kv(bus) <= _MACHINE_KV < _kv(other)

    marked = []
    for end in terminals:
        if is_machine(end.bus, end.far_bus):
            end = replace(end, machine="near")
        elif is_machine(end.far_bus, end.bus):
            end = replace(end, machine="far")
        marked.append(end)
    return marked


def _kv(bus: str) -> float:
    """Return the rating that ends "1431|PALOVRD2 20.0", or NaN."""
    rating = re.search(r"\|.*?(\d{1,3}\.\d*)$", bus)
    if not rating:
        return float("nan")
    # A name of twelve letters runs into its rating, which has four characters.
    return float(rating[1] if " " in bus else rating[1][-4:])
