"""A result in words and short tables, the answer first."""

from collections.abc import Sequence
from math import isfinite
from typing import TYPE_CHECKING, Any

import pandas as pd

from .._core.wording import counted, printable
from ._headline import headline, is_faint, unlocated
from ._modes import leading_modes, typical_modes
from ._notes import TOGETHER

if TYPE_CHECKING:
    from ._result import Result

_MAX_ROWS = 10


def describe(result: "Result") -> str:
    """Return the text that the command line prints."""
    blocks = [
        headline(result),
        _events(result),
        _undecided(result),
        _alarms(result),
        _modes(result),
        [
            _scope(result),
            *filter(None, [unlocated(result)]),
            *(f"Warning: {warning}" for warning in result.warnings),
        ],
    ]
    return "\n\n".join("\n".join(map(printable, block)) for block in blocks if block)


def _undecided(result: "Result") -> list[str]:
    rows = [
        [f"{line.frequency_hz:.3f}", *_period(line), line.channels[0], line.reason]
        for line in result.undecided.head(_MAX_ROWS // 2).itertuples()
    ]
    head = ["Hz", *_period_head(result), "<clearest in", "<why"]
    return lay_out("Undecided: forced or natural", head, rows, len(result.undecided))


def _events(result: "Result") -> list[str]:
    events = result.events[~is_faint(result.events)]
    rows = [
        [
            f"{event.frequency_hz:.3f}",
            *_period(event),
            _number(event.snr_db, ".0f"),
            str(len(event.channels)),
            event.channels[0],
            _amplitude(result, event),
            _harmonics(event.harmonics_hz),
        ]
        for event in events.head(_MAX_ROWS).itertuples()
    ]
    head = ["Hz", *_period_head(result), "SNR dB", "channels", "<strongest in"]
    head += ["amplitude", "<harmonics Hz"]
    return lay_out("Events, strongest first", head, rows, len(events))


def _amplitude(result: "Result", event: Any) -> str:
    table, channel = result.oscillations, event.channels[0]
    found = table[(table.event == event.event) & (table.channel == channel)]
    if found.empty:
        return "-"
    # Within one event the channel's largest swing is the one a person would see.
    rounded = float(f"{found.amplitude.max():.3g}")
    return f"{rounded:g} {result._context.units.get(channel, '')}".strip()


def _harmonics(frequencies: Sequence[float]) -> str:
    shown = [f"{hz:.2f}" for hz in frequencies[:3]]
    return " ".join(shown + ["..."] * (len(frequencies) > 3)) or "-"


def _alarms(result: "Result") -> list[str]:
    noted = bool(result.alarms.may_be_forced.any())
    rows = [
        [
            f"{alarm.frequency_hz:.3f}",
            *_period(alarm),
            *_damping(alarm),
            alarm.channels[0],
            *["may be forced" * alarm.may_be_forced] * noted,
        ]
        for alarm in result.alarms.head(_MAX_ROWS).itertuples()
    ]
    head = ["Hz", *_period_head(result), "damping %", "95 % interval", "<clearest in"]
    return lay_out("Alarms", head + ["<note"] * noted, rows, len(result.alarms))


def _modes(result: "Result") -> list[str]:
    modes = leading_modes(result)
    together = modes.channel == TOGETHER
    if modes is result.modes:
        return _mode_table("Modes", "channels and windows", modes)
    system = _mode_table(f"Modes, from {TOGETHER}", "windows", modes[together])
    local = _mode_table("Light modes in single channels", "windows", modes[~together])
    return [*system, *[""] * bool(system and local), *local]


def _mode_table(title: str, over: str, modes: pd.DataFrame) -> list[str]:
    typical = typical_modes(modes)
    shown = typical.sort_values("damping_high_pct").head(_MAX_ROWS).sort_index()
    rows = [
        [f"{mode.frequency_hz:.3f}", *_damping(mode), f"{mode.readings:,}"]
        for mode in shown.itertuples()
    ]
    head = ["Hz", "damping %", "95 % interval", "readings"]
    if (typical.readings == 1).all():
        return lay_out(title, head[:-1], [row[:-1] for row in rows], len(typical))
    return lay_out(f"{title}, as medians over {over}", head, rows, len(typical))


def _scope(result: "Result") -> str:
    low, high = result.band_hz
    seconds = format(result.duration_s, ",.0f" if result.duration_s >= 10 else ".2g")
    since = "" if result.start_time is None else f" from {_clock(result.start_time)}"
    return (
        f"Searched {low:.3g} to {high:.3g} Hz in "
        f"{counted(len(result.channels), 'channel')}, "
        f"{seconds} s{since} at {result.fs:g} samples/s."
    )


def _period_head(result: "Result") -> list[str]:
    return ["from s", "to s"] + ["<began at"] * (result.start_time is not None)


def _period(row: Any) -> list[str]:
    clock = [_clock(row.start_time)] if hasattr(row, "start_time") else []
    return [f"{row.start_s:.0f}", f"{row.stop_s:.0f}", *clock]


def _clock(time: pd.Timestamp) -> str:
    return "-" if time is pd.NaT else time.strftime("%Y-%m-%d %H:%M:%S %Z").strip()


def _damping(row: Any) -> list[str]:
    low, high = _number(row.damping_low_pct), _number(row.damping_high_pct)
    return [_number(row.damping_pct), f"{low} to {high}"]


def _number(value: float, style: str = ".1f") -> str:
    return format(value, f"z{style}") if isfinite(value) else "?"


def lay_out(
    title: str, head: Sequence[str], rows: Sequence[Sequence[str]], total: int
) -> list[str]:
    """Lay out rows under `head`, whose names begin with "<" to align left."""
    if not rows:
        return []
    cells = [[name.lstrip("<") for name in head]]
    cells += [[printable(cell) for cell in row] for row in rows]
    styles = [
        f"{'<' if name[0] == '<' else '>'}{max(map(len, column))}"
        for name, column in zip(head, zip(*cells, strict=True), strict=True)
    ]
    lines = [f"  {'  '.join(map(format, row, styles))}".rstrip() for row in cells]
    rest = [f"  ... and {total - len(rows):,} more"] * (total > len(rows))
    return [title, *lines, *rest]
