"""The work on one window: samples in, a few numbers out, nothing remembered."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._core.step import STEP_NAMES
from .._core.threads import one_thread
from .._core.types import Band, Floats
from .._core.validation import check_fs
from ..io import Channel
from ..modes import BRIEF_S, SystemModes
from ..oscillation import FOParameterEstimator, Together, find_together
from ..records import Record, Records, RecordWarning
from ._cleaning import clean, without_dropouts
from ._findings import ALL_CHANNELS, Findings
from ._plan import Plan, Window
from ._readings import Searched, channel_findings, event_shapes
from ._sources import with_flows
from ._system import measure_system, ringdown_in, with_system

_UNDAMPED_PCT = 1.0
_CHANNELS_PER_TASK = 25
_MANY_CHANNELS = 40


def examine_window(
    plan: Plan, window: Window, values: Floats, n_jobs: int = 1
) -> Findings:
    """Analyse one window, given as its samples of all the recording's channels.

    The work on single channels is spread over `n_jobs` processes.
    """
    channels = [plan.channels[column] for column in plan.columns]
    columns = [(plan.channels[i], values[:, i]) for i in plan.columns]
    cleaned, notes = zip(*_spread(partial(_clean, plan), columns, n_jobs), strict=True)
    false_alarm = plan.false_alarm * window.share / (1 + len(plan.tiers))
    searches = [(plan.pipeline, plan.band), *((t.pipeline, t.band) for t in plan.tiers)]
    # Where two bands overlap, a line belongs to the one that holds its frequency.
    borders = pairwise([0, *(tier.band[0] for tier in plan.tiers), np.inf])
    with _quietly():
        bands = [
            Searched(*_search(*search, batches, false_alarm, own[0] == 0), own)
            for search, batches, own in zip(
                searches, zip(*cleaned, strict=True), borders, strict=True
            )
        ]
        has_meter = _stage(plan.pipeline[-1]) == "measured"
        system = measure_system(bands[0]) if has_meter else None
    remarks = (
        _measure_each(plan, bands[0], cleaned[0][0], system, n_jobs)
        if has_meter
        else []
    )

    parts = []
    for k, channel in enumerate(channels):
        records = [band.found.records[k] for band in bands]
        # A record of seconds is too short for the lowest band only.
        usable = next((record for record in records if record.usable), records[-1])
        own = [*notes[k], *usable.notes, *_unsearched(usable, plan.searched)]
        parts.append(channel_findings(plan, window, channel, bands, k, own))
    findings = Findings.join(parts)._replace(
        shapes=event_shapes(plan, window, channels, bands)
    )
    findings.notes.extend(remarks)
    findings = with_system(findings, system, channels, bands[0], plan.fs)
    with _quietly():
        return with_flows(plan, findings, values)


@contextmanager
def _quietly() -> Iterator[None]:
    """Leave the caveats to the records' notes, and compute on one thread."""
    with one_thread(), warnings.catch_warnings():
        warnings.simplefilter("ignore", RecordWarning)
        yield


def _spread(work: Any, items: Sequence[Any], n_jobs: int) -> list[Any]:
    if n_jobs == 1:
        return _each(work, items)
    starts = range(0, len(items), _CHANNELS_PER_TASK)
    tasks = (delayed(_each)(work, items[i : i + _CHANNELS_PER_TASK]) for i in starts)
    return [*chain.from_iterable(Parallel(n_jobs, max_nbytes=None)(tasks))]


def _each(work: Any, items: Sequence[Any]) -> list[Any]:
    with _quietly():
        return [work(item) for item in items]


def _clean(
    plan: Plan, column: tuple[Channel, Floats]
) -> tuple[list[Records], list[str]]:
    """Return a channel at the rate of the plan's band and of each tier, with notes."""
    channel, values = column
    values, notes = without_dropouts(channel, values, plan.fs)
    cleaners = [plan.cleaner, *(tier.cleaner for tier in plan.tiers)]
    return clean(cleaners, channel, values), notes


def _stage(step: Any) -> str | None:
    return getattr(step, "_stage", None)


def _search(
    pipeline: Pipeline,
    band: Band,
    cleaned: Sequence[Records],
    false_alarm: float,
    combine: bool,
) -> tuple[Together, float]:
    """Find one band's FOs in all the channels; return them and the rate."""
    records, rate = [batch[0] for batch in cleaned], check_fs(None, cleaned[0].fs)
    steps = [clone(step) for _, step in pipeline.steps if _stage(step) != "measured"]
    if not steps:
        return Together(records, []), rate
    stages = [*map(_stage, steps)]
    if "detected" in stages and "paired" not in stages:
        raise ValueError(
            "the pipeline detects oscillations but never says when they are on. "
            "Add the steps up to SegmentPairer."
        )

    def follow(record: Record, share: float) -> Record:
        batch = cleaned[0].map(lambda _: record)
        for step in steps:
            if isinstance(step, FOParameterEstimator):
                step.set_params(false_alarm=share)
            batch = step.fit_transform(batch)
        return batch[0]

    return find_together(records, rate, band, false_alarm, follow, combine), rate


def _measure_each(
    plan: Plan,
    band: Searched,
    template: Records,
    system: SystemModes | None,
    n_jobs: int,
) -> list[tuple[str, str]]:
    """Give the band's records their own modes, in place; return any remark on that."""
    records, _, witnesses = band.found
    rang = system is not None and system.method == "ringdown"
    is_brief = template.shape[1] <= BRIEF_S * band.rate
    # One channel of a few minutes says little of damping, and hundreds say no more.
    in_part = is_brief and not rang and len(records) > _MANY_CHANNELS and witnesses
    chosen = witnesses if in_part else range(len(records))
    work = partial(_measure, plan, template, rang, system is None)
    for k, record in zip(
        chosen, _spread(work, [records[k] for k in chosen], n_jobs), strict=True
    ):
        records[k] = record
    if in_part and any(records[k].modes for k in chosen):
        remark = (
            f"in so short a window, `modes` has only the {len(chosen)} channels that "
            "between them show every peak; ask for any other with --channel."
        )
        return [(ALL_CHANNELS, remark)]
    return []


def _measure(
    plan: Plan, template: Records, rang: bool, is_alone: bool, record: Record
) -> Record:
    """Fit one channel's modes: those of a ringdown, or else by the plan's meter."""
    rate = check_fs(None, template.fs)
    if rang and (decayed := ringdown_in(record, rate)):
        return decayed
    batch = template.map(lambda _: record)
    if len(plan.pipeline) > 1:
        stages = tuple(STEP_NAMES)[: tuple(STEP_NAMES).index("refined")]
        batch = replace(batch, stages=stages, band=plan.band)
    measured = replace(plan.pipeline[-1]._analyse(batch)[0], model=None)
    if is_alone and not record.oscillations:
        return ringdown_in(record, rate, unless=measured.modes) or measured
    return measured


def _unsearched(record: Record, band: Band) -> list[str]:
    """Say so where an FO outside the band may be passing for an undamped mode."""
    return [
        f"the nearly undamped mode at {mode.frequency:.2f} Hz may be an FO outside the "
        "band that was searched; widen --band."
        for mode in record.modes
        if mode.damping < _UNDAMPED_PCT and not band[0] <= mode.frequency <= band[1]
    ]
