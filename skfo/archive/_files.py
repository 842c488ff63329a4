"""An archive's files: finding them, and what is noted of each."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from hashlib import file_digest, sha256
from pathlib import Path
from typing import Any, NamedTuple, Self
from zlib import crc32

import numpy as np

from .._core.types import Floats
from .._core.wording import printable
from ..io import MAX_BYTES, Channel, ReadError, Recording, is_recording, partner, read
from ._folder import is_result
from ._store import make_key

SECOND = 10**9
_PROBE_SECONDS = 10


class FileError(Exception):
    """A file cannot be used. The arguments are its name and the reason."""


class Entry(NamedTuple):
    """All that is kept of a file.

    `start` is in nanoseconds since 1970. `moving` names the channels that are not
    constant. `probes` has a checksum of every tenth second on the clock, which tells
    without reading them again whether two files that overlap hold the same samples.
    """

    name: str
    digest: str
    fs: float
    start: int | None
    is_utc: bool
    n_times: int
    channels: Sequence[Channel]
    moving: list[str]
    probes: dict[str, int]
    warnings: list[str]

    def to_json(self) -> dict[str, Any]:
        """Return what `json.dumps` can take."""
        channels = [(c.name, c.kind, c.unit) for c in self.channels]
        return self._asdict() | {"channels": channels}

    @classmethod
    def from_json(cls, loaded: dict[str, Any]) -> Self:
        """Restore the entry."""
        channels = tuple(Channel(*row) for row in loaded["channels"])
        return cls(**loaded)._replace(channels=channels)


@dataclass(frozen=True)
class Archive:
    """A folder and the options for reading its files, which go by relative names."""

    folder: Path
    options: dict[str, Any]

    def names(self, out: Path, skipped: dict[str, str]) -> Iterator[str]:
        """Yield the recordings; a folder that cannot be listed goes in `skipped`."""

        def note(error: OSError) -> None:
            skipped[self._name(Path(error.filename))] = _reason(error)

        seen = {self.folder}
        walk = os.walk(self.folder, onerror=note, followlinks=True)
        for parent, folders, files in walk:
            here = Path(parent)
            wanted = []
            for name in sorted(folders):
                real = (here / name).resolve()
                # A link is followed only to what the walk will not reach otherwise.
                is_new = real not in seen and not self.folder.is_relative_to(real)
                is_detour = (here / name).is_symlink() and self.folder in real.parents
                if is_new and not is_detour and real != out and name[0] != ".":
                    wanted.append(name)
                    seen.add(real)
            folders[:] = wanted
            for path in (here / name for name in sorted(files)):
                if is_recording(path) and not is_result(path):
                    yield self._name(path)

    def stamp(self, name: str) -> tuple[bytes, int]:
        """Return a key that changes whenever the file may have, and the file's size."""
        path = self.folder / name
        data = partner(path, ".dat") if path.suffix.lower() == ".cfg" else None
        try:
            stamps = [_stamp(part) for part in (path, data) if part]
        except OSError as error:
            raise FileError(name, _reason(error)) from error
        key = make_key("file", name, stamps, sorted(self.options.items()))
        return key, sum(size for size, _, _ in stamps)

    def describe(self, name: str) -> Entry:
        """Read a file and return its entry."""
        recording = self._read(name)
        values, names = recording.values, [c.name for c in recording.channels]
        moves = np.fmax.reduce(values) > np.fmin.reduce(values)
        start = recording.start
        try:
            nanoseconds = None if start is None else start.as_unit("ns").value
        except ValueError:
            raise FileError(name, f"its date, {start}, cannot be right.") from None
        by_name = _by_name(recording)
        return Entry(
            name,
            _digest(by_name),
            recording.fs,
            nanoseconds,
            start is not None and start.tz is not None,
            len(values),
            recording.channels,
            [names[column] for column in np.flatnonzero(moves)],
            {} if nanoseconds is None else _probes(by_name, recording.fs, nanoseconds),
            list(recording.warnings),
        )

    def load(self, name: str, digest: str, n_times: int, wanted: list[str]) -> Floats:
        """Read some channels of a file again, provided that it is as described."""
        # A file that a logger has since appended to still holds what was described,
        # even if the logger is in the middle of a row.
        recording = self._read(name, allow_cut_off=True)
        by_name = {key: x[:n_times] for key, x in _by_name(recording).items()}
        if _digest(by_name) != digest:
            raise FileError(name, "it changed during the scan; run the scan again.")
        return np.stack([by_name[channel] for channel in wanted]).T

    def _read(self, name: str, **overrides: Any) -> Recording:
        path = self.folder / name
        try:
            return read(path, **self.options | overrides)
        except ReadError as error:
            if not self.folder.is_dir():
                raise ValueError(
                    f"{self.folder} is gone, or a worker does not have it at that path."
                ) from error
            reason = str(error).removeprefix(printable(f"{path}: "))
            raise FileError(name, reason) from error
        except Exception as error:  # A fault in a reader must not cost a week's scan.
            raise FileError(name, f"the reader failed with {error!r}.") from error

    def _name(self, path: Path) -> str:
        return path.relative_to(self.folder).as_posix()


def describe_files(
    archive: Archive, keys: dict[str, bytes]
) -> tuple[list[tuple[bytes, Any]], dict[str, str]]:
    """Return the files' entries by key, and the reasons for those that have none."""
    entries, skipped = [], {}
    for name, key in keys.items():
        try:
            entries.append((key, archive.describe(name).to_json()))
        except FileError as error:
            skipped[name] = error.args[1]
    return entries, skipped


def _stamp(path: Path) -> tuple[int, int, str]:
    """Return a file's size, time and checksum; the last if a reader would open it."""
    # Copying tools restore the time of modification, and Windows keeps no other.
    stat, checksum = path.stat(), ""
    if path.is_file() and stat.st_size <= MAX_BYTES:
        with path.open("rb") as file:
            checksum = file_digest(file, "sha256").hexdigest()
    return stat.st_size, stat.st_mtime_ns, checksum


def _reason(error: OSError) -> str:
    return f"{(error.strerror or str(error)).lower()}."


def _by_name(recording: Recording) -> dict[str, Floats]:
    """Return the columns in an order that does not depend on the file's."""
    names = (channel.name for channel in recording.channels)
    columns = dict(zip(names, recording.values.T, strict=True))
    return {name: columns[name] for name in sorted(columns)}


def _digest(columns: dict[str, Floats]) -> str:
    digest = sha256(repr(list(columns)).encode())
    for column in columns.values():
        digest.update(column.tobytes())
    return digest.hexdigest()[:32]


def _probes(columns: dict[str, Floats], fs: float, start: int) -> dict[str, int]:
    n_times, length = len(next(iter(columns.values()))), max(round(fs), 2)
    period = _PROBE_SECONDS * SECOND
    stop = start + int(n_times / fs * SECOND)
    probes = {}
    for tick in range(-(-start // period), stop // period + 1):
        first = round((tick * period - start) / SECOND * fs)
        block = np.stack([x[first : first + length] for x in columns.values()])
        # Any two devices would agree on a second that is flat or lost.
        if block.shape[1] == length and (np.abs(np.diff(block)) > 0).any():
            probes[str(tick)] = crc32(block.tobytes())
    return probes
