"""From the findings of successive windows to the tables of a result."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import Any

import pandas as pd

from .._core.wording import listed
from ..modes import MAX_DAMPING
from ..sources import describe_terminals
from ._alarms import AlarmLog
from ._doubts import DoubtLog, doubts_at, settled
from ._events import EventLog
from ._findings import Findings, Reading, shape_rows
from ._labels import ModeLabels
from ._notes import NoteTally
from ._plan import Plan
from ._result import Result
from ._tables import COLUMNS, make_table


def merge(
    plan: Plan,
    findings: Iterable[Findings],
    start_time: pd.Timestamp | None = None,
    warnings: Sequence[str] = (),
) -> Result:
    """Make the result of a recording from the findings of its windows, in order."""
    merger = Merger(plan, start_time, warnings)
    for window in findings:
        merger.add(window)
    return merger.close()


class Merger:
    """Take windows one at a time, and hold only the rows not yet handed over."""

    def __init__(
        self,
        plan: Plan,
        start_time: pd.Timestamp | None = None,
        warnings: Sequence[str] = (),
    ) -> None:
        self._plan = plan
        self._start_time = start_time
        self._warnings = [*warnings, *_passed_over(plan)]
        self._events = EventLog(plan.terminals)
        self._doubts = DoubtLog()
        self._labels = ModeLabels()
        self._alarms = AlarmLog(plan.alarm_damping)
        self._notes = NoteTally()
        self._rows: dict[str, list[dict[str, Any]]] = {name: [] for name in COLUMNS}
        self._analysed: set[str] = set()
        self._seen_until = 0.0

    def add(self, findings: Findings) -> None:
        """Take in the window that follows the last one."""
        self._release(before=findings.start)
        findings = settled(findings)
        pairs = self._plan.terminals
        if findings.sightings and pairs is not None and pairs.unpaired and not pairs:
            self._warnings = [
                *dict.fromkeys(self._warnings + describe_terminals(pairs))
            ]
        self._doubts.add(findings)
        together = [reading for reading, _ in findings.system]
        numbers = self._labels.assign([*findings.readings, *together])
        split = len(findings.readings)
        modes, shared = numbers[:split], numbers[split:]
        self._events.add(findings)
        self._alarms.add(findings, modes, shared)
        self._notes.add(findings.notes)
        self._rows["modes"] += [
            _mode_row(mode, reading, findings)
            for mode, reading in zip(modes, findings.readings, strict=True)
        ]
        for mode, (reading, shape) in zip(shared, findings.system, strict=True):
            row = _mode_row(mode, reading, findings)
            if any(doubts_at(findings, reading)):
                # If the line is forced, the mode beneath it may have any damping.
                row["damping_high_pct"] = max(MAX_DAMPING, reading.damping_high)
            self._rows["system_modes"].append(row)
            self._rows["shapes"] += shape_rows(shape, findings.start, mode=mode)
        self._analysed.update(findings.channels)
        self._seen_until = findings.stop

    def take(self) -> Result:
        """Hand over the settled rows, once, and the open ones as they stand."""
        still_open = self._events.peek() | {
            "undecided": self._doubts.peek(),
            "alarms": self._alarms.peek(),
        }
        for name, rows in still_open.items():
            self._rows[name] += [row | {"provisional": True} for row in rows]
        rows_so_far, self._rows = self._rows, {name: [] for name in COLUMNS}
        return self._result(rows_so_far, self._warnings + self._notes.warnings())

    def close(self) -> Result:
        """Hand over all that is left, since no more windows will come."""
        self._release(before=inf)
        return self.take()

    def nothing(self) -> Result:
        """Return a result without rows or warnings."""
        return self._result({name: [] for name in COLUMNS}, [])

    def _release(self, before: float) -> None:
        for name, rows in self._events.release(before).items():
            self._rows[name] += rows
        self._rows["undecided"] += self._doubts.release(before)
        self._rows["alarms"] += self._alarms.release(before)

    def _result(self, rows: dict[str, list[dict]], warnings: list[str]) -> Result:
        plan = self._plan
        tables: dict[str, Any] = {
            name: make_table(name, rows[name], self._start_time) for name in COLUMNS
        }
        return Result(
            **tables,
            warnings=warnings,
            fs=plan.fs,
            start_time=self._start_time,
            duration_s=self._seen_until,
            channels=[c.name for c in plan.channels if c.name in self._analysed],
            band_hz=plan.searched,
            alarm_damping_pct=plan.alarm_damping,
        )


def _passed_over(plan: Plan) -> list[str]:
    known = {*plan.columns, *plan.unwanted}
    names = [c.name for i, c in enumerate(plan.channels) if i not in known]
    if not names:
        return []
    return [f"status and counter channels were passed over: {listed(names)}."]


def _mode_row(mode: int, reading: Reading, findings: Findings) -> dict[str, Any]:
    return {
        "mode": mode,
        "channel": reading.channel,
        "frequency_hz": reading.frequency,
        "damping_pct": reading.damping,
        "damping_low_pct": reading.damping_low,
        "damping_high_pct": reading.damping_high,
        "frequency_low_hz": reading.frequency_low,
        "frequency_high_hz": reading.frequency_high,
        "energy": reading.energy,
        "start_s": findings.start,
        "stop_s": findings.stop,
    }
