"""Events, and each channel's on-segments within them, followed across windows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import fsum, log10, remainder, sqrt, tau
from typing import Any

import numpy as np

from .._signal.harmonics import is_same_frequency, overlap, resolution
from ..sources import Terminals, add_flows
from ._findings import Findings, Shape, Sighting, shape_rows
from ._grouping import Line, extent, group, pause
from ._sources import Flows, source_rows
from ._spans import joint_edges, link, power

# Seconds by which an on-segment may fall short of the one that continues it.
_SLACK = 5.0


@dataclass(frozen=True)
class _Event:
    number: int
    frequency: float
    start: float
    stop: float
    weight: float
    # Its lines in the last window that saw it, which the next is compared with.
    recent: tuple[float, ...]
    orders: frozenset[int]
    snr_db: dict[str, float]
    flows: Flows | None
    # From the window in which it was strongest, with its weight there.
    shape: tuple[float, Shape | None]


@dataclass(frozen=True)
class _Track:
    event: int
    frequency: float
    start: float
    stop: float
    weight: float
    recent: float
    mean_square: float
    seconds: float
    best: Sighting


class EventLog:
    """Join each window's oscillations to those before, and keep only the open ones."""

    def __init__(self, terminals: Terminals | None = None) -> None:
        self._terminals = terminals
        self._events: list[_Event] = []
        self._tracks: list[_Track] = []
        self._count = 0
        self._seen_until = 0.0

    def add(self, findings: Findings) -> None:
        """Take in the next window."""
        seam = (findings.start + self._seen_until) / 2
        self._seen_until = findings.stop
        # Until they are joined, new events are known by negative numbers.
        families = {-n: found for n, found in enumerate(group(findings.sightings), 1)}
        flows = iter(findings.flows)
        new_events = [
            _event(number, family, next(flows, None), findings.shapes)
            for number, family in families.items()
        ]
        numbers = self._join_events(new_events, seam)
        new_tracks = [
            _track(number, sighting)
            for number, family in families.items()
            for line in family
            for sighting in line.sightings
        ]
        self._join_tracks(new_tracks, numbers, seam)

    def release(self, before: float) -> dict[str, list[dict]]:
        """Return and forget the rows that no window starting at `before` can change."""
        tracks = [track for track in self._tracks if track.stop < before - _SLACK]
        self._tracks = [t for t in self._tracks if t.stop >= before - _SLACK]
        alive = {track.event for track in self._tracks}
        alive |= {
            e.number for e in self._events if e.stop >= before - pause(e.frequency)
        }
        events = [event for event in self._events if event.number not in alive]
        self._events = [event for event in self._events if event.number in alive]
        return self._rows(events, tracks)

    def peek(self) -> dict[str, list[dict]]:
        """Return the rows of the open events and on-segments as they stand."""
        return self._rows(self._events, self._tracks)

    def _rows(
        self, events: list[_Event], tracks: list[_Track]
    ) -> dict[str, list[dict]]:
        rows = {
            "events": list(map(_event_row, events)),
            "oscillations": list(map(_track_row, tracks)),
            "shapes": [
                row
                for event in events
                for row in shape_rows(event.shape[1], event.start, event=event.number)
            ],
        }
        for event in events:
            located = source_rows(event.number, event.flows, self._terminals)
            for name, own in located.items():
                rows.setdefault(name, []).extend(own)
        return rows

    def _join_events(self, new: list[_Event], seam: float) -> dict[int, int]:
        """Update the open events, and return the number that each now goes by."""
        numbers: dict[int, int] = {}
        events = []
        for before, after in link(self._events, new, _continues_event):
            if before:
                number = min(event.number for event in before)
            else:
                number = self._count = self._count + 1
            numbers |= {event.number: number for event in before + after}
            joined = _joint_event(before, after, seam) if before and after else None
            events.append(replace(joined or (before + after)[0], number=number))
        self._events = events
        return numbers

    def _join_tracks(
        self, new: list[_Track], numbers: dict[int, int], seam: float
    ) -> None:
        by_channel: defaultdict[str, tuple[list[_Track], list[_Track]]]
        by_channel = defaultdict(lambda: ([], []))
        for side, tracks in enumerate((self._tracks, new)):
            for track in tracks:
                renumbered = replace(track, event=numbers[track.event])
                by_channel[track.best.channel][side].append(renumbered)
        self._tracks = [
            track for sides in by_channel.values() for track in _joined(*sides, seam)
        ]


def _event(
    number: int, family: list[Line], flows: Flows | None, shapes: Sequence[Shape]
) -> _Event:
    fundamental, strongest = family[0], max(family, key=lambda line: line.votes)
    sightings = [sighting for line in family for sighting in line.sightings]
    sightings.sort(key=lambda sighting: power(sighting.snr_db))
    return _Event(
        number,
        fundamental.frequency,
        *extent(family),
        weight=strongest.power,
        recent=(fundamental.frequency, strongest.frequency),
        orders=frozenset(round(x.frequency / fundamental.frequency) for x in family),
        snr_db={sighting.channel: sighting.snr_db for sighting in sightings},
        flows=flows,
        shape=(fundamental.power, _shape_of(fundamental, shapes)),
    )


def _shape_of(line: Line, shapes: Sequence[Shape]) -> Shape | None:
    own = [
        shape
        for shape in shapes
        if is_same_frequency(shape.frequency, line.frequency, resolution(shape, line))
        and overlap(shape, line) > 0
    ]
    return max(own, key=lambda shape: overlap(shape, line), default=None)


def _continues_event(old: _Event, new: _Event) -> bool:
    # A weak fundamental comes and goes, so the strongest line can make the link too.
    return overlap(old, new) >= -pause(old.frequency) and any(
        is_same_frequency(before, after, resolution(old, new))
        for before in old.recent
        for after in new.recent
    )


def _joint_event(old: list[_Event], new: list[_Event], seam: float) -> _Event:
    parts = old + new
    lowest = min(part.frequency for part in parts)
    orders = [round(part.frequency / lowest) for part in parts]
    weights = [part.weight for part in parts]
    fundamentals = np.divide([part.frequency for part in parts], orders)
    snr_db = [item for part in parts for item in part.snr_db.items()]
    # A window that saw only a harmonic measured the flows and the shape of that.
    whole = [part for part, order in zip(parts, orders, strict=True) if order == 1]
    return _Event(
        0,
        float(np.average(fundamentals, weights=weights)),
        *joint_edges(old, new, seam),
        weight=sum(weights),
        recent=max(new, key=lambda part: part.weight).recent,
        orders=frozenset(
            order * multiple
            for part, order in zip(parts, orders, strict=True)
            for multiple in part.orders
        ),
        snr_db=dict(sorted(snr_db, key=lambda item: power(item[1]))),
        flows=add_flows(part.flows for part in whole if part.flows),
        shape=max((part.shape for part in whole), key=lambda pair: pair[0]),
    )


def _event_row(event: _Event) -> dict[str, Any]:
    channels = sorted(event.snr_db, key=lambda name: (-power(event.snr_db[name]), name))
    return {
        "event": event.number,
        "frequency_hz": event.frequency,
        "start_s": event.start,
        "stop_s": event.stop,
        # Evidence adds up over channels, so a swing of the whole grid outranks an
        # equally clear line that is only one instrument's hum.
        "snr_db": 10 * log10(fsum(map(power, event.snr_db.values()))),
        "channels": channels,
        "harmonics_hz": [n * event.frequency for n in sorted(event.orders - {1})],
    }


def _track(event: int, seen: Sighting) -> _Track:
    return _Track(
        event,
        seen.frequency,
        seen.start,
        seen.stop,
        weight=power(seen.snr_db),
        recent=seen.frequency,
        mean_square=seen.amplitude**2,
        seconds=max(seen.stop - seen.start, 1 / seen.frequency),
        best=seen,
    )


def _continues_track(old: _Track, new: _Track) -> bool:
    return overlap(old, new) >= -_SLACK and is_same_frequency(
        old.recent, new.recent, resolution(old, new)
    )


def _joined(old: list[_Track], new: list[_Track], seam: float) -> Iterator[_Track]:
    for before, after in link(old, new, _continues_track):
        parts = before + after
        if not (before and after):
            yield from parts
            continue
        weights = [part.weight for part in parts]
        seconds = [part.seconds for part in parts]
        squares = [part.mean_square for part in parts]
        latest = max(after, key=lambda part: part.weight)
        yield _Track(
            latest.event,
            float(np.average([part.frequency for part in parts], weights=weights)),
            *joint_edges(before, after, seam),
            weight=sum(weights),
            recent=latest.recent,
            mean_square=float(np.average(squares, weights=seconds)),
            seconds=sum(seconds),
            best=max((part.best for part in parts), key=lambda s: power(s.snr_db)),
        )


def _track_row(track: _Track) -> dict[str, Any]:
    best = track.best
    middle = (best.start + best.stop) / 2
    return {
        "event": track.event,
        "channel": best.channel,
        "frequency_hz": track.frequency,
        "amplitude": sqrt(track.mean_square),
        "phase_rad": remainder(best.phase - tau * track.frequency * middle, tau),
        "start_s": track.start,
        "stop_s": track.stop,
        "snr_db": best.snr_db,
    }
