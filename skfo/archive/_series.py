"""Join the files whose clock times follow on into recordings."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import groupby
from operator import attrgetter, eq
from typing import NamedTuple

import pandas as pd

from .._core.wording import counted
from ..io import Channel
from ._files import SECOND, Entry


class Piece(NamedTuple):
    """A file in a recording. Its first sample is sample `origin` of the recording.

    It supplies the samples ``start:stop``, which earlier files do not have.
    """

    name: str
    digest: str
    origin: int
    start: int
    stop: int


class Series(NamedTuple):
    """A recording, as the files it is made of.

    `copies` names the files that add nothing, and `notes` has a file and a remark
    for each seam that is not perfect.
    """

    fs: float
    start_time: pd.Timestamp | None
    channels: tuple[Channel, ...]
    pieces: list[Piece]
    copies: list[str]
    notes: list[tuple[str, str]]

    @property
    def name(self) -> str:
        """The name of the first file."""
        return self.pieces[0].name

    @property
    def files(self) -> list[str]:
        """The names of all the files."""
        return [piece.name for piece in self.pieces] + self.copies

    def between(self, start: int, stop: int) -> list[Piece]:
        """Return the pieces that supply any of these samples."""
        first = bisect_right(self.pieces, start, key=attrgetter("stop"))
        last = bisect_right(self.pieces, stop - 1, key=attrgetter("start"))
        return self.pieces[first:last]

    def file_at(self, seconds: float) -> str:
        """Return the file that holds this moment, or else the next one."""
        sample = round(seconds * self.fs)
        index = bisect_right(self.pieces, sample, key=attrgetter("stop"))
        return self.pieces[min(index, len(self.pieces) - 1)].name


def join(entries: Iterable[Entry], longest_gap: float) -> Iterator[Series]:
    """Yield the recordings, given the files by start and those without clocks apart.

    A gap of up to `longest_gap` seconds is bridged.
    """
    growing: dict[tuple, list[_Chain]] = {}
    for start, together in groupby(entries, attrgetter("start")):
        if start is None:
            yield from (_Chain(entry, longest_gap).finish() for entry in together)
            continue
        for layout, chains in list(growing.items()):
            yield from (chain.finish() for chain in chains if chain.is_over(start))
            chains[:] = [chain for chain in chains if not chain.is_over(start)]
            if not chains:
                del growing[layout]
        alike = defaultdict(list)
        for entry in together:
            alike[_layout(entry)].append(entry)
        for layout, rivals in alike.items():
            _assign(rivals, growing.setdefault(layout, []), longest_gap)
    yield from (chain.finish() for chains in growing.values() for chain in chains)


def _layout(entry: Entry) -> tuple:
    # A rate that is not a round one is measured a little differently in each file.
    names = frozenset(channel.name for channel in entry.channels)
    return f"{entry.fs:.4g}", entry.is_utc, names


def _assign(entries: list[Entry], chains: list["_Chain"], longest_gap: float) -> None:
    """Add files that start together to the chains that they continue best."""

    def best_fit(entry: Entry) -> tuple:
        fits = (chain.fit(entry) for chain in chains)
        return max(filter(None, fits), default=()), entry.n_times

    # The likeliest choose first, lest a device that has just come on line take
    # over the chain of another whose channels have the same names.
    for entry in sorted(entries, key=best_fit, reverse=True):
        if fitting := [chain for chain in chains if chain.fit(entry)]:
            max(fitting, key=lambda chain: chain.fit(entry)).add(entry)
            continue
        rival = next((c for c in chains if c.gap_before(entry.start) < 0), None)
        chains.append(_Chain(entry, longest_gap))
        if rival:
            chains[-1].note(
                entry,
                "Begins a recording of its own, as another file has other values for "
                "the same channels and times. Folders and file names decide which of "
                "the two each later file continues.",
            )


class _Chain:
    """A recording that may yet grow."""

    def __init__(self, first: Entry, longest_gap: float) -> None:
        zone = "UTC" if first.is_utc else None
        start = None if first.start is None else pd.Timestamp(first.start, tz=zone)
        piece = Piece(first.name, first.digest, 0, 0, first.n_times)
        self._series = Series(first.fs, start, tuple(first.channels), [piece], [], [])
        self._longest_gap = round(longest_gap * first.fs)
        self._last = first
        self._units: dict[str, str] = {}
        self._votes = Counter[Channel]()
        self._learn(first)

    def gap_before(self, start: int | None) -> int:
        """Count the samples missing up to a clock time; an overlap is negative."""
        # Measured from the last file, an error in the rate does not add up.
        elapsed = ((start or 0) - (self._last.start or 0)) / SECOND
        return round(elapsed * self._series.fs) - self._last.n_times

    def is_over(self, start: int | None) -> bool:
        """Say whether this time is too late to continue the recording."""
        # Brief captures a minute apart would make a recording that is mostly gaps.
        limit = min(self._longest_gap, self._series.pieces[-1].stop)
        return self.gap_before(start) > limit

    def fit(self, entry: Entry) -> tuple:
        """Rank how well a file continues the recording; empty if it does not."""
        last, overlap = self._last, -self.gap_before(entry.start)
        stated = (channel for channel in entry.channels if channel.unit)
        if any(self._units.get(c.name, c.unit) != c.unit for c in stated):
            return ()
        shared = last.probes.keys() & entry.probes.keys()
        agrees = any(last.probes[tick] == entry.probes[tick] for tick in shared)
        agrees |= (last.start, last.digest) == (entry.start, entry.digest)
        if not agrees and (shared or 2 * overlap > min(last.n_times, entry.n_times)):
            return ()
        return agrees, *_likeness(last.name, entry.name), -abs(overlap)

    def add(self, entry: Entry) -> None:
        """Append a file; where two have a sample, the earlier file's is kept."""
        gap, end = self.gap_before(entry.start), self._series.pieces[-1].stop
        origin, stop = end + gap, end + gap + entry.n_times
        if stop <= end:
            self._series.copies.append(entry.name)
            self.note(entry, "Left out, as it only repeats part of another file.")
            return
        samples = counted(abs(gap), "sample")
        if gap > 0:
            self.note(entry, f"Marked the gap of {samples} before it as missing.")
        elif gap < 0:
            self.note(entry, f"Dropped {samples} that the file before it has too.")
        piece = Piece(entry.name, entry.digest, origin, max(origin, end), stop)
        self._series.pieces.append(piece)
        self._last = entry
        self._learn(entry)

    def note(self, entry: Entry, remark: str) -> None:
        """Remark on a file."""
        self._series.notes.append((entry.name, remark))

    def finish(self) -> Series:
        """Return the recording, with each channel of the kind that all files show."""
        # A short file misjudges: in most, an angle does not happen to wrap.
        ranked = sorted(
            self._votes,
            key=lambda c: (c.kind == "angle", bool(c.unit), self._votes[c]),
        )
        judged = {channel.name: channel for channel in ranked}
        channels = tuple(judged.get(c.name, c) for c in self._series.channels)
        return self._series._replace(channels=_shared(channels))

    def _learn(self, entry: Entry) -> None:
        # A status word looks like any other channel while it is constant.
        moving = set(entry.moving)
        self._votes.update(c for c in entry.channels if c.name in moving)
        self._units |= {c.name: c.unit for c in entry.channels if c.unit}


@lru_cache(maxsize=256)
def _shared(channels: tuple[Channel, ...]) -> tuple[Channel, ...]:
    """Return one object for equal channels, as recordings may number millions."""
    return channels


def _likeness(a: str, b: str) -> tuple[bool, int]:
    """Say whether two files share a folder, and how much of their names."""
    same_folder = a.rpartition("/")[0] == b.rpartition("/")[0]
    return same_folder, sum(map(eq, a, b)) + sum(map(eq, a[::-1], b[::-1]))
