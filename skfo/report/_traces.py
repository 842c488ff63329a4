"""The kept signals, cut and filtered for the page's pictures."""

import numpy as np
from scipy.signal import butter, sosfiltfilt
from scipy.stats import theilslopes

from .._core.types import Floats
from ..analysis import Trace
from ..oscillation import MIN_SAMPLES

# With its corner at this share of a frequency, the high-pass leaves 98 % of it.
_CORNER = 0.6


def has_signal(trace: Trace) -> bool:
    """Say whether there is enough in a trace to draw."""
    seen = trace.values[~np.isnan(trace.values)]
    return len(seen) >= MIN_SAMPLES and bool(np.ptp(seen) > 0)


def end(trace: Trace) -> float:
    """Return the time, in seconds, that follows a trace's last sample."""
    return trace.start + len(trace.values) / trace.fs


def cut(trace: Trace, start: float, stop: float) -> Trace:
    """Return what a trace holds between two times."""
    first, last = (max(round((t - trace.start) * trace.fs), 0) for t in (start, stop))
    return Trace(trace.values[first:last], trace.fs, trace.start + first / trace.fs)


def above(trace: Trace, hz: float) -> Trace:
    """Take out what is slower than `hz`; an angle's wander would dwarf the rest."""
    if hz <= 0:
        return trace
    n, seen = len(trace.values), ~np.isnan(trace.values)
    bridged = np.interp(np.arange(n), np.flatnonzero(seen), trace.values[seen])
    sections = butter(4, _CORNER * hz, "highpass", fs=trace.fs, output="sos")
    # Mirror images at both ends let the filter settle outside the trace.
    cycle = trace.fs / hz
    before, after = _lead_in(bridged, cycle), _lead_in(bridged[::-1], cycle)[::-1]
    filtered = sosfiltfilt(sections, np.r_[before, bridged, after], padtype=None)
    return trace._replace(values=np.where(seen, filtered[len(before) :][:n], np.nan))


def _lead_in(values: Floats, cycle: float) -> Floats:
    """Turn the first cycles about the trend's starting point.

    SciPy turns them about the first sample, and so makes a swell of a spike there.
    """
    pivot = theilslopes(values[: int(np.clip(cycle / 3, 5, 200))], method="joint")[1]
    return 2 * pivot - values[round(10 * cycle) : 0 : -1]
