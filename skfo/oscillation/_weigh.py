"""Weigh "forced" against "natural" for one line in baseband.

Either side may have an ambient mode beneath the line, so both have the same freedom.
All evidence is in nats over white noise, and can be compared.
"""

from typing import NamedTuple

import numpy as np

from .._core.types import Complexes
from ._amendments import with_phase_steps, with_weaker_bursts
from ._baseband import Baseband
from ._forced import Forced, fit_forced
from ._natural import LIGHT_DAMPING, Natural, fit_mode, mode_of_ringing
from ._steady_guess import Guess, steady_guess
from ._wandering_guess import wandering_guess

# The first guess at the mode beneath a line has at least this damping, or it would be
# the line itself.
_BROAD_DAMPING = 0.04
# In nats. The public recordings' lines are never this far behind a mode that has more
# than LIGHT_DAMPING.
_HOPELESS = 20.0
# In nats. The best burst is picked from many, so it must gain this much more to be
# worth a fit. The public recordings' lines that have no sharp peak gain over 4.
_BURST_ALLOWANCE = 3.0
# Track and mode are fitted in turn at most this often. Where a track is sought from
# scratch, that is done in the first few rounds only.
_ROUNDS, _SEARCH_ROUNDS = 4, 2
# A line that misses the threshold by fewer nats than this is undecided. Of true 1 %
# modes, a few in a hundred are (examples/benchmarks/calibrate.py).
CLOSE = 5.0
# No grid runs for long with a mode this light, so such a line is in doubt at best.
IMPLAUSIBLE_DAMPING = 0.0035


class Explanation(NamedTuple):
    """One FO, or two that beat, over an ambient mode.

    Attributes
    ----------
    evidence : float
        For the FOs and the mode together.
    tracks : list of Forced
    band : Baseband
        Whitened by `ambient`; the tracks are fitted to this.
    ambient : Natural
        The mode beneath the FOs, which need not exist.
    ambient_evidence : float
        The mode's part of `evidence`.
    """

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
        The FO to report, with or without an ambient mode.
    alone : Explanation
        The best without an ambient mode.
    natural : Natural
        The best single mode.
    rival_evidence : float
        The best evidence without an FO, from one mode or two.
    log_odds : float
        The best evidence with an FO, less that.
    prominence : float
        How far the better side is above a broad mode: how clear a line this is.
    """

    forced: Explanation
    alone: Explanation
    natural: Natural
    rival_evidence: float
    log_odds: float
    prominence: float


def weigh(band: Baseband, least: float) -> Weighed | None:
    """Fit both sides to one line; None if no line stands `least` nats above a mode."""
    natural = broad = fit_mode(band)
    if natural.damping < _BROAD_DAMPING:
        broad = fit_mode(band, _BROAD_DAMPING)
    over_broad = broad.whiten(band)
    steady = steady_guess(over_broad)

    # Most candidates are noise or a plain mode, and end here, before the costly fits.
    is_broad = natural.evidence < broad.evidence + 1
    if is_broad and _burst_energy(over_broad, steady) < least + _BURST_ALLOWANCE:
        return None
    wandering = fit_forced(band, wandering_guess(band))
    modes_lead = natural.evidence - wandering.evidence
    if is_broad:
        mode_wins = modes_lead > 0
    else:
        mode_wins = modes_lead > _HOPELESS and natural.damping > LIGHT_DAMPING
    if mode_wins and fit_forced(over_broad, steady, steady=True).evidence < 0:
        return None

    alone = _best_of(band, Natural(), 0.0, wandering, fit_forced(band, steady))
    trials = [alone, *_over_broad_mode(band, broad, steady)]
    if alone.evidence > natural.evidence - _HOPELESS:
        trials += _over_remainder(band, alone)
    # A strong FO's build-up and decay mislead those searches, but show its mode.
    if (rung := mode_of_ringing(band, steady.line)).exists:
        trials.append(explain(band, rung, steady_guess(rung.whiten(band))))
    best = max(trials, key=lambda trial: trial.evidence)

    rival_evidence = natural.evidence
    if best.evidence > natural.evidence - CLOSE and best.ambient.exists:
        # To be fair, the natural side gets a second mode where the other has its FO.
        two_modes = best.ambient_evidence + fit_mode(best.band).evidence
        rival_evidence = max(rival_evidence, two_modes)
    prominence = max(best.evidence, natural.evidence) - broad.evidence
    log_odds = best.evidence - rival_evidence
    is_mode_faint = best.ambient.exists and alone.evidence > best.evidence - _HOPELESS
    if log_odds > 0 and is_mode_faint:
        # A faint peak right under an FO is, far more often than not, the rest of it.
        best = alone
    return Weighed(best, alone, natural, rival_evidence, log_odds, prominence)


def _over_broad_mode(band: Baseband, broad: Natural, guess: Guess) -> list[Explanation]:
    """Return a steady FO and one that may wander, each over a mode that starts broad.

    `guess` is a steady line in the band as whitened by `broad`.
    """
    ambient = _mode_beneath(band, broad, guess.line)
    steady = _alternate(band, ambient, guess, steady=True)
    rest = steady.band.minus(steady.tracks[0].amplitudes)
    if steady.ambient.damping < LIGHT_DAMPING or fit_mode(rest).exists:
        return [steady, _alternate(band, broad, guess=None)]
    # A steady line that leaves nothing but a broad mode needs no further search.
    return [steady, explain(band, steady.ambient, steady.tracks[0].as_guess())]


def _over_remainder(band: Baseband, alone: Explanation) -> list[Explanation]:
    """Return FOs that hold most of the peak, over a mode fitted to what they leave.

    That may be a neighbour or a faint tail. If they leave no mode, the list is empty.
    """
    trials = []
    for guess in (alone.tracks[0].as_guess(), steady_guess(band)):
        ambient = _mode_beneath(band, Natural(), guess.line)
        if ambient.exists:
            trials.append(_alternate(band, ambient, guess))
    return trials


def _burst_energy(band: Baseband, guess: Guess) -> float:
    """Return the nats that one steady burst gains, with no charge for fitting it."""
    ((start, end),) = guess.spans
    return float(band.weights[start:end].sum() * abs(guess.amplitudes[0]) ** 2)


def _mode_beneath(band: Baseband, ambient: Natural, drive: Complexes) -> Natural:
    """Fit the ambient mode to what a line, found over `ambient`, leaves of the band."""
    return fit_mode(band.minus(ambient.unwhiten(band, drive)))


def _alternate(
    band: Baseband, ambient: Natural, guess: Guess | None, steady: bool = False
) -> Explanation:
    """Fit the track given the ambient mode, and the mode given the track, in turn.

    Without a `guess`, the first rounds search for a wandering line, or for two.
    """
    best = None
    guesses = [guess] if guess else []
    for attempt in range(_ROUNDS):
        if guess is None and attempt < _SEARCH_ROUNDS:
            guesses.append(wandering_guess(ambient.whiten(band)))
        trial = explain(band, ambient, *guesses, steady=steady)
        if guess is None and (best is None or len(best.tracks) > 1):
            trial = _try_two_lines(trial)
        if best and trial.evidence < best.evidence + 1:
            return max(best, trial, key=lambda fit: fit.evidence)
        best = trial
        guesses = [trial.tracks[0].as_guess()]
        drive = np.sum([track.amplitudes for track in trial.tracks], axis=0)
        ambient = _mode_beneath(band, ambient, drive)
    return trial


def explain(
    band: Baseband, ambient: Natural, *guesses: Guess, steady: bool = False
) -> Explanation:
    """Find the likeliest FO over a given ambient mode."""
    whitened = ambient.whiten(band)
    tracks = [fit_forced(whitened, guess, steady) for guess in guesses]
    return _best_of(whitened, ambient, ambient.evidence_in(band), *tracks)


def _best_of(
    band: Baseband, ambient: Natural, ambient_evidence: float, *tracks: Forced
) -> Explanation:
    """Explain a whitened band by the likeliest track, once that is amended."""
    track = max(tracks, key=lambda fit: fit.evidence)
    track = with_phase_steps(band, with_weaker_bursts(band, track))
    evidence = ambient_evidence + track.evidence
    return Explanation(evidence, [track], band, ambient, ambient_evidence)


def _try_two_lines(single: Explanation) -> Explanation:
    """Return two steady lines if they do better than `single`, and else `single`.

    One track can follow their beat, but only by paying for much wander.
    """
    band = single.band
    one = fit_forced(band, steady_guess(band, anywhere=True), steady=True)
    rest = band.minus(one.amplitudes)
    other = fit_forced(rest, steady_guess(rest, anywhere=True), steady=True)
    # The second line could have been in any of the band's Fourier bins.
    search_cost = np.log(len(band.z))
    evidence = single.ambient_evidence + one.evidence + other.evidence - search_cost
    if evidence > single.evidence and _are_beating(one, other):
        return single._replace(evidence=evidence, tracks=[one, other])
    return single


def _are_beating(one: Forced, other: Forced) -> bool:
    """Tell whether two tracks are on together for three beats or more."""
    together = (one.amplitudes != 0) & (other.amplitudes != 0)
    phase_gained = np.diff(one.phases - other.phases) @ together[1:]
    return abs(phase_gained) > 3 * 2 * np.pi
