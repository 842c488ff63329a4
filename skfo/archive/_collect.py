"""Merge each recording's stored findings into the rows of the scan's tables."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from math import inf
from typing import Any

import pandas as pd

from .._core.wording import counted
from ..analysis import (
    COLUMNS,
    FORMAT_VERSION,
    Findings,
    Merger,
    Result,
    in_order,
    strict,
    wording,
)
from ._jobs import Job
from ._series import Series
from ._store import Store
from ._writer import Row, Spool

_CHANNEL_WINDOWS_HELD = 200


class Collector:
    """Take in recordings one by one, and hold little more than their warnings."""

    def __init__(
        self, spool: Spool, jobs: list[Job], repairs: Callable[[str], list[str]]
    ) -> None:
        self._spool = spool
        self._jobs = jobs
        self._repairs = repairs
        starts = [j.series.start_time for j in jobs if j.series.start_time is not None]
        self.start_time = min(starts, key=lambda time: time.value, default=None)
        self._tally = _Tally()
        self._channels: dict[str, None] = {}
        self._skipped: list[Row] = []
        # Each recording's events and modes are numbered on from the last one's.
        self._offset = {"event": 0, "mode": 0}
        self._highest = dict(self._offset)
        self._event_files: dict[int, str] = {}

    def add_recording(self, job: Job, store: Store) -> None:
        """Take in a recording, all of whose windows are in the store."""
        self._offset = dict(self._highest)
        self._event_files = {}
        held: dict[str, list[Row]] = {"events": [], "alarms": []}
        for part in _parts(job, store):
            # Events come first, since other rows may take their file from them.
            for name in sorted(COLUMNS, key=lambda name: name != "events"):
                for row in self._rows(job.series, name, getattr(part, name)):
                    if name in held:
                        held[name].append(row)
                    else:
                        # As in a result: by strength, else by event, else in turn.
                        rank = row.get("event") or inf
                        rank = -_strength(row) if "snr_db" in row else rank
                        self._spool.add(name, row, rank)
        for row in _in_order("alarms", held["alarms"]):
            self._spool.add("alarms", row)
        self._add_events(_in_order("events", held["events"]))
        self._channels |= dict.fromkeys(part.channels)
        self._add_files(job.series, part.warnings)

    def add_unwanted(self, series: Series) -> None:
        """Take in a recording that has none of the channels that were asked for."""
        for name in series.files:
            row = {"status": "passed over", "fs": series.fs}
            self._add_file(
                name, row, ["Passed over, as it has none of the channels asked for."]
            )

    def add_skipped(self, name: str, reason: str) -> None:
        """Take in a file that could not be used."""
        self._skipped.append({"file": _spelled(name), "reason": reason})
        row = {"file": _spelled(name), "status": "skipped", "notes": [reason]}
        self._spool.add("files", row, _spelled(name))

    def facts(self) -> dict[str, Any]:
        """Return what a result has besides its tables."""
        seconds: defaultdict[float, float] = defaultdict(float)
        for series, plan, _ in self._jobs:
            seconds[plan.fs] += series.pieces[-1].stop / plan.fs
        lows, highs = zip(*{job.plan.searched for job in self._jobs}, strict=True)
        warnings = [f"Skipped {s['file']}: {s['reason']}" for s in self._skipped]
        if len(seconds) > 1:
            warnings.append(
                "The recordings differ in rate, and so may the band searched in each. "
                "`fs` is the commonest rate; files.csv has each file's."
            )
        return {
            "format_version": FORMAT_VERSION,
            "fs": max(seconds, key=seconds.__getitem__),
            "start_time": strict(self.start_time),
            "duration_s": sum(seconds.values()),
            "channels": list(self._channels),
            "band_hz": [min(lows), max(highs)],
            "alarm_damping_pct": self._jobs[0].plan.alarm_damping,
            "warnings": warnings + self._tally.warnings(),
            "skipped": self._skipped,
        }

    def _rows(self, series: Series, name: str, table: pd.DataFrame) -> list[Row]:
        """Return the rows that are settled, each with its file and its new number."""
        rows = []
        for row in strict(table) if len(table) else ():
            if row.get("provisional"):
                continue
            for label, offset in self._offset.items():
                if row.get(label) is not None:
                    row[label] = int(row[label]) + offset
                    self._highest[label] = max(self._highest[label], row[label])
            if series.start_time is None and self.start_time is not None:
                row |= {f"{e}_time": None for e in ("start", "stop") if f"{e}_s" in row}
            if row.get("start_s") is None:
                file = self._event_files.get(row.get("event"), _spelled(series.name))
            else:
                file = _spelled(series.file_at(row["start_s"]))
            if name == "events":
                self._event_files[row["event"]] = file
            rows.append({"file": file, "recording": _spelled(series.name), **row})
        return rows

    def _add_events(self, events: list[Row]) -> None:
        # An event may be ranked ahead of a stronger one that takes over from it. It
        # goes by that one's strength, so that the recording's own order is kept.
        strengths = [-inf]
        for row in reversed(events):
            strengths.append(max(strengths[-1], _strength(row)))
        for row in events:
            self._spool.add("events", row, -strengths.pop())

    def _add_files(self, series: Series, warnings: list[str]) -> None:
        notes = defaultdict(list)
        for name, note in series.notes:
            notes[name].append(note)
        notes[series.name] += warnings
        common = {"recording": _spelled(series.name), "fs": series.fs}
        for name, _, origin, _, stop in series.pieces:
            span = {"start_s": origin / series.fs, "stop_s": stop / series.fs}
            row = common | span | {"status": "analysed"}
            self._add_file(name, row, self._repairs(name) + notes.get(name, []))
        for name in series.copies:
            self._add_file(name, common | {"status": "duplicate"}, notes[name])

    def _add_file(self, name: str, row: Row, notes: list[str]) -> None:
        name = _spelled(name)
        self._spool.add("files", {"file": name, **row, "notes": notes}, name)
        self._tally.add(name, notes)


class _Tally:
    """Count the files whose notes differ only in their numbers."""

    def __init__(self) -> None:
        self._firsts: dict[str, tuple[str, str]] = {}
        self._counts = Counter[str]()

    def add(self, name: str, notes: list[str]) -> None:
        for note in notes:
            self._firsts.setdefault(wording(note), (name, note))
        self._counts.update({wording(note) for note in notes})

    def warnings(self) -> list[str]:
        sentences = []
        for kind, (name, note) in self._firsts.items():
            others = self._counts[kind] - 1
            rest = f" Likewise {counted(others, 'other file')}; see files.csv."
            sentences.append(f"{name}: {note}{rest * bool(others)}")
        return sentences


def _parts(job: Job, store: Store) -> Iterator[Result]:
    """Yield a recording's result a few windows at a time, as a tracker would."""
    merger = Merger(job.plan, job.series.start_time)
    at_once = 1 + _CHANNEL_WINDOWS_HELD // len(job.plan.columns)
    for number, window in enumerate(job.windows(), start=1):
        merger.add(Findings.from_json(store[job.key(window)]))
        if number % at_once == 0:
            yield merger.take()
    yield merger.close()


def _in_order(name: str, rows: list[Row]) -> list[Row]:
    """Sort the rows of a recording's parts as those of its whole result would be."""
    if len(rows) < 2:
        return rows
    table = pd.DataFrame(rows).astype({"snr_db": float} if name == "events" else {})
    return [rows[i] for i in in_order(name, table.assign(place=table.index)).place]


def _strength(row: Row) -> float:
    return -inf if row["snr_db"] is None else row["snr_db"]


def _spelled(name: str) -> str:
    """Escape the bytes of a file's name that are no text in any encoding."""
    return name.encode("utf-8", "backslashreplace").decode()
