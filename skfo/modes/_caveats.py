"""Reasons to doubt a record's modes that their intervals do not show."""

from collections.abc import Iterator
from itertools import combinations

from .._typing import Band
from ..records import Mode, Oscillation, Record

# An interval wider than this, in points of damping, cannot tell safe from unsafe.
_WIDEST_USEFUL = 8.0


def caveats(
    record: Record, dominant: Mode | None, band: Band | None, fs: float
) -> Iterator[str]:
    """Yield a sentence for each reason."""
    if dominant is None:
        where = "" if band is None else " from {:g} to {:g} Hz".format(*band)
        yield f"no mode{where} stands out from the noise; the record may be too short."
    elif dominant.damping_high - dominant.damping_low > _WIDEST_USEFUL:
        yield (
            "too short, or too noisy, to measure damping well: the dominant mode's "
            f"interval is over {_WIDEST_USEFUL:g} points wide."
        )
    for mode in record.modes:
        if record._detected and mode.damping_low <= 0 and mode.damping < 1:
            yield (
                f"the mode at {mode.frequency:.2f} Hz cannot be told from an FO; its "
                "damping may be zero."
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
