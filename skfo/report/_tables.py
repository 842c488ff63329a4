"""The page's tables, as text that is ready to print."""

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd

from ..analysis import TOGETHER, Result, leading_modes, typical_modes
from ._words import amplitude, clock, interval, moment, number

# A page is for reading; the JSON has every row.
_MOST_ROWS = 300

# A heading that begins with "<" is over text, and any other over numbers.
Columns = dict[str, Callable[[Any], str]]


class Table(NamedTuple):
    """A table, and how many rows were left out of it."""

    title: str
    note: str
    head: list[str]
    is_text: list[bool]
    rows: list[list[str]]
    left_out: int


def tables(result: Result, lead: Result) -> list[Table]:
    """Return the tables that have rows, given the recording that matters most."""
    found = [
        _alarms(result),
        _events(result),
        _sources(result),
        _branches(lead),
        _segments(lead),
        _undecided(result),
        _modes(leading_modes(result)),
    ]
    return [table for table in found if table.rows]


def _events(result: Result) -> Table:
    columns: Columns = {
        "Hz": lambda row: number(row.frequency_hz, 3),
        **_period(result),
        "SNR dB": lambda row: number(row.snr_db, 0),
        "Channels": lambda row: f"{len(row.channels):,}",
        "<Strongest in": lambda row: row.channels[0],
        "<Harmonics Hz": lambda row: ", ".join(f"{hz:.2f}" for hz in row.harmonics_hz),
        **_whereabouts(),
    }
    note = (
        "Forced oscillations, strongest first. SNR compares one with the ambient "
        "noise at its frequency, summed over its channels."
    )
    return _table("Events", note, result.events, columns)


def _sources(result: Result) -> Table:
    places = {event: place for place, event in enumerate(result.events.event)}
    table = result.sources.assign(place=result.sources.event.map(places))
    columns: Columns = {
        "Hz": lambda row: number(row.frequency_hz, 3),
        "Rank": lambda row: str(row.rank),
        "<Claim": lambda row: row.claim,
        "<Location": lambda row: row.location,
        "<Branch": lambda row: row.branch,
        "<Controller": lambda row: row.controller if pd.notna(row.controller) else "",
        "Energy flow": lambda row: _digits(row.energy_flow),
        "<Stands out": lambda row: "yes" if row.stands_out else "no",
    }
    note = "Candidates for each event's source. The controller is only a hint."
    return _table("Sources", note, table.sort_values(["place", "rank"]), columns)


def _branches(result: Result) -> Table:
    table = result.branches[result.branches.event.isin(result.events.event[:1])]
    columns: Columns = {
        "<Branch": lambda row: row.branch,
        "P": lambda row: _digits(row.active_power),
        "Q": lambda row: _digits(row.reactive_power),
        "<Unit": lambda row: row.unit.replace("MW", "MW, Mvar"),
        "Energy flow": lambda row: _digits(row.energy_flow),
    }
    note = "Swings are zero to peak. A positive energy flow leaves the metered bus."
    table = table.sort_values("active_power", ascending=False)
    return _table("The leading event, branch by branch", note, table, columns)


def _digits(value: float) -> str:
    return f"{value:.3g}".replace("nan", "?")


def _segments(result: Result) -> Table:
    table = result.oscillations
    table = table[table.event.isin(result.events.event[:1])]
    columns: Columns = {
        "<Channel": lambda row: row.channel,
        "Hz": lambda row: number(row.frequency_hz, 3),
        "Amplitude": lambda row: amplitude(result, row.channel, row.amplitude),
        "SNR dB": lambda row: number(row.snr_db, 0),
        **_period(result),
    }
    # The event's own order of channels, so that the table agrees with the answer.
    order = {
        name: k for names in result.events.channels[:1] for k, name in enumerate(names)
    }
    table = table.assign(place=table.channel.map(order))
    table = table.sort_values(["place", "amplitude"], ascending=[True, False])
    note = "One row for each on-segment and harmonic, the strongest channel first."
    return _table("The leading event, channel by channel", note, table, columns)


def _undecided(result: Result) -> Table:
    columns: Columns = {
        "Hz": lambda row: number(row.frequency_hz, 3),
        **_period(result),
        "SNR dB": lambda row: number(row.snr_db, 0),
        "<Clearest in": lambda row: row.channels[0],
        "<Why": lambda row: row.reason,
        **_whereabouts(),
    }
    note = "Clear lines that may be forced oscillations or lightly damped modes."
    return _table("Undecided", note, result.undecided, columns)


def _modes(modes: pd.DataFrame) -> Table:
    if "recording" in modes and len(modes):
        groups = modes.groupby("recording", sort=False)
        typical = pd.concat(typical_modes(m).assign(recording=r) for r, m in groups)
    else:
        typical = typical_modes(modes)
    columns: Columns = {
        "Hz": lambda row: number(row.frequency_hz, 3),
        **_damping(),
        "Readings": lambda row: f"{row.readings:,}",
        **_whereabouts(),
    }
    note = "A reading is one channel in one window."
    if (modes.channel == TOGETHER).any():
        note = (
            f"A reading is {TOGETHER} in one window, or one channel for a local mode."
        )
    if (typical.readings > 1).any():
        note += (
            " Each figure is the median over the readings, so the interval is that of "
            "a typical one. Well-damped modes that were seldom read are left out."
        )
    return _table("Modes", note, typical, columns)


def _alarms(result: Result) -> Table:
    columns: Columns = {
        "Hz": lambda row: number(row.frequency_hz, 3),
        **_period(result),
        **_damping(),
        "<Clearest in": lambda row: row.channels[0],
        "<Note": lambda row: "may be forced" * bool(row.may_be_forced),
        **_whereabouts(),
    }
    note = (
        "Runs of windows in which a mode's whole interval was below the alarm level, "
        "each with its lowest reading."
    )
    return _table("Alarms", note, result.alarms, columns)


def _period(result: Result) -> Columns:
    return {
        "From": lambda row: moment(result, row.start_s),
        "To": lambda row: (
            moment(result, row.stop_s) + " so far" * bool(row.provisional)
        ),
    }


def _damping() -> Columns:
    return {"Damping %": lambda row: number(row.damping_pct), "95 % interval": interval}


def _whereabouts() -> Columns:
    return {
        "<Began at": lambda row: clock(getattr(row, "start_time", None)),
        "<Recording": lambda row: getattr(row, "recording", ""),
        "<In file": _later_file,
    }


def _later_file(row: Any) -> str:
    """Return the file of a scan's row, unless it is its recording's first."""
    return row.file if hasattr(row, "file") and row.file != row.recording else ""


def _table(title: str, note: str, table: pd.DataFrame, columns: Columns) -> Table:
    """Spell the first rows, and drop the columns that stay blank."""
    rows = list(table.head(_MOST_ROWS).itertuples())
    cells = {name: [spell(row) for row in rows] for name, spell in columns.items()}
    kept = {name: column for name, column in cells.items() if any(column)}
    return Table(
        title,
        note,
        head=[name.removeprefix("<") for name in kept],
        is_text=[name.startswith("<") for name in kept],
        rows=[list(row) for row in zip(*kept.values(), strict=True)],
        left_out=len(table) - len(rows),
    )
