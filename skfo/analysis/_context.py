"""The few cleaned signals that a result keeps for its report."""

from os import PathLike
from pathlib import Path
from typing import Any
from warnings import catch_warnings, simplefilter

import numpy as np

from ..io import Recording
from ..records import RecordWarning
from ._cleaning import unwrap_channel
from ._plan import Plan
from ._result import Context, Result, Trace

_MAX_CHANNELS = 4
# Almost ten hours at 30 samples/s. Of more, the part around the top event is kept.
_MAX_SAMPLES = 2**20


def make_context(
    source: Any, recording: Recording, plan: Plan, result: Result
) -> Context:
    """Gather the file's name, the units, and the channels that matter most."""
    onset = 0 if result.events.empty else int(result.events.start_s.iloc[0] * plan.fs)
    last = len(recording.values) - _MAX_SAMPLES
    first = max(0, min(onset - _MAX_SAMPLES // 4, last))
    columns = {channel.name: i for i, channel in enumerate(recording.channels)}
    # The signals must be fast enough to show the leading event.
    hz = max([0, *result.events.frequency_hz[:1]])
    cleaner = [plan.cleaner, *(t.cleaner for t in plan.tiers if t.band[0] <= hz)][-1]
    traces = {}
    for name in _leading_channels(result):
        channel = recording.channels[columns[name]]
        values = recording.values[first : first + _MAX_SAMPLES, columns[name]]
        if channel.kind == "angle":
            values = unwrap_channel(channel, values)
        with catch_warnings():
            simplefilter("ignore", RecordWarning)
            cleaned = cleaner.transform(values[np.newaxis])
        traces[name] = Trace(cleaned[0].signal, cleaned.fs or plan.fs, first / plan.fs)
    paths = source if isinstance(source, list | tuple) else [source]
    return Context(
        ", ".join(
            Path(path).name for path in paths if isinstance(path, str | PathLike)
        ),
        {channel.name: channel.unit for channel in recording.channels},
        traces,
        {channel.name: channel.kind for channel in recording.channels},
    )


def _leading_channels(result: Result) -> list[str]:
    """Return the top events' strongest channels, then those that show modes best."""
    modes = result.modes
    widths = (modes.damping_high_pct - modes.damping_low_pct).groupby(modes.channel)
    names = [
        *(channels[0] for channels in result.events.channels[: _MAX_CHANNELS - 1]),
        *(channels[0] for channels in result.alarms.channels),
        *(channels[0] for channels in result.undecided.channels[:1]),
        *widths.min().sort_values().index[:1],
        *(name for channels in result.events.channels[:1] for name in channels),
        *result.channels,
    ]
    return list(dict.fromkeys(names))[:_MAX_CHANNELS]
