"""From a file or an array to the answer, in one call."""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs
from tqdm import tqdm

from .._core.types import Band, Floats
from ..io import read
from ._context import make_context
from ._examine import examine_window
from ._findings import Findings
from ._merge import merge
from ._plan import Plan, Window, make_plan, place_windows
from ._result import Result

# Below this many channel-windows, starting processes takes longer than it saves.
_WORTH_PROCESSES = 300
_QUIET_SECONDS = 2


def analyze(
    data: Any,
    fs: float | None = None,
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
    progress: bool = False,
    **reader_options: Any,
) -> Result:
    """Say what oscillated, when and where, and how damped the grid's modes are.

    A window at a time, each oscillation is found once in the channels together and
    measured in each, and the modes are fitted beside it. What the windows show is then
    merged into events, whose sources are located if there are phasors for that.

    Parameters
    ----------
    data : path, list of paths, array-like, pandas.DataFrame or skfo.io.Recording
        A PMU file, several files or a folder that hold one recording, a 1-D signal,
        or a table with time down the rows. Status and counter channels are passed
        over.
    fs : float, optional
        Samples per second, for data without times.
    channels : str or iterable of str, optional
        Names or patterns such as ``"*:F"``. By default, all. The others still serve
        to locate a source.
    band : (float, float), optional
        Where to look for forced oscillations, in Hz. By default from 0.1 Hz to the
        Nyquist frequency.
    false_alarm : float, default=0.01
        The chance that a recording without forced oscillations shows one, however
        many channels and windows it has.
    window : float, optional
        Seconds a window. By default 1500, and a recording of up to 2250 s is
        analysed whole.
    step : float, optional
        Seconds from one window to the next. By default half a window.
    alarm_damping : float, optional
        List the periods in which a mode's whole 95 % interval was below this many
        percent of damping.
    pipeline : sklearn.pipeline.Pipeline, optional
        Used, as a copy, instead of ``make_fo_pipeline``. The data is downsampled
        toward the `fs` that it was built with, and its steps are set to the rate that
        results. Its own `band` holds unless one is given here; its `false_alarm` is
        replaced. A `SignalCleaner` at its head replaces the usual cleaning.
    terminals : pandas.DataFrame or path of a CSV file, optional
        States or corrects which current goes with which voltage, where the names do
        not; see `skfo.sources.find_terminals`.
    base_mva : float, optional
        The base of channels in per unit, so that sizes come in MW and Mvar.
    n_jobs : int or None, default=-1
        Processes to use; -1 is one a core. Small jobs start none.
    progress : bool, default=False
        Show a bar on standard error once the work has taken two seconds.
    **reader_options
        Passed to `skfo.io.read`.

    Returns
    -------
    Result
        With the tables `events`, `oscillations`, `undecided`, `modes`,
        `system_modes`, `shapes`, `sources`, `branches` and `alarms`.

    See Also
    --------
    Tracker : The same analysis for a live feed.

    Examples
    --------
    >>> import skfo
    >>> data = skfo.datasets.make_reference(random_state=0)
    >>> event = skfo.analyze(data.X[0], data.fs).events.iloc[0]
    >>> print(f"{event.frequency_hz:.2f} Hz from minute {event.start_s // 60:.0f}")
    0.37 Hz from minute 8
    """
    recording = read(data, fs=fs, **reader_options)
    header = replace(recording, values=recording.values[:0])
    plan = make_plan(
        recording.fs,
        recording.channels,
        band=band,
        false_alarm=false_alarm,
        window=window,
        step=step,
        alarm_damping=alarm_damping,
        pipeline=pipeline,
        terminals=terminals,
        base_mva=base_mva,
        wanted=None if channels is None else header.select(channels).channels,
    )
    windows = place_windows(plan, len(recording.values))
    samples = [recording.values[start:stop] for start, stop, _ in windows]
    findings = examine_windows(plan, windows, samples, n_jobs, progress)
    result = merge(plan, findings, recording.start, recording.warnings)
    return replace(result, _context=make_context(data, recording, plan, result))


def examine_windows(
    plan: Plan,
    windows: list[Window],
    samples: Iterable[Floats],
    n_jobs: int | None,
    progress: bool = False,
) -> Iterator[Findings]:
    """Yield each window's findings, with the work spread over processes."""
    total = len(windows) * len(plan.columns)
    jobs = min(effective_n_jobs(n_jobs), 1 + total // _WORTH_PROCESSES)
    pairs = zip(windows, samples, strict=True)
    if len(windows) < jobs:
        found = (examine_window(plan, *pair, jobs) for pair in pairs)
    else:
        tasks = (delayed(examine_window)(plan, *pair) for pair in pairs)
        found = Parallel(jobs, return_as="generator", max_nbytes=None)(tasks)
    with tqdm(
        total=len(windows),
        desc="Analysing",
        bar_format="{l_bar}{bar}| {elapsed} gone, {remaining} left",
        delay=_QUIET_SECONDS,
        # In a log file every refresh is another line.
        mininterval=0.1 if progress and sys.stderr.isatty() else 10,
        leave=False,
        disable=not progress,
    ) as bar:
        for findings in found:
            bar.update()
            yield findings
