"""The user's table, which states or corrects terminals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from os import PathLike
from typing import Any, NamedTuple

import pandas as pd

from .._core.wording import listed
from ._places import bus_of
from ._terminal import ChannelLike, Phasor, Terminal

_YES_OR_NO = {"yes": True, "no": False, "true": True, "false": False}
_CHOICES: dict[str, Mapping[str, Any]] = {
    "direction": {"out": 1, "in": -1},
    "machine": {"near": "near", "far": "far", "no": ""},
    "line_to_line": _YES_OR_NO,
    "use": _YES_OR_NO,
}
_COLUMNS = (
    *("branch", "bus", "far_bus", "voltage", "voltage_angle"),
    *("current", "current_angle", "p", "q", *_CHOICES),
)


class Metered(NamedTuple):
    """The channels, and the phasors and the pairs of P and Q that their names show."""

    channels: tuple[ChannelLike, ...]
    voltages: dict[str, Phasor]
    currents: dict[str, Phasor]
    powers: dict[str, tuple[int, int]]


def apply_table(
    table: pd.DataFrame | str | PathLike[str],
    found: Sequence[Terminal],
    metered: Metered,
) -> list[Terminal]:
    """Return the terminals as the table has them, and the others as they were."""
    ends = {end.branch: end for end in found}
    stated = set()
    for number, row in enumerate(_rows(table), start=1):
        try:
            if not (branch := row.get("branch")):
                raise ValueError("branch is empty.")
            if branch in stated:
                raise ValueError(f"branch {branch!r} has an earlier row.")
            stated.add(branch)
            end = _terminal(row, ends, metered)
            # A current that is given a new name must not count twice.
            for other in [e for e in ends.values() if e.branch not in stated]:
                if _flow_columns(other) == _flow_columns(end):
                    del ends[other.branch]
            ends[branch] = end
            if not _choice(row, "use", True):
                del ends[branch]
        except ValueError as error:
            raise ValueError(f"table of terminals, row {number}: {error}") from None
    return list(ends.values())


def _flow_columns(end: Terminal) -> tuple[int, ...] | None:
    return end.current.magnitudes if end.current else end.power


def _rows(table: pd.DataFrame | str | PathLike[str]) -> list[dict[str, str]]:
    """Return the cells that are filled, as text."""
    if isinstance(table, str | PathLike):
        try:
            table = pd.read_csv(
                table, dtype=str, keep_default_na=False, encoding="utf-8-sig"
            )
        except (OSError, ValueError) as error:
            raise ValueError(f"cannot read the table of terminals: {error}") from None
    if not isinstance(table, pd.DataFrame):
        raise ValueError(
            "the table of terminals must be a DataFrame or the path of a CSV file; "
            f"got {type(table).__name__}."
        )
    columns = [str(column).strip().lower() for column in table.columns]
    unknown = [column for column in columns if column not in _COLUMNS]
    if unknown or "branch" not in columns:
        problem = f"an unknown column, {listed(unknown)}" if unknown else "no 'branch'"
        raise ValueError(
            f"the table of terminals has {problem}; its columns may be "
            f"{', '.join(_COLUMNS)}."
        )
    rows = (
        {
            column: text
            for column, cell in zip(columns, row, strict=True)
            if pd.notna(cell) and (text := _text(cell))
        }
        for row in table.itertuples(index=False)
    )
    return [row for row in rows if row]


def _text(cell: object) -> str:
    # pandas turns bus numbers into floats where a column has empty cells.
    is_whole = isinstance(cell, float) and cell.is_integer()
    return " ".join(str(cell).split()).removesuffix(".0" * is_whole)


def _terminal(
    row: Mapping[str, str], ends: Mapping[str, Terminal], metered: Metered
) -> Terminal:
    branch = row["branch"]
    known = ends.get(branch)
    current = _phasor(row, "current", metered.currents, metered)
    power = None
    if "p" in row or "q" in row:
        if current or not ("p" in row and "q" in row):
            raise ValueError("give either a current, or both p and q.")
        power = _column(row, "p", metered), _column(row, "q", metered)
    elif known and not current:
        current, power = known.current, known.power
    elif not current:
        current = metered.currents.get(branch)
        power = None if current else metered.powers.get(branch)
    if not (current or power):
        raise ValueError(
            f"there is no branch {branch!r}{_hint(branch, [*ends, *metered.currents])} "
            "A new one needs a current, or p and q."
        )
    end = known or next(
        (e for e in ends.values() if (e.current, e.power) == (current, power)), None
    )
    if voltage := _phasor(row, "voltage", metered.voltages, metered):
        end = end or Terminal(branch, "", voltage)
        if voltage != end.voltage or not end.bus:
            end = replace(end, voltage=voltage, bus=bus_of(voltage.name) or branch)
    if end is None:
        raise ValueError(f"the names show no voltage for {branch!r}; state it.")
    bus, far_bus = row.get("bus", end.bus), row.get("far_bus", end.far_bus)
    if bus == far_bus:
        raise ValueError(f"bus and far_bus are both {bus!r}.")
    return Terminal(
        branch,
        bus,
        end.voltage,
        current,
        power,
        far_bus,
        machine=_choice(row, "machine", end.machine),
        is_stated_machine="machine" in row,
        sign=_choice(row, "direction", None),
        line_to_line=_choice(row, "line_to_line", None),
    )


def _phasor(
    row: Mapping[str, str], key: str, phasors: Mapping[str, Phasor], metered: Metered
) -> Phasor | None:
    if key not in row:
        if f"{key}_angle" in row:
            raise ValueError(f"{key}_angle needs {key} too.")
        return None
    name = row[key]
    if f"{key}_angle" in row:
        magnitude, angle = (_column(row, k, metered) for k in (key, f"{key}_angle"))
        return Phasor(name, (magnitude,), (angle,))
    if name in phasors:
        return phasors[name]
    column = _column(row, key, metered, also=list(phasors))
    for phasor in phasors.values():
        if column in phasor.magnitudes:
            return phasor
    raise ValueError(
        f"{name!r} is not the magnitude of a known {key} phasor; if it is one, name "
        f"its angle in {key}_angle."
    )


def _column(
    row: Mapping[str, str], key: str, metered: Metered, also: Sequence[str] = ()
) -> int:
    names = [" ".join(channel.name.split()) for channel in metered.channels]
    if row[key] not in names:
        hint = _hint(row[key], [*also, *names])
        raise ValueError(f"{key} names {row[key]!r}, which is no channel{hint}")
    return names.index(row[key])


def _choice(row: Mapping[str, str], key: str, default: Any) -> Any:
    if key not in row:
        return default
    if row[key].lower() not in _CHOICES[key]:
        raise ValueError(
            f"{key} must be one of {listed(_CHOICES[key], 4)}; got {row[key]!r}."
        )
    return _CHOICES[key][row[key].lower()]


def _hint(name: str, names: Sequence[str]) -> str:
    close = get_close_matches(name, names, n=1)
    return f"; did you mean {close[0]!r}?" if close else "."
