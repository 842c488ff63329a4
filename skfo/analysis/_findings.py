"""The work on one window: samples in, a few numbers out, nothing remembered."""

import warnings
from cmath import exp, phase
from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import pi, remainder, tau
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from threadpoolctl import threadpool_limits

from .._core.types import Band, Floats
from .._core.validation import check_fs
from ..io import Channel, mark_dropouts, mark_sentinels
from ..oscillation import FOParameterEstimator
from ..preprocessing import SignalCleaner, unwrap
from ..records import Record, Records, RecordWarning, Segment
from ._plan import Plan, Window

_UNDAMPED_PCT = 1.0


class Sighting(NamedTuple):
    """One on-segment of one channel in one window.

    Times are seconds from the recording's first sample. `phase` is the cosine's at
    the middle of the segment, where an error in `frequency` does not move it.
    """

    channel: str
    frequency: float
    amplitude: float
    phase: float
    start: float
    stop: float
    snr_db: float


class Reading(NamedTuple):
    """One `skfo.records.Mode` of one channel in one window."""

    channel: str
    frequency: float
    damping: float
    damping_low: float
    damping_high: float
    frequency_low: float
    frequency_high: float
    energy: float


class Doubt(NamedTuple):
    """One `skfo.records.Undecided` of one channel in one window.

    `damping_high` is the upper limit on the damping if the line is a mode.
    """

    channel: str
    frequency: float
    start: float
    stop: float
    snr_db: float
    reason: str
    damping_high: float | None


class Findings(NamedTuple):
    """All that is kept of a window. `json.dumps` takes it as it is.

    `start` and `stop` are in seconds, `channels` are those that could be analysed,
    and each note is a channel and its caveat. `flows` has the energy flows of each
    event, if there are terminals.
    """

    start: float
    stop: float
    channels: list[str]
    sightings: list[Sighting]
    readings: list[Reading]
    notes: list[tuple[str, str]]
    doubts: Sequence[Doubt] = ()
    flows: Sequence[dict[str, Any]] = ()

    @classmethod
    def from_json(cls, loaded: Sequence[Any]) -> Self:
        """Restore the findings from what `json.loads` made of them."""
        start, stop, channels, sightings, readings, notes, doubts, flows = loaded
        return cls(
            start,
            stop,
            channels,
            [Sighting(*row) for row in sightings],
            [Reading(*row) for row in readings],
            [(channel, note) for channel, note in notes],
            [Doubt(*row) for row in doubts],
            flows,
        )

    @classmethod
    def join(cls, parts: Sequence["Findings"]) -> Self:
        """Put together the findings for different channels of one window."""
        return cls(
            parts[0].start,
            parts[0].stop,
            [channel for part in parts for channel in part.channels],
            [sighting for part in parts for sighting in part.sightings],
            [reading for part in parts for reading in part.readings],
            [note for part in parts for note in part.notes],
            [doubt for part in parts for doubt in part.doubts],
        )


def examine_channels(
    plan: Plan, window: Window, columns: Iterable[tuple[Channel, Floats]]
) -> Findings:
    """Analyse some channels of one window."""
    parts = []
    share = plan.false_alarm * window.share / len(plan.columns) / (1 + len(plan.tiers))
    pipeline = _copy(plan.pipeline, share)
    upper = [(tier.cleaner, _copy(tier.pipeline, share)) for tier in plan.tiers]
    # The matrices are too small to gain from threads, and with one thread the
    # result is the same to the last bit wherever it is computed.
    with threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore", RecordWarning)
        for channel, values in columns:
            values, notes = _without_dropouts(channel, values, plan.fs)
            seen = [
                _run(*steps, channel, values)
                for steps in [(plan.cleaner, pipeline), *upper]
            ]
            # A record of seconds is too short for the lowest band only.
            usable = next((record for record, _ in seen if record.usable), seen[-1][0])
            notes += [*usable.notes, *_unsearched(usable, plan.searched)]
            parts.append(_findings(plan, window, channel, seen, notes))
    return Findings.join(parts)


def _copy(pipeline: Pipeline, false_alarm: float) -> Pipeline:
    pipeline = clone(pipeline)
    for _, step in pipeline.steps:
        if isinstance(step, FOParameterEstimator):
            step.set_params(false_alarm=false_alarm)
    return pipeline


def _run(
    cleaner: SignalCleaner, pipeline: Pipeline, channel: Channel, values: Floats
) -> tuple[Record, float]:
    """Return what a pipeline finds in a channel, and the rate at which it worked."""
    cleaned = _clean(cleaner, channel, values)
    records = pipeline.fit(cleaned)[-1].records_
    _check_complete(records)
    return records[0], check_fs(None, records.fs or cleaned.fs)


def unwrap_channel(channel: Channel, angles: Floats) -> Floats:
    """Unwrap an angle channel in its own unit, which its range shows if need be."""
    in_radians = channel.unit == "rad" or (
        channel.unit != "deg" and not (np.abs(angles) > 1.001 * tau).any()
    )
    return unwrap(angles, tau if in_radians else 360.0)


def _without_dropouts(
    channel: Channel, values: Floats, fs: float
) -> tuple[Floats, list[str]]:
    """Mark what the file reader would have, since a live feed never meets it."""
    marked, notes = values.copy(), []
    mark_sentinels(marked[:, np.newaxis], [])
    mark_dropouts(marked[:, np.newaxis], [channel], fs, [])
    if count := np.isnan(marked).sum() - np.isnan(values).sum():
        notes.append(
            f"zero, frozen or stand-in values were left out (samples: {count})."
        )
    return marked, notes


def _clean(cleaner: SignalCleaner, channel: Channel, values: Floats) -> Records:
    if channel.kind == "angle":
        # An angle is the integral of a frequency, so it wanders without bound. Its
        # steps do not, and they owe nothing to the turns made during a gap.
        angles = unwrap_channel(
            channel, np.where(values == cleaner.dropout, np.nan, values)
        )
        # Unwrapping leaves rounding errors that would pass for a signal on a ramp.
        values = np.diff(angles, prepend=np.nan).round(10)
        cleaner = clone(cleaner).set_params(angle_period=None, dropout=None)
    return cleaner.transform(values[np.newaxis])


def _check_complete(records: Records) -> None:
    if "detected" in records.stages and "paired" not in records.stages:
        raise ValueError(
            "the pipeline detects oscillations but never says when they are on. "
            "Add the steps up to SegmentPairer."
        )


def _findings(
    plan: Plan,
    window: Window,
    channel: Channel,
    seen: list[tuple[Record, float]],
    notes: list[str],
) -> Findings:
    """Gather what one channel showed in the plan's band, and then in each tier."""
    origin, name = window.start / plan.fs, channel.name
    sightings, doubts = [], []
    # Where two bands overlap, a line belongs to the one that holds its frequency.
    borders = pairwise([0, *(tier.band[0] for tier in plan.tiers), np.inf])
    for (record, rate), (low, high) in zip(seen, borders, strict=True):
        sightings += [
            _sighting(segment, channel, origin, plan.fs, rate)
            for fo in record.oscillations
            for segment in fo.segments
            if not (fo.frequency < low or fo.frequency >= high)
        ]
        doubts += [
            Doubt(
                name,
                line.frequency,
                origin + line.start / rate,
                origin + line.stop / rate,
                line.snr_db,
                line.reason,
                line.mode.damping_high if line.mode else None,
            )
            for line in record.undecided
            if low <= line.frequency < high
        ]
    readings = [
        Reading(name, **{field: float(x) for field, x in vars(mode).items()})
        for mode in seen[0][0].modes
    ]
    names = [name] * any(record.usable for record, _ in seen)
    # Undecided lines have a table of their own.
    told = {line.note for record, _ in seen for line in record.undecided}
    kept = [(name, note) for note in notes if note not in told]
    return Findings(
        origin, window.stop / plan.fs, names, sightings, readings, kept, doubts
    )


def _unsearched(record: Record, band: Band) -> list[str]:
    """Say so where an FO outside the band may be passing for an undamped mode."""
    return [
        f"the nearly undamped mode at {mode.frequency:.2f} Hz may be an FO outside the "
        "band that was searched; widen --band."
        for mode in record.modes
        if mode.damping < _UNDAMPED_PCT and not band[0] <= mode.frequency <= band[1]
    ]


def _sighting(
    segment: Segment, channel: Channel, origin: float, fs: float, rate: float
) -> Sighting:
    start, stop = int(segment.start) / rate, int(segment.stop) / rate
    frequency = float(segment.frequency)
    gain = 1 - exp(-1j * tau * frequency / fs) if channel.kind == "angle" else 1
    return Sighting(
        channel.name,
        frequency,
        float(segment.amplitude) / abs(gain),
        remainder(segment.phase - phase(gain) + pi * frequency * (start + stop), tau),
        origin + start,
        origin + stop,
        float(segment.snr_db),
    )
