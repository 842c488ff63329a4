"""One recording from several files, which lie side by side or follow on in time."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from math import isclose
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._core.wording import counted, listed
from ._channels import with_shared_angle_unit
from ._errors import ReadError
from ._limits import check_shape
from ._quantities import by_quantity, told_apart
from ._recording import Channel, Recording

# As in a scan with the default window: a longer gap begins another recording.
_LONGEST_GAP_S = 150
# Files side by side share at least this much of the shorter one's time.
_LEAST_OVERLAP = 0.5
# Of a sample. Times that are rounded to milliseconds differ by less.
_HARMLESS_SHIFT = 0.15


class Part(NamedTuple):
    """A file's recording, and its first time in seconds if it has times."""

    path: Path
    recording: Recording
    first_s: float | None


class _Placed(NamedTuple):
    """A file's values, which are the samples ``start:stop`` of the whole."""

    path: Path
    channels: tuple[Channel, ...]
    values: np.ndarray
    start: int

    @property
    def stop(self) -> int:
        return self.start + len(self.values)


# Files with the same channels, one after the other.
_Track = list[_Placed]


def combine(parts: Sequence[Part]) -> Recording:
    """Align the files by their times, or say why they are not one recording."""
    for part in parts[1:]:
        check_alike(parts[0], part)
    notes = [f"{p.path.name}: {note}" for p in parts for note in p.recording.warnings]
    earliest = min(parts, key=lambda part: _seconds_after(parts[0], part))
    fs, start = parts[0].recording.fs, earliest.recording.start
    channels = by_quantity([(p.path, p.recording.channels) for p in parts])
    placed = [
        _Placed(part.path, own, part.recording.values, _place(part, earliest, notes))
        for part, own in zip(parts, channels, strict=True)
    ]
    tracks = _tracks(placed, fs, is_dated=start is not None)
    _check_overlap(tracks, fs)
    if start is None and len({part.path.resolve().parent for part in parts}) > 1:
        notes.append(
            "The files lie in different folders and have no dates, so nothing shows "
            "that they were recorded together."
        )
    names = told_apart([(track[0].path, track[0].channels) for track in tracks])
    values = _side_by_side(tracks, notes)
    return Recording(values, fs, with_shared_angle_unit(names), start, tuple(notes))


def check_alike(first: Part, other: Part) -> None:
    """Refuse two files whose rates or sorts of time differ."""
    a, b = first.recording, other.recording
    if not isclose(a.fs, b.fs, rel_tol=1e-4):
        reason = f"they have {a.fs:g} and {b.fs:g} samples/s"
        raise _apart(first.path, other.path, reason)
    if _sort_of_time(first) != _sort_of_time(other):
        reason = f"one has {_sort_of_time(first)} and the other {_sort_of_time(other)}"
        raise _apart(first.path, other.path, reason)
    if first.first_s is None and len(a.values) != len(b.values):
        rows = f"{len(a.values):,} and {len(b.values):,} rows"
        raise _apart(first.path, other.path, f"they have {rows}, and no times")


def _sort_of_time(part: Part) -> str:
    if (start := part.recording.start) is None:
        return "no times" if part.first_s is None else "times without a date"
    return "dates without a time zone" if start.tz is None else "dates in UTC"


def _apart(one: Path, other: Path, reason: str) -> ReadError:
    names = (one, other) if one.name == other.name else (one.name, other.name)
    return ReadError(
        f"{names[0]} and {names[1]} are not one recording: {reason}. Use `skfo scan` "
        "for a folder of separate recordings."
    )


def _seconds_after(reference: Part, part: Part) -> float:
    if part.recording.start is None:
        return (part.first_s or 0) - (reference.first_s or 0)
    return float((part.recording.start - reference.recording.start).total_seconds())


def _place(part: Part, earliest: Part, notes: list[str]) -> int:
    """Return the sample of the whole at which a file starts."""
    fs = earliest.recording.fs
    position = _seconds_after(earliest, part) * fs
    if (shift := abs(position - round(position))) > _HARMLESS_SHIFT:
        notes.append(
            f"{part.path.name}: Its samples lie between those of {earliest.path.name} "
            f"and were moved by {1e3 * shift / fs:.3g} ms, which shifts their phase."
        )
    return round(position)


def _tracks(placed: list[_Placed], fs: float, is_dated: bool) -> list[_Track]:
    """Chain the files that continue one another, in the order they were given."""
    tracks: list[_Track] = []
    for file in sorted(placed, key=lambda file: file.start):
        alike = [t for t in tracks if _names(t[0]) == _names(file)]
        if continued := [t for t in alike if _may_follow(t[-1], file)]:
            track = max(continued, key=lambda t: _likeness(t[-1].path, file.path))
            gap, length = file.start - track[-1].stop, track[-1].stop - track[0].start
            if gap > min(_LONGEST_GAP_S * fs, length):
                reason = f"a gap of {gap / fs:,.6g} s lies between them"
                raise _apart(track[-1].path, file.path, reason)
            if file.stop <= track[-1].stop:
                reason = "one only repeats samples of the other"
                raise _apart(track[-1].path, file.path, reason)
            track.append(file)
        elif alike and not is_dated:
            reason = (
                f"both hold {listed([file.channels[0].name])}, and no date shows that "
                "they were recorded together"
            )
            raise _apart(alike[0][0].path, file.path, reason)
        else:
            tracks.append([file])
    order = {file.path: i for i, file in enumerate(placed)}
    return sorted(tracks, key=lambda track: order[track[0].path])


def _names(file: _Placed) -> list[str]:
    return [channel.name for channel in file.channels]


def _may_follow(last: _Placed, file: _Placed) -> bool:
    """Say whether two files with the same channel names may be of one device."""
    pairs = zip(last.channels, file.channels, strict=True)
    if any(a.unit and b.unit and a.unit != b.unit for a, b in pairs):
        return False
    n_shared = max(0, min(last.stop, file.stop) - file.start)
    earlier = last.values[file.start - last.start :][:n_shared]
    return not np.any(np.abs(earlier - file.values[:n_shared]) > 0)


def _likeness(a: Path, b: Path) -> float:
    return SequenceMatcher(None, str(a), str(b)).ratio()


def _check_overlap(tracks: list[_Track], fs: float) -> None:
    longest = max(tracks, key=lambda track: track[-1].stop - track[0].start)
    for track in tracks:
        start, stop = track[0].start, track[-1].stop
        shared = min(stop, longest[-1].stop) - max(start, longest[0].start)
        if shared < _LEAST_OVERLAP * (stop - start):
            reason = (
                f"they share only {shared / fs:,.6g} s"
                if shared > 0
                else f"one ends {-shared / fs:,.6g} s before the other starts"
            )
            raise _apart(longest[0].path, track[0].path, reason)


def _side_by_side(tracks: list[_Track], notes: list[str]) -> np.ndarray:
    n_times = max(track[-1].stop for track in tracks)
    edges = np.cumsum([0, *(len(track[0].channels) for track in tracks)])
    check_shape(n_times, int(edges[-1]))
    values = np.full((n_times, edges[-1]), np.nan, order="F")
    for track, left, right in zip(tracks, edges, edges[1:], strict=False):
        is_covered = np.zeros(n_times, dtype=bool)
        for file in reversed(track):  # Where two have a sample, the earlier's is kept.
            values[file.start : file.stop, left:right] = file.values
            is_covered[file.start : file.stop] = True
        if n_absent := int(np.sum(~is_covered)):
            notes.append(
                f"{track[0].path.name}: Marked {counted(n_absent, 'row')} as missing, "
                "at times that no file with these channels has."
            )
    return values
