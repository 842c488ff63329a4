"""Reasons to doubt a record's modes that their intervals do not show."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._core.types import Band
from .._signal.harmonics import is_same_frequency
from ..records import Mode, Oscillation, Record, Undecided
from ._poles import MAX_DAMPING

# An interval wider than this, in points of damping, cannot tell safe from unsafe.
_WIDEST_USEFUL = 8.0
# A mode with less damping than this, in percent, could be an FO that is not modelled.
_LIGHT_DAMPING = 3.0
# A faint steady line that the detector let pass reads as a mode with less than this.
_UNDAMPED = 0.5
# Ambient noise must ring a mode a few hundred times before its damping shows.
_ENOUGH_SECONDS = 600.0
# Following a varying FO takes the noise out of the DFT bins around it. With this share
# of a mode's peak gone, the interval of its damping no longer covers the truth.
_HIDDEN = 0.6


def caveats(
    record: Record,
    dominant: Mode | None,
    band: Band | None,
    searched: Band | None,
    fs: float,
) -> Iterator[str]:
    """Yield a sentence for each reason.

    `band` is where the `dominant` mode was sought, and `searched` where FOs were.
    """
    if dominant is None:
        where = "" if band is None else " from {:g} to {:g} Hz".format(*band)
        short = len(record.signal) < _ENOUGH_SECONDS * fs
        why = " in so short a record" if short else ""
        yield f"no mode{where} stands out from the noise{why}."
    elif 2 * (dominant.damping - dominant.damping_low) > _WIDEST_USEFUL:
        yield (
            "too short, or too noisy, to measure damping well: the dominant mode's "
            f"interval is over {_WIDEST_USEFUL:g} points wide."
        )
    if record.modes and not record.model.converged:
        yield "the mode fit did not converge; do not trust its damping."
    for mode in record.modes:
        unsearched = searched and not searched[0] <= mode.frequency <= searched[1]
        if mode.damping < _LIGHT_DAMPING and unsearched:
            yield (
                f"the mode at {mode.frequency:.2f} Hz may be an FO: it lies outside "
                "the band that was searched for them."
            )


def qualified(
    record: Record, natural: tuple[Mode, ...], fs: float, searched: Band | None
) -> Record:
    """Leave out the modes that an FO hides, and widen the intervals of doubtful ones.

    A mode is doubtful if an undecided line, which may be forced or natural, lies on
    its peak. `natural` holds the modes of a fit that takes no such line as an input.
    """
    modes, seconds = [], len(record.signal) / fs
    for mode in record.modes:
        if any(_hides(fo, mode, seconds, fs) for fo in record.oscillations):
            record = record.noting(
                f"no damping can be told at {mode.frequency:.2f} Hz: a varying FO "
                "covers the peak, and is off for too little of the time."
            )
            continue
        inside = searched and searched[0] <= mode.frequency <= searched[1]
        if inside and mode.damping < _UNDAMPED and not _lines_under(mode, record):
            reason = f"it reads as a mode with only {mode.damping:z.1f} % damping"
            line = Undecided(mode.frequency, 0, len(record.signal) - 1, np.nan, reason)
            record = replace(record, undecided=(*record.undecided, line))
            record = record.noting(line.note)
        if lines := _lines_under(mode, record):
            if_natural = _nearest(natural or (mode,), mode.frequency)
            undecided = tuple(
                replace(u, mode=if_natural) if u in lines else u
                for u in record.undecided
            )
            record = replace(record, undecided=undecided)
            # If the line is forced, the mode beneath it may have any damping.
            low = min(mode.damping_low, if_natural.damping_low)
            mode = replace(mode, damping_low=low, damping_high=MAX_DAMPING)
        modes.append(mode)
    return replace(record, modes=tuple(modes))


def _nearest(modes: tuple[Mode, ...], frequency: float) -> Mode:
    return min(modes, key=lambda mode: abs(mode.frequency - frequency))


def _half_width(mode: Mode) -> float:
    """Return how far from the top of its peak, in Hz, a mode has half its power."""
    return abs(mode.damping) / 100 * mode.frequency


def _lines_under(mode: Mode, record: Record) -> list[Undecided]:
    """Return the undecided lines that lie on a mode's peak."""
    return [
        u
        for u in record.undecided
        if is_same_frequency(u.frequency, mode.frequency, _half_width(mode))
    ]


def _hides(fo: Oscillation, mode: Mode, seconds: float, fs: float) -> bool:
    """Tell whether a varying FO leaves too little of a mode's peak to judge it by."""
    if fo.excitation is None or not fo.excitation.is_varying:
        return False
    # DFT bins are 1 / seconds apart, and no peak counts as under two bins each way.
    half_width = max(_half_width(mode), 2 / seconds)
    apart = np.abs(np.subtract(fo.excitation.fitted_at, mode.frequency))
    if np.sum(apart <= half_width) >= _HIDDEN * 2 * half_width * seconds:
        return True
    # A real FO lingers faintly beyond its segments, and that reads as a light mode.
    seconds_off = seconds - sum(on.stop + 1 - on.start for on in fo.segments) / fs
    return bool(
        mode.damping < _LIGHT_DAMPING
        and is_same_frequency(fo.frequency, mode.frequency, half_width)
        and seconds_off < _ENOUGH_SECONDS
    )
