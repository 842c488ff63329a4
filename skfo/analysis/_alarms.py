"""The periods in which a mode's damping was credibly below a level."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._signal.harmonics import is_same_frequency
from ._doubts import doubts_at
from ._findings import Findings, Reading


@dataclass
class _Alarm:
    mode: int
    start: float
    stop: float
    may_be_forced: bool = False
    # For each channel, the reading whose interval reaches least high.
    worst: dict[str, Reading] = field(default_factory=dict)


class AlarmLog:
    """Join the windows in which a mode's whole interval lies below `level` percent."""

    def __init__(self, level: float | None) -> None:
        self._level = level
        self._open: dict[int, _Alarm] = {}

    def add(
        self, findings: Findings, modes: Sequence[int], shared: Sequence[int] = ()
    ) -> None:
        """Take in the next window, given the number of each reading and system mode."""
        for mode, reading in _judged(findings, modes, shared):
            doubts = list(doubts_at(findings, reading))
            if self._level is None or not reading.damping_high < self._level:
                continue
            alarm = self._open.setdefault(mode, _Alarm(mode, findings.start, 0.0))
            alarm.may_be_forced |= bool(doubts)
            alarm.stop = findings.stop
            earlier = alarm.worst.get(reading.channel, reading)
            alarm.worst[reading.channel] = min(earlier, reading, key=_upper_end)

    def release(self, before: float) -> list[dict[str, Any]]:
        """Return and forget the alarms that ended before this time."""
        over = [mode for mode, alarm in self._open.items() if alarm.stop < before]
        return [_row(self._open.pop(mode)) for mode in over]

    def peek(self) -> list[dict[str, Any]]:
        """Return the rows of the open alarms as they stand."""
        return [_row(alarm) for alarm in self._open.values()]


def _judged(
    findings: Findings, modes: Sequence[int], shared: Sequence[int]
) -> Iterator[tuple[int, Reading]]:
    """Yield the system's modes under their clearest channels, and then local ones."""
    known = []
    for mode, (reading, shape) in zip(shared, findings.system, strict=True):
        if shape is not None:
            known.append(reading.frequency)
            for channel in shape.clearest:
                yield mode, reading._replace(channel=channel)
    for mode, reading in zip(modes, findings.readings, strict=True):
        # An undecided line must raise the alarm that it would as a mode.
        own = [d for d in doubts_at(findings, reading) if d.channel == reading.channel]
        if highs := [d.damping_high for d in own if d.damping_high is not None]:
            yield mode, reading._replace(damping_high=min(highs))
        # The joint fit can miss a mode that few channels show.
        elif not any(is_same_frequency(hz, reading.frequency, 0) for hz in known):
            yield mode, reading


def _upper_end(reading: Reading) -> float:
    return reading.damping_high


def _row(alarm: _Alarm) -> dict[str, Any]:
    readings = sorted(alarm.worst.values(), key=_upper_end)
    return {
        "mode": alarm.mode,
        "frequency_hz": readings[0].frequency,
        "start_s": alarm.start,
        "stop_s": alarm.stop,
        "damping_pct": readings[0].damping,
        "damping_low_pct": readings[0].damping_low,
        "damping_high_pct": readings[0].damping_high,
        "channels": [reading.channel for reading in readings],
        "may_be_forced": alarm.may_be_forced,
    }
