"""A recording's windows: which they are, their keys, and the work on a few."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import joblib
import numpy as np
from sklearn.base import clone

from .._core.types import Floats
from .._core.wording import listed
from ..analysis import Plan, Window, examine_window, make_plan, place_windows
from ..io import Channel, ReadError, Recording
from ._files import Archive, FileError
from ._series import Piece, Series
from ._store import make_key
from ._workers import batch_size

# High enough for any band, so that only the settings themselves can be at fault.
_ANY_FS = 1e6
# Of a window. The cleaner bridges a gap, and a model of mostly bridge is worthless.
_LONGEST_GAP = 0.1


class Job(NamedTuple):
    """A recording, how it is analysed, and the start of its windows' keys."""

    series: Series
    plan: Plan
    prefix: str

    def windows(self) -> list[Window]:
        """Return the windows that `analyze` would place on the joined files."""
        return place_windows(self.plan, self.series.pieces[-1].stop)

    def pieces(self, window: Window) -> list[Piece]:
        """Return the files that a window reads."""
        return self.series.between(window.start, window.stop)

    def key(self, window: Window) -> bytes:
        """Return a key made of a window's samples, whatever their files are called."""
        return make_key(self.prefix, window, [p[1:] for p in self.pieces(window)])


class Settings:
    """The settings of `analyze`, checked at once and then applied to any recording."""

    def __init__(self, channels: str | Iterable[str] | None, **settings: Any) -> None:
        # A table of terminals can only be checked against a recording's channels.
        general = {name: x for name, x in settings.items() if name != "terminals"}
        trial = make_plan(_ANY_FS, [Channel("")], **general)
        self.longest_gap = _LONGEST_GAP * trial.window / trial.fs
        if channels is not None:
            channels = [channels] if isinstance(channels, str) else list(channels)
        self._patterns = channels
        self._unmatched = dict.fromkeys(channels or ())
        self._settings = settings
        self._plans: dict[tuple, Plan] = {}
        # The window's place is in its own key, and alarms are raised from findings.
        self._facts = [
            settings["band"] is not None,
            trial.false_alarm,
            _fingerprint(settings["pipeline"]),
        ]

    def job(self, series: Series) -> Job | None:
        """Plan a recording, or return None if none of its channels is wanted."""
        channels = self._select(series.channels)
        if not channels:
            return None
        if (layout := (series.fs, series.channels)) not in self._plans:
            plan = make_plan(*layout, **self._settings, wanted=channels)
            if not plan.terminals:
                # The unwanted channels are of no use then, and need not be held.
                plan = replace(plan, channels=channels, unwanted=frozenset())
            self._plans[layout] = plan
        plan = self._plans[layout]
        pairs = plan.terminals and (plan.terminals.ends, plan.terminals.base_mva)
        what = repr((plan.fs, plan.channels, plan.columns, pairs or None))
        job = Job(series, plan, make_key(what, plan.band, self._facts).hex())
        job.windows()  # Raises if there is too little to analyse.
        return job

    def check_patterns(self) -> None:
        """Refuse patterns that have matched in no recording, being surely mistyped."""
        if self._unmatched:
            raise ValueError(
                f"no channel in any file matches {listed(self._unmatched)}; "
                "`skfo info FILE` lists a file's channels."
            )

    def _select(self, channels: tuple[Channel, ...]) -> tuple[Channel, ...]:
        if self._patterns is None:
            return channels
        header = Recording(np.empty((0, len(channels))), _ANY_FS, channels)
        chosen: set[Channel] = set()
        for pattern in self._patterns:
            # Each pattern may be meant for another device's files.
            with suppress(ReadError):
                chosen.update(header.select(pattern).channels)
                self._unmatched.pop(pattern, None)
        return tuple(channel for channel in channels if channel in chosen)


def batches(
    missing: list[tuple[Job, list[Window]]], n_workers: int
) -> Iterator[tuple[Job, list[Window]]]:
    """Group windows into tasks, each with only the files that it reads."""
    n_left = sum(len(windows) for _, windows in missing)
    for job, windows in missing:
        batch: list[Window] = []
        for window in windows:
            batch.append(window)
            longest = max((p.stop - p.origin for p in job.pieces(window)), default=0)
            # A file of many windows must not be read again for every few of them.
            is_worth_reading = 4 * (window.stop - batch[0].start) >= longest
            is_full = len(batch) >= batch_size(n_left, n_workers)
            if (is_full and is_worth_reading) or window is windows[-1]:
                pieces = job.series.between(batch[0].start, window.stop)
                part = job.series._replace(pieces=pieces, copies=[], notes=[])
                yield job._replace(series=part), batch
                n_left -= len(batch)
                batch = []


def examine_batch(
    archive: Archive, job: Job, windows: list[Window]
) -> tuple[list[tuple[bytes, Any]], dict[str, str]]:
    """Return the windows' findings by key, up to a file that fails and its reason."""
    names = [channel.name for channel in job.plan.channels]
    held: dict[Piece, Floats] = {}
    findings: list[tuple[bytes, Any]] = []
    for window in windows:
        pieces = job.pieces(window)
        held = {piece: held[piece] for piece in pieces if piece in held}
        try:
            for piece in pieces:
                if piece not in held:
                    n_times = piece.stop - piece.origin
                    held[piece] = archive.load(piece.name, piece.digest, n_times, names)
        except FileError as error:
            return findings, dict([error.args])
        values = _samples(window, held, len(names))
        findings.append((job.key(window), examine_window(job.plan, window, values)))
    return findings, {}


def _samples(window: Window, held: dict[Piece, Floats], n_channels: int) -> Floats:
    values = np.full((window.stop - window.start, n_channels), np.nan, order="F")
    for piece, source in held.items():
        start, stop = max(piece.start, window.start), min(piece.stop, window.stop)
        part = source[start - piece.origin : stop - piece.origin]
        values[start - window.start : stop - window.start] = part
    return values


def _fingerprint(pipeline: Any) -> str | None:
    if pipeline is None:
        return None
    # Wrapped, a script's own functions are told by their code and not their names.
    return joblib.hash(joblib.wrap_non_picklable_objects(clone(pipeline)))
