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
_LIGHT_DAMPING = 3.0
# A faint steady line that the detector let pass reads as a mode with less than this.
_UNDAMPED = 0.5
# Ambient noise must ring a mode a few hundred times before its damping shows.
_ENOUGH_SECONDS = 600.0
# With this share of a peak's bins gone, its interval no longer covers.
_HIDDEN = 0.6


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
        why = (
            " in so short a record" if len(record.signal) < _ENOUGH_SECONDS * fs else ""
        )
        yield f"no mode{where} stands out from the noise{why}."
    elif 2 * (dominant.damping - dominant.damping_low) > _WIDEST_USEFUL:
        yield (
            "too short, or too noisy, to measure damping well: the dominant mode's "
            f"interval is over {_WIDEST_USEFUL:g} points wide."
        )
    if record.modes and not record.model.results.converged:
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
    """Leave out the modes that an FO hides, and open the intervals of doubtful ones.

    `natural` are the modes if no undecided line is forced.
    """
    modes = []
    for mode in record.modes:
        if any(
            _hides(fo, mode, len(record.signal) / fs, fs) for fo in record.oscillations
        ):
            record = record.noting(
                f"no damping can be told at {mode.frequency:.2f} Hz: a varying FO "
                "covers the peak, and is off for too little of the time."
            )
            continue
        inside = searched and searched[0] <= mode.frequency <= searched[1]
        if inside and mode.damping < _UNDAMPED and not _lines_under(mode, record):
            reason = f"it reads as a mode with only {mode.damping:z.1f} % damping"
            line = Undecided(mode.frequency, 0, len(record.signal) - 1, np.nan, reason)
            record = replace(record, undecided=(*record.undecided, line)).noting(
                line.note
            )
        if lines := _lines_under(mode, record):
            plain = min(
                natural or [mode], key=lambda m: abs(m.frequency - mode.frequency)
            )
            undecided = (
                replace(u, mode=plain) if u in lines else u for u in record.undecided
            )
            record = replace(record, undecided=tuple(undecided))
            # If the line is forced, the mode beneath it may have any damping.
            low = min(mode.damping_low, plain.damping_low)
            mode = replace(mode, damping_low=low, damping_high=MAX_DAMPING)
        modes.append(mode)
    return replace(record, modes=tuple(modes))


def _lines_under(mode: Mode, record: Record) -> list[Undecided]:
    width = abs(mode.damping) / 100 * mode.frequency
    return [
        u
        for u in record.undecided
        if is_same_frequency(u.frequency, mode.frequency, width)
    ]


def _hides(fo: Oscillation, mode: Mode, seconds: float, fs: float) -> bool:
    """Tell whether a varying FO leaves too little of a mode's peak to judge it by."""
    if fo.excitation is None or not fo.excitation.is_varying:
        return False
    width = max(abs(mode.damping) / 100 * mode.frequency, 2 / seconds)
    taken = np.abs(np.subtract(fo.excitation.fitted_at, mode.frequency)) <= width
    off = seconds - sum(on.stop + 1 - on.start for on in fo.segments) / fs
    # A real FO lingers faintly beyond its segments, and that reads as a light mode.
    lingers = mode.damping < _LIGHT_DAMPING and is_same_frequency(
        fo.frequency, mode.frequency, width
    )
    return bool(
        taken.sum() >= _HIDDEN * 2 * width * seconds
        or (lingers and off < _ENOUGH_SECONDS)
    )
