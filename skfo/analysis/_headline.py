"""The first lines of the answer: what oscillated, how much, and from where."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from .._core.wording import counted
from ..sources import Terminals, describe_size, describe_sources, describe_terminals
from ._ranking import takes_over

if TYPE_CHECKING:
    from ._result import Result

_FEWEST_CYCLES = 10
_MOST_TOLD, _MOST_LISTED = 3, 4
# A line is faint if it has under a thirtieth of the leading event's SNR, and is not
# strong in its own right either.
_FAINTER_DB, _STRONG_DB = 15.0, 20.0


def headline(result: "Result") -> list[str]:
    """Return the answer: the oscillations, and last a line on alarms if asked."""
    if not result.channels:
        return ["Nothing could be analysed."]
    lines = _oscillations(result) if len(result.events) else [_no_event(result)]
    lines[0] += unsearched(result)
    return lines if result.alarm_damping_pct is None else [*lines, _verdict(result)]


def is_faint(events: pd.DataFrame) -> pd.Series:
    """Tell which events are so faint beside the strongest as to be told in passing."""
    return events.snr_db < min(events.snr_db.max() - _FAINTER_DB, _STRONG_DB)


def source_of(result: "Result", event: Any) -> str:
    """Say where an event comes from; empty if no flows were measured."""
    return describe_sources(result.sources[result.sources.event == event.event])


def size_of(result: "Result", event: Any) -> str:
    """Say how much power swings in an event; empty if no flows were measured."""
    return describe_size(result.branches[result.branches.event == event.event])


def unlocated(result: "Result") -> str:
    """Say what it takes to locate events, unless that is done or a warning says."""
    if result.events.empty or len(result.sources):
        return ""
    needs = describe_terminals(Terminals((), ()))[0]
    return needs * all(needs[:-1] not in warning for warning in result.warnings)


def _oscillations(result: "Result") -> list[str]:
    faint = is_faint(result.events)
    top, *others = result.events[~faint].itertuples()
    lines = [f"Forced oscillation {_event(result, top)}"]
    if others and takes_over(then := others[0], top):
        lines[0] += (
            f" It then moves to {then.frequency_hz:.3f} Hz until {then.stop_s:.0f} s."
        )
        others = others[1:]
    lines += [f"Another {_event(result, event)}" for event in others[: _MOST_TOLD - 1]]
    if faint.any():
        found = [
            *dict.fromkeys(f"{hz:.3f}" for hz in result.events.frequency_hz[faint])
        ]
        more = " and more" * (len(found) > _MOST_LISTED)
        lines.append(
            f"Also {counted(int(faint.sum()), 'faint line')}, at "
            f"{', '.join(found[:_MOST_LISTED])} Hz{more}; see --json or --report."
        )
    return lines


def _event(result: "Result", event: Any) -> str:
    size = size_of(result, event) or f"strongest in {event.channels[0]}"
    return (
        f"at {event.frequency_hz:.3f} Hz from {event.start_s:.0f} to "
        f"{event.stop_s:.0f} s, {size}. {source_of(result, event)}"
    ).rstrip()


def _verdict(result: "Result") -> str:
    level = result.alarm_damping_pct
    if len(result.alarms):
        worst = result.alarms.loc[result.alarms.damping_high_pct.idxmin()]
        return (
            f"ALARM: the {worst.frequency_hz:.3f} Hz mode fell to "
            f"{worst.damping_pct:.1f} % damping, credibly below {level:g} %."
        ) + " It may be a forced oscillation instead." * bool(worst.may_be_forced)
    if result.modes.empty and result.system_modes.empty:
        return f"No damping was measured, so none was checked against {level:g} %."
    return f"No mode was credibly below {level:g} % damping."


def _no_event(result: "Result") -> str:
    if result.undecided.empty:
        low, high = _lowest(result), result.band_hz[1]
        return f"No forced oscillation was found from {low:.3g} to {high:.3g} Hz."
    top = result.undecided.iloc[0]
    return (
        f"Undecided: the line at {top.frequency_hz:.3f} Hz from {top.start_s:.0f} to "
        f"{top.stop_s:.0f} s may be a forced oscillation or a lightly damped mode."
    )


def _lowest(result: "Result") -> float:
    """Return the least frequency in the band at which an FO fits into the recording."""
    low, high = result.band_hz
    return min(max(low, _FEWEST_CYCLES / max(result.duration_s, 1e-9)), high)


def unsearched(result: "Result") -> str:
    """Say what could not be searched, where that is more than a sliver of the band."""
    low = _lowest(result)
    short = low > 1.5 * result.band_hz[0]
    lost = any("cannot be analysed" in warning for warning in result.warnings)
    return (
        f" The recording is too short to search below {low:.3g} Hz." * short
        + " Some of the data could not be searched; see the warnings." * lost
    )
