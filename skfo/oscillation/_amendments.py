"""Second looks at a fitted track, for what its first guess could not hold."""

import numpy as np

from .._core.types import Bools
from .._signal.runs import runs_of
from ._baseband import Baseband
from ._forced import Forced, fewest_blocks, fit_forced
from ._natural import LIGHT_DAMPING, fit_mode
from ._steady_guess import Guess, steady_guess
from ._wandering_guess import wandering_guess

# A block misses by this many nats about once in a thousand records.
_STEP_MISS = 13.0
# In the reference scenario at 10 dB, a burst overshoots by up to this share of its
# amplitude, for this many blocks.
_OVERSHOOT, _BUILD_UP_BLOCKS = 0.5, 7
# The wandering guess takes a line for "off" below half of its typical size.
_WEAKER = 0.5
# In nats. A weaker burst must beat a mode by this much. With less, chance stretches of
# modes with 0.5 to 1 % damping pass for bursts in the reference scenario.
_SURE = 12.0
# A burst's tails are given the time that a mode this light needs to sink into noise.
_RINGING_DAMPING = 0.007


def with_weaker_bursts(band: Baseband, track: Forced) -> Forced:
    """Add bursts that are far weaker than the track's, for as long as that pays.

    Both first guesses give all bursts one amplitude, so a strong one hides the others.
    """
    while track.amplitudes.any():
        is_off = _is_off(band, track)
        rest = band._replace(weights=band.weights * is_off)
        peak = fit_mode(rest)
        is_line = peak.damping < LIGHT_DAMPING
        if not is_line or peak.variance > (_WEAKER * track.sizes.max()) ** 2:
            break
        guesses = steady_guess(rest), wandering_guess(rest)
        weaker = max((fit_forced(rest, g) for g in guesses), key=lambda t: t.evidence)
        if weaker.evidence < peak.evidence + _SURE:
            break
        both = fit_forced(band, _joined(track, weaker.as_guess(), is_off))
        if both.evidence < track.evidence + peak.evidence:
            break
        track = both
    return track


def _is_off(band: Baseband, track: Forced) -> Bools:
    """Mark the blocks that hold neither a burst, nor its swell or its ringing."""
    is_off = np.ones(len(band.z), dtype=bool)
    for start, end in track.spans.tolist():
        snrs = band.weights[start:end].mean() * track.sizes[[start, end - 1]] ** 2
        before, after = 1 + np.log1p(snrs) / (2 * _RINGING_DAMPING * band.turn)
        is_off[max(start - int(before), 0) : end + int(after)] = False
    return is_off


def _joined(track: Forced, guess: Guess, is_off: Bools) -> Guess:
    """Return the track's bursts and, where it `is_off`, those of the guess."""
    added = (guess.line != 0) & is_off
    spans = np.sort(np.vstack((track.spans, runs_of(added))), axis=0)
    return Guess(spans, np.where(added, guess.amplitudes, track.as_guess().amplitudes))


def with_phase_steps(band: Baseband, track: Forced) -> Forced:
    """Cut a burst in two where the track misses most, for as long as that pays."""
    while True:
        misses = band.weights * band.loudness * np.abs(band.z - track.amplitudes) ** 2
        # Both halves must be long enough to be bursts.
        room = fewest_blocks(band) + 1
        may_cut = np.zeros(len(misses))
        for start, end in track.spans.tolist():
            may_cut[start + room : max(end - room, 0)] = 1
        worst = int((misses * may_cut).argmax())
        if misses[worst] * may_cut[worst] < _STEP_MISS:
            return track
        # The worst block becomes a gap, after which the phase starts afresh.
        spans = np.sort(np.append(track.spans, [worst, worst + 1])).reshape(-1, 2)
        cut = fit_forced(band, track.as_guess()._replace(spans=spans))
        if cut.evidence <= track.evidence or len(cut.spans) < len(spans):
            return track
        track = cut


def without_build_up(band: Baseband, track: Forced) -> Forced:
    """Return a steady track, if this one wanders only to follow each burst's start.

    Whitening by a mode that is a little off leaves an overshoot there, which in a
    strong FO stands well above the noise.
    """
    if not track.corner:
        return track
    weights = band.weights.copy()
    for start, end in track.spans[track.spans[:, 0] > 0].tolist():
        first = slice(start + 1, min(start + _BUILD_UP_BLOCKS, (start + end) // 2))
        # The overshoot's variance is added to the noise's.
        weights[first] /= 1 + weights[first] * track.sizes[first] ** 2 * _OVERSHOOT**2
    settled = fit_forced(band._replace(weights=weights), track.as_guess())
    is_steady = not settled.corner and len(settled.spans) == len(track.spans)
    return settled if is_steady else track
