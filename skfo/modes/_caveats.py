"""Reasons to doubt a record's modes that their intervals do not show."""

from collections.abc import Iterator
from itertools import combinations

from .._core.types import Band
from ..records import Mode, Oscillation, Record

# An interval wider than this, in points of damping, cannot tell safe from unsafe.
_WIDEST_USEFUL = 8.0
_SUSPECT_DAMPING = 2.5


def caveats(
    record: Record,
    dominant: Mode | None,
    band: Band | None,
    searched: Band | None,
    fs: float,
) -> Iterator[str]:
    """Yield a sentence for each reason."""
    if dominant is None:
        where = "" if band is None else " from {:g} to {:g} Hz".format(*band)
        why = " in so short a record" if len(record.signal) < 600 * fs else ""
        yield f"no mode{where} stands out from the noise{why}."
    elif dominant.damping_high - dominant.damping_low > _WIDEST_USEFUL:
        yield (
            "too short, or too noisy, to measure damping well: the dominant mode's "
            f"interval is over {_WIDEST_USEFUL:g} points wide."
        )
    for mode in record.modes:
        if mode.damping < _SUSPECT_DAMPING and _unexplained_line(record, mode):
            yield (
                f"the sharp peak at {mode.frequency:.2f} Hz is read as a lightly "
                "damped mode; an FO that wanders, or comes in weak bursts, looks alike."
            )
        unsearched = searched and not searched[0] <= mode.frequency <= searched[1]
        if mode.damping < _SUSPECT_DAMPING and unsearched:
            yield (
                f"the mode at {mode.frequency:.2f} Hz may be an FO: it lies outside "
                "the band that was searched for them."
            )
        if any(_hides(fo, mode, len(record.signal) / fs) for fo in record.oscillations):
            yield (
                f"the mode at {mode.frequency:.2f} Hz lies under a varying FO and may "
                "be what is left of it; do not trust its damping."
            )
    for low, high in combinations(record.modes, 2):
        # An FO that wanders too fast to follow passes for a mode; its harmonic tells.
        in_step = abs(high.frequency / low.frequency - 2) < 0.01
        if in_step and max(low.damping, high.damping) < 4:
            yield (
                f"the modes at {low.frequency:.2f} and {high.frequency:.2f} Hz may be "
                "a wandering FO and its harmonic."
            )


def _hides(fo: Oscillation, mode: Mode, seconds: float) -> bool:
    """Tell whether an FO's envelope has taken up most bins of the mode's peak."""
    if len(fo._fitted_at) <= len(fo.segments):
        return False
    width = 2 * abs(mode.damping) / 100 * mode.frequency + 1 / seconds
    near = min(fo._fitted_at) - width <= mode.frequency <= max(fo._fitted_at) + width
    return near and len(fo._fitted_at) >= width * seconds / 2


def _unexplained_line(record: Record, mode: Mode) -> bool:
    """Tell whether the detector fired at a mode, and no steady FO explains it."""

    def near(frequency: float) -> bool:
        return abs(frequency / mode.frequency - 1) < 0.05

    fos = [fo for fo in record.oscillations if near(fo.frequency)]
    explained = len(fos) == 1 and len(fos[0]._fitted_at) <= len(fos[0].segments)
    return any(map(near, record._detected)) and not explained
