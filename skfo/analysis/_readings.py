"""From the records of one window to its findings, in seconds and channels' units."""

from cmath import phase
from collections.abc import Sequence
from math import pi, remainder, tau
from typing import NamedTuple

import numpy as np

from .._core.types import Band, Complexes, Floats
from .._signal.harmonics import is_same_frequency
from ..io import Channel
from ..oscillation import Together
from ..records import Segment
from ._cleaning import gains
from ._findings import Doubt, Findings, Reading, Shape, Sighting
from ._plan import Plan, Window

_MOST_CLEAREST = 3


class Searched(NamedTuple):
    """What one search found, its samples per second, and the Hz that it answers for."""

    found: Together
    rate: float
    own: Band


def channel_findings(
    plan: Plan,
    window: Window,
    channel: Channel,
    bands: list[Searched],
    k: int,
    notes: list[str],
) -> Findings:
    """Gather what channel `k` showed in the plan's band, and then in each tier."""
    origin, name = window.start / plan.fs, channel.name
    sightings, doubts = [], []
    records = [band.found.records[k] for band in bands]
    for record, (_, rate, (low, high)) in zip(records, bands, strict=True):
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
        for mode in records[0].modes
    ]
    names = [name] * any(record.usable for record in records)
    # Undecided lines have a table of their own.
    told = {line.note for record in records for line in record.undecided}
    kept = [(name, note) for note in notes if note not in told]
    return Findings(
        origin, window.stop / plan.fs, names, sightings, readings, kept, doubts
    )


def _sighting(
    segment: Segment, channel: Channel, origin: float, fs: float, rate: float
) -> Sighting:
    start, stop = int(segment.start) / rate, int(segment.stop) / rate
    frequency = float(segment.frequency)
    gain = complex(gains([channel], frequency, fs)[0])
    return Sighting(
        channel.name,
        frequency,
        float(segment.amplitude) / abs(gain),
        remainder(segment.phase - phase(gain) + pi * frequency * (start + stop), tau),
        origin + start,
        origin + stop,
        float(segment.snr_db),
    )


def event_shapes(
    plan: Plan, window: Window, channels: Sequence[Channel], bands: list[Searched]
) -> list[Shape]:
    """Return each FO's part in every channel, once for each of its frequencies."""
    origin, shapes = window.start / plan.fs, []
    for found, rate, (low, high) in bands:
        for each in found.fos:
            if not (each.is_listed and low <= each.fo.frequency < high):
                continue
            seen: list[float] = []
            for on, parts, nats, _ in sorted(each.shares, key=lambda s: -s.nats.sum()):
                if not any(is_same_frequency(on.frequency, hz, 0) for hz in seen):
                    seen.append(on.frequency)
                    own = parts * on.amplitude / gains(channels, on.frequency, plan.fs)
                    span = origin + on.start / rate, origin + on.stop / rate
                    shapes.append(make_shape(on.frequency, *span, channels, own, nats))
    return shapes


def make_shape(
    frequency: float,
    start: float,
    stop: float,
    channels: Sequence[Channel],
    parts: Complexes,
    clarity: Floats,
) -> Shape:
    """Describe the channels that have data, with angles from the clearest one."""
    known = np.flatnonzero(np.isfinite(parts))
    order = known[np.argsort(-np.nan_to_num(clarity[known]), kind="stable")]
    turned = parts * np.exp(-1j * np.angle(parts[order[:1]].sum()))
    return Shape(
        float(frequency),
        float(start),
        float(stop),
        [channels[k].name for k in order[:_MOST_CLEAREST].tolist()],
        [
            (channels[k].name, float(abs(turned[k])), float(np.angle(turned[k], True)))
            for k in known.tolist()
        ],
    )
