"""The modes that one window's channels show together, and those of a ringdown."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..io import Channel
from ..modes import BRIEF_S, SystemModes, ringdown_modes, system_modes
from ..records import Mode, Record
from ._cleaning import gains
from ._findings import ALL_CHANNELS, Findings, Reading, Shape
from ._readings import Searched, make_shape

# Above this, in Hz, an FO is filtered out before the modes are fitted.
_HIGHEST_INPUT = 3.0


def measure_system(band: Searched) -> SystemModes | None:
    """Fit all the channels, with the FOs as inputs; None unless there are several."""
    records = band.found.records
    if sum(record.usable for record in records) < 2:
        return None
    signals = np.array([record.signal for record in records])
    signals[[not record.usable for record in records]] = np.nan
    fos = [x.waveform for x in band.found.fos if x.fo.frequency < _HIGHEST_INPUT]
    return system_modes(signals, band.rate, fos)


def ringdown_in(
    record: Record, rate: float, unless: Sequence[Mode] = ()
) -> Record | None:
    """Return a channel with the modes of its ringdown, or None if it shows none.

    A long record is not tried if it has ambient modes, given as `unless`.
    """
    if not record.usable or (unless and len(record.signal) > BRIEF_S * rate):
        return None
    found = ringdown_modes(record.signal[np.newaxis], rate)
    if found is None:
        return None
    return replace(record, modes=found.modes, notes=(*record.notes, *found.notes))


def with_system(
    findings: Findings,
    system: SystemModes | None,
    channels: Sequence[Channel],
    band: Searched,
    fs: float,
) -> Findings:
    """Add the system's modes and their shapes. A lone channel's modes serve."""
    if system is None:
        alone = [
            reading._replace(channel=ALL_CHANNELS) for reading in findings.readings
        ]
        return findings._replace(system=[(reading, None) for reading in alone])
    # Against its changes from sample to sample, a channel's size has no unit.
    spreads = [
        np.nanstd(np.diff(record.signal)) if record.usable else np.nan
        for record in band.found.records
    ]
    modes: list[tuple[Reading, Shape | None]] = []
    for mode, parts in zip(system.modes, system.shapes, strict=True):
        reading = Reading(ALL_CHANNELS, *map(float, vars(mode).values()))
        own = parts / gains(channels, mode.frequency, fs)
        span = mode.frequency, findings.start, findings.stop
        modes.append((reading, make_shape(*span, channels, own, abs(parts) / spreads)))
    notes = [*findings.notes, *((ALL_CHANNELS, note) for note in system.notes)]
    return findings._replace(system=modes, notes=notes)
