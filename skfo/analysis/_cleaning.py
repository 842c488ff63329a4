"""Cleaning a channel as its kind requires, and what that does to a sinusoid."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from math import tau

import numpy as np

from .._core.types import Complexes, Floats
from .._core.validation import check_fs
from .._signal.filters import downsample
from ..io import Channel, mark_dropouts, mark_sentinels
from ..preprocessing import SignalCleaner, blank_dropouts, downsampling_factor, unwrap
from ..records import Record, Records


def unwrap_channel(channel: Channel, angles: Floats) -> Floats:
    """Unwrap an angle channel in its own unit, which its range shows if need be."""
    in_radians = channel.unit == "rad" or (
        channel.unit != "deg" and not (np.abs(angles) > 1.001 * tau).any()
    )
    return unwrap(angles, tau if in_radians else 360.0)


def without_dropouts(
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


def clean(
    cleaners: Sequence[SignalCleaner], channel: Channel, values: Floats
) -> list[Records]:
    """Return a channel as each cleaner delivers it, lowest rate first.

    The cleaners may differ in their rate alone.
    """
    cleaner = cleaners[-1]
    if channel.kind == "angle":
        # An angle is the integral of a frequency, so it wanders without bound. Its
        # steps do not, and they owe nothing to the turns made during a gap.
        angles = unwrap_channel(channel, blank_dropouts(values, cleaner.dropout))
        # Unwrapping leaves rounding errors that would pass for a signal on a ramp.
        values = np.diff(angles, prepend=np.nan).round(10)
    cleaner = copy(cleaner)
    cleaner.target_fs = None
    if channel.kind == "angle":
        cleaner.angle_period = cleaner.dropout = None
    whole = cleaner.transform(values[np.newaxis])
    return [_at_rate(whole, each.target_fs) for each in cleaners]


def _at_rate(whole: Records, target_fs: float | None) -> Records:
    fs = check_fs(None, whole.fs)
    factor = downsampling_factor(fs, target_fs)

    def slower(record: Record) -> Record:
        signal = record.signal
        signal = downsample(signal, factor) if record.usable else signal[::factor]
        signal.flags.writeable = False
        return replace(record, signal=signal)

    return replace(whole.map(slower), fs=fs / factor)


def gains(channels: Sequence[Channel], frequency: float, fs: float) -> Complexes:
    """Return what `clean` multiplies a sinusoid by in each channel."""
    step = 1 - np.exp(-1j * tau * frequency / fs)
    return np.array([step if c.kind == "angle" else 1 + 0j for c in channels])
