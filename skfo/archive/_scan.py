"""From a folder of recordings to a folder of results, in one call."""

import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .._core.types import Band
from .._core.wording import counted, listed, printable
from ..analysis import Findings, NoteTally, why_nothing
from ..io import Options
from ._collect import Collector
from ._files import Archive, Entry, FileError, describe_files
from ._folder import SUMMARY, check_folder, claim, publish, staging
from ._jobs import Job, Settings, batches, examine_batch
from ._outcome import Scan, describe
from ._series import Series, join
from ._store import Store
from ._workers import Workers, batch_size, open_workers
from ._writer import Spool, write_summary, write_tables

# Reading a megabyte, or two small files, takes about as long as a channel's window.
_BYTES_PER_WINDOW = 1e6
_FILES_PER_WINDOW = 2


def scan(
    folder: str | PathLike[str],
    out: str | PathLike[str],
    *,
    channels: str | Iterable[str] | None = None,
    band: Band | None = None,
    false_alarm: float = 0.01,
    window: float | None = None,
    step: float | None = None,
    alarm_damping: float | None = None,
    pipeline: Any = None,
    terminals: Any = None,
    base_mva: float | None = None,
    n_jobs: int | None = -1,
    scheduler: Any = None,
    progress: bool = False,
    **reader_options: Any,
) -> Scan:
    """Analyse every recording below a folder, and write the results to another.

    Files with the same rate and channels whose clock times follow on are one
    recording, and give what `analyze` gives for the joined file. Finished work is
    kept in `out`, so another call does only what is new, changed or was cut short.

    Parameters
    ----------
    folder : path
        The archive. It is only read.
    out : path
        The folder for ``summary.json`` and the CSV tables. It is made if need be.
    channels : str or iterable of str, optional
        Names or patterns. A file without any such channel is passed over.
    band, false_alarm, window, step, alarm_damping, pipeline, terminals, base_mva
        As for `analyze`. They apply to each recording.
    n_jobs : int or None, default=-1
        Local processes to use; -1 is one a core. Small jobs start none.
    scheduler : str or distributed.Client, optional
        The address of a Dask scheduler, or a client of one, to use instead. Its
        workers need this version of skfo, and `folder` at the same path.
    progress : bool, default=False
        Show bars on standard error.
    **reader_options
        Passed to `skfo.io.read` for every file.

    Returns
    -------
    Scan
        It names the files that were `skipped`, and can `load` the tables.

    Raises
    ------
    ValueError
        If no file at all can be analysed, or `out` holds something in the way.
    OSError
        If the disk is full, a result is locked or the workers are lost. Call again
        to carry on.

    See Also
    --------
    analyze : The same analysis for one file.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import pandas as pd
    >>> import skfo
    >>> signal = skfo.datasets.make_reference(random_state=0).X[0]
    >>> times = pd.Timestamp("2024-05-01") + pd.to_timedelta(range(4500), "s") / 3
    >>> table = pd.DataFrame({"time": times, "north": signal})
    >>> with TemporaryDirectory() as folder:
    ...     for minute, rows in table.groupby(times.minute):
    ...         rows.to_csv(Path(folder, f"{minute:02}.csv"), index=False)
    ...     events = skfo.scan(folder, Path(folder, "results")).load().events
    >>> events[["file", "frequency_hz"]].round(2)
         file  frequency_hz
    0  08.csv          0.37
    """
    settings = Settings(
        channels,
        band=band,
        false_alarm=false_alarm,
        window=window,
        step=step,
        alarm_damping=alarm_damping,
        pipeline=pipeline,
        terminals=terminals,
        base_mva=base_mva,
    )
    archive, out = _open_archive(Path(folder), reader_options), Path(out)
    check_folder(out)
    skipped: dict[str, str] = {}
    names = list(archive.names(out.resolve(), skipped))
    if isinstance(terminals, str | PathLike):
        table = Path(terminals).resolve()
        if not table.is_file():
            raise ValueError(f"{terminals}: no such table of terminals.")
        names = [name for name in names if Path(folder, name).resolve() != table]
    if not names and not skipped:
        raise ValueError(f"{folder} holds no file of a kind that skfo reads.")
    tell = partial(tqdm.write, file=sys.stderr) if progress else warnings.warn
    with open_workers(n_jobs, scheduler, tell) as workers, claim(out) as store:
        run = _Run(archive, settings, store, workers, skipped, progress)
        run.read(names)
        run.analyse()
        return run.write(out)


def _open_archive(folder: Path, reader_options: dict[str, Any]) -> Archive:
    if folder.is_file():
        raise ValueError(f"{folder} is a file; scan its folder, or use `skfo analyze`.")
    if not folder.is_dir():
        raise ValueError(f"{folder}: no such folder.")
    # A mistake here would otherwise be blamed on every file in turn.
    fs = Options(**reader_options).fs
    options = reader_options | {"fs": fs and float(fs)}
    given = {name: value for name, value in options.items() if value is not None}
    return Archive(folder.resolve(), given)


class _Run:
    """The three stages of a scan. Each skips what the store already has."""

    def __init__(
        self,
        archive: Archive,
        settings: Settings,
        store: Store,
        workers: Workers,
        skipped: dict[str, str],
        progress: bool,
    ) -> None:
        self._archive = archive
        self._settings = settings
        self._store = store
        self._workers = workers
        self._skipped = skipped
        self._progress = progress
        self._keys: dict[str, bytes] = {}
        self._jobs: list[Job] = []
        self._unwanted: list[Series] = []
        self._n_windows = self._n_analysed = 0

    def read(self, names: list[str]) -> None:
        """Store an entry for each file. A failure may pass, so it is never stored."""
        new, work = [], 0.0
        for name in tqdm(
            names,
            "Checking",
            unit="file",
            delay=10,
            mininterval=10,
            disable=not self._progress,
        ):
            try:
                self._keys[name], n_bytes = self._archive.stamp(name)
            except FileError as error:
                self._skipped[name] = error.args[1]
                continue
            if self._keys[name] not in self._store:
                new.append(name)
                work += n_bytes / _BYTES_PER_WINDOW + 1 / _FILES_PER_WINDOW
        size = batch_size(len(new), self._workers.count())
        tasks = (
            (self._archive, {name: self._keys[name] for name in new[i : i + size]})
            for i in range(0, len(new), size)
        )
        with self._bar("Reading", "file", len(new), 0) as bar:
            self._carry_out(describe_files, tasks, work, bar)

    def analyse(self) -> None:
        """Store the findings of every window."""
        # A file that fails only now leaves a gap, which can move the later windows.
        n_skipped = None
        while n_skipped != len(self._skipped):
            self._plan()
            n_skipped = len(self._skipped)
            self._analyse_missing()
            if n_skipped == len(self._skipped):
                self._skip_unusable()

    def write(self, out: Path) -> Scan:
        """Merge the findings and replace the results."""
        skipped = dict(sorted(self._skipped.items()))
        with staging(out) as stage, closing(Spool(stage / "rows.sqlite")) as spool:
            facts = self._collect(spool, skipped)
            write_summary(stage / SUMMARY, facts, spool)
            write_tables(stage, spool, has_clock=facts["start_time"] is not None)
            kept = publish(stage, out, self._store)
            text = describe(spool, facts, self._closing_words(facts, out, kept))
        return Scan(
            out=out.absolute(),
            skipped=skipped,
            n_windows=self._n_windows,
            n_reused=max(0, self._n_windows - self._n_analysed),
            _text=text,
        )

    def _entry(self, name: str) -> Entry:
        return Entry.from_json(self._store[self._keys[name]])

    def _entries(self) -> Iterator[Entry]:
        """Yield the usable files by start, with one in memory at a time."""

        def order(name: str) -> tuple:
            start = self._store[self._keys[name]]["start"]
            return start is None, start, name

        usable = (name for name in self._keys if name not in self._skipped)
        return map(self._entry, sorted(usable, key=order))

    def _plan(self) -> None:
        self._jobs, self._unwanted = [], []
        for series in join(self._entries(), self._settings.longest_gap):
            try:
                job = self._settings.job(series)
            except ValueError as error:
                self._skipped |= dict.fromkeys(series.files, str(error))
                continue
            if job:
                self._jobs.append(job)
            else:
                self._unwanted.append(series)
        if self._jobs or self._unwanted:
            self._settings.check_patterns()
        if not self._jobs:
            raise ValueError(_nothing_usable(self._skipped))

    def _analyse_missing(self) -> None:
        missing, self._n_windows = [], 0
        for job in self._jobs:
            windows = job.windows()
            self._n_windows += len(windows)
            if windows := [w for w in windows if job.key(w) not in self._store]:
                missing.append((job, windows))
        n_missing = sum(len(windows) for _, windows in missing)
        work = sum(len(windows) * len(job.plan.columns) for job, windows in missing)
        groups = batches(missing, self._workers.count())
        tasks = ((self._archive, job, windows) for job, windows in groups)
        done = self._n_windows - n_missing
        with self._bar("Analysing", "window", self._n_windows, done) as bar:
            self._n_analysed += self._carry_out(examine_batch, tasks, work, bar)

    def _skip_unusable(self) -> None:
        """Skip recordings with no channel to analyse, lest they pass for quiet."""
        for job in self._jobs:
            tally = NoteTally()
            for window in job.windows():
                findings = Findings.from_json(self._store[job.key(window)])
                if findings.channels:
                    break
                tally.add(findings.notes)
            else:
                reason = why_nothing(findings.stop, tally.warnings())
                self._skipped |= dict.fromkeys(job.series.files, reason)

    def _carry_out(
        self, function: Callable, tasks: Iterable[tuple], work: float, bar: tqdm
    ) -> int:
        """Store what the tasks return as each finishes, and count it."""
        count = 0
        with closing(self._workers.run(function, tasks, work)) as outcomes:
            for items, skipped in outcomes:
                self._store.update(items)
                self._skipped |= skipped
                count += len(items)
                bar.update(len(items) + len(skipped))
        return count

    def _bar(self, title: str, unit: str, total: int, done: int) -> tqdm:
        return tqdm(
            desc=title,
            unit=unit,
            total=total,
            initial=done,
            # In a log file every refresh is another line.
            mininterval=0.1 if self._progress and sys.stderr.isatty() else 10,
            disable=not self._progress or done == total,
        )

    def _collect(self, spool: Spool, skipped: dict[str, str]) -> dict[str, Any]:
        collector = Collector(spool, self._jobs, lambda n: self._entry(n).warnings)
        with self._bar("Merging", "recording", len(self._jobs), 0) as bar:
            for job in self._jobs:
                collector.add_recording(job, self._store)
                bar.update()
        for series in self._unwanted:
            collector.add_unwanted(series)
        for name, reason in skipped.items():
            collector.add_skipped(name, reason)
        return collector.facts()

    def _closing_words(
        self, facts: dict[str, Any], out: Path, kept: list[str]
    ) -> list[str]:
        files = counted(sum(len(job.series.pieces) for job in self._jobs), "file")
        left = f", and skipped {len(self._skipped):,}" * bool(self._skipped)
        return [
            f"Analysed {files} as {counted(len(self._jobs), 'recording')} of "
            f"{facts['duration_s']:,.0f} s in all{left}. The results are in {out}",
            *(f"A result had been edited, and is kept as {name}" for name in kept),
        ]


def _nothing_usable(skipped: dict[str, str]) -> str:
    by_reason = defaultdict(list)
    for name in sorted(skipped):
        by_reason[skipped[name]].append(name)
    told = [f"{listed(names, 2)}: {reason}" for reason, names in by_reason.items()]
    if len(told) > 3:
        told[3:] = ["Other files failed otherwise."]
    return printable(" ".join(["no file could be analysed.", *told]))
