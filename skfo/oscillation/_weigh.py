"""Weigh "forced" against "natural" for one line in baseband.

Either side may have an ambient mode beneath the line, so both have the same freedom.
All evidence is in nats over white noise, and can be compared.
"""

from typing import NamedTuple

import numpy as np

from .._core.types import Complexes
from ._baseband import Baseband
from ._forced import Forced, fit_forced, with_phase_steps
from ._natural import Natural, fit_mode
from ._steady_guess import Guess, steady_guess
from ._wandering_guess import wandering_guess

# The first guess at the mode beneath a line has at least this damping, or it would be
# the line itself.
_BROAD = 0.04
# Cut off at its shoulders, a 5 % mode reads as about 3 % here. One under this may be,
# or hold, a wandering line.
LIGHT = 0.02
# In nats. The public recordings' lines are never this far behind a mode above LIGHT.
_HOPELESS = 20.0
# In nats. The best burst is picked from many, so it must gain this much more to be
# worth a fit. The public recordings' lines that have no sharp peak gain over 4.
_BURST_ALLOWANCE = 3.0
_ROUNDS = 4
# A line that misses the threshold by fewer nats than this is undecided. Of true 1 %
# modes, a few in a hundred are (examples/benchmarks/calibrate.py).
CLOSE = 5.0
# No grid runs for long with a mode this light, so such a line is in doubt at best.
UNDAMPED = 0.0035


class Explanation(NamedTuple):
    """One FO, or two that beat, over an ambient mode that `band` is whitened by."""

    evidence: float
    tracks: list[Forced]
    band: Baseband
    ambient: Natural
    ambient_evidence: float


class Weighed(NamedTuple):
    """The best of each side.

    Attributes
    ----------
    forced : Explanation
    alone : Explanation
        The best without an ambient mode.
    natural : Natural
        The best single mode.
    rival : float
        The evidence for one mode or two.
    odds : float
        The best evidence for an FO, less that.
    height : float
        How far the better side is above a broad mode: how clear a line this is.
    """

    forced: Explanation
    alone: Explanation
    natural: Natural
    rival: float
    odds: float
    height: float


def weigh(band: Baseband, least: float) -> Weighed | None:
    """Fit both sides to one line; None if no line stands `least` nats above a mode."""
    natural = fit_mode(band)
    broad = natural if natural.damping >= _BROAD else fit_mode(band, _BROAD)
    over_broad = broad.whiten(band)
    steady = steady_guess(over_broad)
    is_broad = natural.evidence < broad.evidence + 1
    if is_broad and _raw_gain(over_broad, steady) < least + _BURST_ALLOWANCE:
        return None
    wandering = fit_forced(band, wandering_guess(band))
    # Most candidates are noise or a plain mode, and end here, before the costly fits.
    behind = natural.evidence - wandering.evidence
    hopeless = behind > 0 if is_broad else behind > _HOPELESS
    if (
        hopeless
        and (is_broad or natural.damping > LIGHT)
        and fit_forced(over_broad, steady, steady=True).evidence < 0
    ):
        return None
    alone = _explanation(band, Natural(), 0.0, wandering, fit_forced(band, steady))
    plain = _alternate(band, _beneath(band, broad, steady.line), steady, steady=True)
    trials = [alone, plain]
    # A steady line that leaves nothing but a broad mode needs no further search.
    left = plain.band.less(plain.tracks[0].amplitudes)
    if plain.ambient.damping < LIGHT or fit_mode(left).variance:
        trials.append(_alternate(band, broad, None))
    else:
        trials.append(explain(band, plain.ambient, plain.tracks[0].as_guess()))
    if alone.evidence > natural.evidence - _HOPELESS:
        # The line may hold most of the peak, and leave a neighbour or a faint tail.
        for guess in (alone.tracks[0].as_guess(), steady_guess(band)):
            if (rest := _beneath(band, Natural(), guess.line)).variance:
                trials.append(_alternate(band, rest, guess))
    best = max(trials, key=lambda trial: trial.evidence)
    rival = natural.evidence
    if best.evidence > rival - CLOSE and best.ambient.variance:
        # A second mode, where the forced side has its FO.
        rival = max(rival, best.ambient_evidence + fit_mode(best.band).evidence)
    height = max(best.evidence, natural.evidence) - broad.evidence
    odds = best.evidence - rival
    if (
        odds > 0
        and best.ambient.variance
        and alone.evidence > best.evidence - _HOPELESS
    ):
        # A faint peak right under an FO is, far more often than not, the rest of it.
        best = alone
    return Weighed(best, alone, natural, rival, odds, height)


def _raw_gain(band: Baseband, guess: Guess) -> float:
    ((start, end),) = guess.spans
    return float(band.weights[start:end].sum() * abs(guess.amplitudes[0]) ** 2)


def _beneath(band: Baseband, ambient: Natural, drive: Complexes) -> Natural:
    """Fit the ambient mode to what a line, found over `ambient`, leaves of the band."""
    return fit_mode(band.less(ambient.respond(band, drive)))


def _alternate(
    band: Baseband, ambient: Natural, guess: Guess | None, steady: bool = False
) -> Explanation:
    """Fit the track given the ambient mode, and the mode given the track, in turn.

    Without a `guess`, the first rounds search for a wandering line, or for two.
    """
    best, guesses = None, [guess] if guess else []
    for attempt in range(_ROUNDS):
        if guess is None and attempt < 2:
            guesses.append(wandering_guess(ambient.whiten(band)))
        trial = explain(band, ambient, *guesses, steady=steady)
        if guess is None and (best is None or len(best.tracks) > 1):
            trial = _as_two(trial)
        if best and trial.evidence < best.evidence + 1:
            return max(best, trial, key=lambda fit: fit.evidence)
        best, guesses = trial, [trial.tracks[0].as_guess()]
        ambient = _beneath(
            band, ambient, np.sum([t.amplitudes for t in trial.tracks], axis=0)
        )
    return trial


def explain(
    band: Baseband, ambient: Natural, *guesses: Guess, steady: bool = False
) -> Explanation:
    """Find the likeliest FO over a given ambient mode."""
    band, gain = ambient.whiten(band), ambient.evidence_in(band)
    return _explanation(
        band, ambient, gain, *(fit_forced(band, g, steady) for g in guesses)
    )


def _explanation(
    band: Baseband, ambient: Natural, gain: float, *tracks: Forced
) -> Explanation:
    track = with_phase_steps(band, max(tracks, key=lambda fit: fit.evidence))
    return Explanation(gain + track.evidence, [track], band, ambient, gain)


def _as_two(single: Explanation) -> Explanation:
    """Try two steady lines instead, whose beat one track can only follow at a price."""
    band = single.band
    one = fit_forced(band, steady_guess(band, anywhere=True), steady=True)
    rest = band.less(one.amplitudes)
    other = fit_forced(rest, steady_guess(rest, anywhere=True), steady=True)
    evidence = (
        single.ambient_evidence + one.evidence + other.evidence - np.log(len(band.z))
    )
    if evidence > single.evidence and _beat(one, other):
        return single._replace(evidence=evidence, tracks=[one, other])
    return single


def _beat(one: Forced, other: Forced) -> bool:
    """Tell whether two tracks are on together for three beats or more."""
    together = (one.amplitudes != 0) & (other.amplitudes != 0)
    return abs(np.diff(one.phases - other.phases) @ together[1:]) > 3 * 2 * np.pi
