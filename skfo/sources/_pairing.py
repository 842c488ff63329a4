"""Pair each current, or each P and Q, with its voltage."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

import pandas as pd

from .._core.validation import check_number
from .._core.wording import counted, listed, printable
from ._names import find_phasors, read_name
from ._places import place, with_machines
from ._stated import Metered, apply_table
from ._terminal import ChannelLike, Terminal, Terminals
from ._units import power_unit


def find_terminals(
    channels: Sequence[ChannelLike],
    table: pd.DataFrame | str | PathLike[str] | None = None,
    *,
    base_mva: float | None = None,
) -> Terminals:
    """Pair each current, or each P and Q, with its voltage phasor, from their names.

    A current is taken to flow from its bus into the branch. Three phases become
    their positive sequence.

    Parameters
    ----------
    channels : sequence of skfo.io.Channel
        Or of anything with a `name`, a `kind` and a `unit`.
    table : pandas.DataFrame or path of a CSV file, optional
        States or corrects terminals, one a row. Only `branch` is required, and an
        empty cell keeps what the names say.

        - `branch`: a name that `describe_terminals` lists, or a new one.
        - `voltage`, `current`: a phasor's name, or its magnitude's channel.
        - `voltage_angle`, `current_angle`: the angle's channel, if its name does
          not match the magnitude's.
        - `p`, `q`: the channels of active and reactive power, in place of a current.
        - `bus`, `far_bus`: the names of the metered end and of the other one.
        - `direction`: "out" if positive flow leaves `bus`, "in" if it enters.
        - `machine`: the end that is a machine, "near" or "far"; or "no".
        - `line_to_line`: "yes" if the voltage is, "no" if it is phase to ground.
        - `use`: "no" leaves the branch out.
    base_mva : float, optional
        The base of channels in per unit. Without it, powers stay in per unit.

    Returns
    -------
    Terminals
        Empty, and so false, if nothing pairs.

    Raises
    ------
    ValueError
        If the table cannot be followed; the message names its row and column.

    Examples
    --------
    >>> from skfo.io import Channel
    >>> from skfo.sources import find_terminals
    >>> names = "North.Bus1.VM North.Bus1.VA North.East.IM North.East.IA".split()
    >>> [(end.bus, end.branch) for end in find_terminals([*map(Channel, names)])]
    [('North', 'North.East')]
    """
    if base_mva is not None:
        base_mva = check_number(base_mva, "base_mva", low=0)
    readings = [read_name(channel) for channel in channels]
    phasors = find_phasors(channels, readings)
    powers = {(r.stem, r.quantity): k for k, r in reversed(list(enumerate(readings)))}
    metered = Metered(tuple(channels), phasors["V"], phasors["I"], {})
    for reading in readings:
        if reading.quantity == "P" and (reading.stem, "Q") in powers:
            columns = powers[reading.stem, "P"], powers[reading.stem, "Q"]
            metered.powers[reading.stem] = columns

    found = []
    for stem in metered.currents | metered.powers:
        if end := place(stem, metered.voltages):
            current = metered.currents.get(stem)
            power = None if current else metered.powers[stem]
            found.append(
                replace(end, branch=stem or end.bus, current=current, power=power)
            )
    ends = with_machines(found)
    if table is not None:
        ends = apply_table(table, ends, metered)

    # Flows in MW and in per unit cannot be added, so the commoner unit is kept.
    units = [power_unit(end, channels, base_mva) for end in ends]
    usual = max(units, key=units.count, default="")
    ends = [end for end, unit in zip(ends, units, strict=True) if unit == usual]
    used = {
        readings[column].stem
        for end in ends
        for column in (end.current.magnitudes if end.current else end.power or ())
    }
    unpaired = dict.fromkeys(
        reading.stem or channel.name
        for channel, reading in zip(channels, readings, strict=True)
        if reading.stem not in used
        and (reading.quantity == "P" or channel.kind == "current")
    )
    return Terminals(tuple(ends), tuple(channels), tuple(unpaired), base_mva)


def describe_terminals(terminals: Terminals) -> list[str]:
    """Say what was paired and what was assumed, or in one line what is needed.

    Parameters
    ----------
    terminals : Terminals

    Returns
    -------
    list of str
        A summary and notes, then one indented line for each terminal.

    Examples
    --------
    >>> from skfo.io import Channel
    >>> from skfo.sources import describe_terminals, find_terminals
    >>> describe_terminals(find_terminals([Channel("North:F", "frequency")]))[0]
    'Locating a source needs voltage phasors (magnitude and angle) with current \
phasors, or with P and Q.'
    """
    if not terminals:
        return [_what_is_needed(terminals)]
    n_buses = len({end.bus for end in terminals})
    lines = [
        f"{counted(len(terminals), 'terminal')} at {n_buses:,} "
        f"bus{'es' * (n_buses != 1)} can locate a source.",
        _assumed_base(terminals),
    ]
    if terminals.unpaired:
        lines.append(
            "Left out, for want of an angle, a Q, a voltage or a common unit, or by "
            f"the table: {listed(terminals.unpaired, 5)}."
        )
    return [printable(line) for line in (*lines, *map(_line, terminals)) if line]


def _what_is_needed(terminals: Terminals) -> str:
    channels = terminals.channels
    phasors = find_phasors(channels, [read_name(channel) for channel in channels])
    if phasors["V"] and terminals.unpaired:
        return (
            f"No source can be located, as {listed(terminals.unpaired)} could not be "
            "paired: each needs its angle (or Q) and its voltage, which a table of "
            "terminals can state."
        )
    if phasors["V"]:
        return "Locating a source needs current phasors too, or P and Q."
    if phasors["I"]:
        return "Locating a source needs voltage phasors (magnitude and angle) too."
    return (
        "Locating a source needs voltage phasors (magnitude and angle) with current "
        "phasors, or with P and Q."
    )


def _assumed_base(terminals: Terminals) -> str:
    channels = terminals.channels
    unit = power_unit(terminals.ends[0], channels, None)
    if unit != "MW" and terminals.base_mva:
        return f"Values in per unit are on {terminals.base_mva:g} MVA."
    if unit != "MW":
        return "No base is known, so powers are in per unit or the channels' own units."
    if any(end.current and end.line_to_line is None for end in terminals):
        return "Voltages are taken as phase to ground, unless too high to be."
    return ""


def _line(end: Terminal) -> str:
    facts = [f"at {end.bus}"]
    if end.far_bus:
        facts.append(f"to {end.far_bus}")
    if end.voltage.name not in (end.bus, end.branch, ""):
        facts.append(f"voltage {end.voltage.name}")
    if end.current is None:
        facts.append("P and Q")
    elif len(end.current.magnitudes) == 3:
        facts.append("three phases")
    elif end.current.phase != "+":
        facts.append(f"phase {end.current.phase.upper()} only")
    if end.sign == -1:
        facts.append("counted into the bus")
    if end.machine:
        facts.append("a machine" + " if it generates" * (not end.is_stated_machine))
    return f"  {end.branch}: {', '.join(facts)}"
