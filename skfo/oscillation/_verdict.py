"""Judge one line: forced or not, with its harmonics as further evidence."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core.types import Band, Complexes
from .._signal.sinusoid import mean_turn, phasor
from .._signal.statistics import median
from ._amendments import without_build_up
from ._baseband import Baseband
from ._forced import FREQUENCY_SPREAD, Forced
from ._line import Line, Model
from ._lookalikes import is_ringdown, with_noise_of_bursts
from ._natural import LIGHT_DAMPING, Natural
from ._steady_guess import Guess
from ._wandering_guess import wandering_guess
from ._weigh import Weighed, explain, weigh

# By Markov's inequality a likelihood ratio passes 1/α with a chance of at most α. The
# natural side is maximised, not summed, which leaves this many nats to spare.
_SPARE = 3.8  # examples/benchmarks/calibrate.py shows the rates that result
# A line is clear if it is this many nats further above a broad mode than an FO must be.
_CLEAR_MARGIN = 8.0
# A clear, steady line on a mode is likelier forced than not if it misses the threshold
# by fewer nats than this. It keeps the reference scenario's RMSE at −15 dB under 0.7.
_DOUBTFUL_MARGIN = 9.0
# With no more envelope coefficients than this, a line takes next to nothing of a mode.
_NEARLY_STEADY = 8
# Where the noise is over twice as loud as usual, its level is unsure, and bursts of it
# gain up to this many nats as a line (the public recording D_P5 has many).
_LOUD, _LOUD_COST = 2.0, 10.0
# No harmonic in the public recordings adds more nats than this to a line's odds.
_MOST_HARMONIC_EVIDENCE = 60.0
# An error in each block of this share of the noise's variance does not pass for wander.
# In the reference scenario, about five times as much does.
_HARMLESS = 0.1
# The harmonics that are tried before the search gives up; they share the false alarms.
_HARMONICS_TRIED = 4


class Verdict(NamedTuple):
    """A line, or two that beat, with the evidence and the log odds that it needed."""

    lines: list[Line]
    weighed: Weighed
    threshold: float

    @property
    def margin(self) -> float:
        """The log odds less the threshold: positive if the line is forced."""
        return self.lines[0].margin

    @property
    def is_clear(self) -> bool:
        """Whether there is a sustained line at all, be it forced or natural."""
        weighed = self.weighed
        # An FO alone must earn at least half the evidence that a mode does.
        sustained = weighed.alone.evidence > weighed.natural.evidence / 2
        return sustained and weighed.prominence > self.threshold + _CLEAR_MARGIN

    @property
    def is_input(self) -> bool:
        """Whether the line is better in the model than out of it.

        Left out, a doubtful line biases the mode beneath it. Taken in, it must not be
        able to explain a light mode away.
        """
        n_coefficients = sum(burst.size for burst in self.lines[0].bursts)
        # With no mode beneath it, the line is left for the meter to read as one.
        ambient = self.weighed.forced.ambient
        is_on_damped_mode = ambient.exists and ambient.damping > LIGHT_DAMPING
        if n_coefficients <= _NEARLY_STEADY and is_on_damped_mode and self.is_clear:
            return self.margin > -_DOUBTFUL_MARGIN
        return self.margin > 0


def judge(
    model: Model, omega: float, searched: Band, false_alarm: float
) -> Verdict | None:
    """Follow the line at `omega`; None for mere noise, a broad mode or a ringdown."""
    threshold = _threshold(omega, searched, false_alarm)
    reference = phasor(0, len(model.base.rows), omega, 0.0)
    band = model.demodulate(reference, omega)
    weighed = weigh(band, threshold + _SPARE)
    if weighed and (offset := _harmful_offset(band, weighed.forced.tracks[0])):
        reference = phasor(0, len(model.base.rows), omega + offset, 0.0)
        band = model.demodulate(reference, omega + offset)
        weighed = weigh(band, threshold + _SPARE)
    if weighed and weighed.log_odds > 0:
        # The FO may have won only because the noise is louder during its bursts.
        loud = with_noise_of_bursts(weighed.forced.band, weighed.forced.tracks[0])
        if loud is not None:
            band = band._replace(
                weights=band.weights * band.loudness / loud.loudness,
                loudness=loud.loudness,
            )
            weighed = weigh(band, threshold + _SPARE)
    if weighed is None:
        return None
    forced, alone = weighed.forced, weighed.alone
    # An FO that loses was fitted over the wrong mode, so its shape tells nothing.
    standing = (forced, alone) if weighed.log_odds > 0 else (alone,)
    if any(is_ringdown(each.band, each.tracks[0]) for each in standing):
        return None
    loudness_while_on = band.loudness[forced.tracks[0].amplitudes != 0]
    if len(loudness_while_on) and median(loudness_while_on) > _LOUD:
        threshold += _LOUD_COST
    margin = weighed.log_odds - threshold
    if margin <= 0:
        line = _proven_by_harmonics(model, band, reference, weighed, threshold)
        if line is not None:
            return Verdict([line], weighed, threshold)
    tracks = forced.tracks
    if forced.ambient.exists:
        tracks = [without_build_up(forced.band, track) for track in tracks]
    lines = [
        Line.from_track(band, t, forced.ambient, reference, margin) for t in tracks
    ]
    return Verdict(lines, weighed, threshold)


def _harmful_offset(band: Baseband, track: Forced) -> float:
    """Return how far a line is from the reference if that passes for wander, or else 0.

    Blocks differ in length by a sample, and their amplitudes are exact only at the
    reference. So each is wrong by about the offset, in radians a sample, times the
    line's size, which in a very strong line is above the noise.
    """
    if not track.corner:
        return 0.0
    offset = mean_turn(track.amplitudes) * len(band.z) / band.bounds[-1]
    snr = np.max(band.weights * np.abs(track.amplitudes) ** 2)
    return offset if snr * offset**2 > _HARMLESS else 0.0


def _threshold(omega: float, searched: Band, false_alarm: float) -> float:
    """Return the log odds that a line needs, given the frequencies it might have had.

    Each of those places is as wide as the Gaussian prior on a line's frequency.
    """
    width = np.sqrt(2 * np.pi) * FREQUENCY_SPREAD * omega
    places = (searched[1] - searched[0]) / width
    return float(np.log(max(places, 1) / false_alarm) - _SPARE)


def _proven_by_harmonics(
    model: Model,
    band: Baseband,
    reference: Complexes,
    weighed: Weighed,
    threshold: float,
) -> Line | None:
    """Return the line if its second and third harmonics lift it over the threshold.

    A mode has no harmonics, so one that keeps step is evidence of forcing.
    """
    explanations = [weighed.alone]
    if weighed.forced is not weighed.alone:
        explanations.append(weighed.forced)
    for explanation in explanations:
        shortfall = threshold + weighed.rival_evidence - explanation.evidence
        if shortfall < _MOST_HARMONIC_EVIDENCE:
            line = Line.from_track(
                band, explanation.tracks[0], explanation.ambient, reference, -shortfall
            )
            evidence = sum(
                _harmonic_evidence(model, line, multiple, keep_lines=True)[0]
                for multiple in (2, 3)
            )
            if evidence > shortfall:
                return replace(line, margin=evidence - shortfall)
    return None


def harmonic_of(
    model: Model, line: Line, multiple: int, false_alarm: float
) -> Line | None:
    """Follow a harmonic from its fundamental's phase, if it keeps step with that."""
    evidence, band = _harmonic_evidence(model, line, multiple)
    margin = evidence + np.log(false_alarm / _HARMONICS_TRIED)
    if band is None or margin < 0:
        return None
    # The first guess is on when the fundamental is, with a constant amplitude.
    edges = [(burst.start, burst.end) for burst in line.bursts]
    level = np.average(band.z, weights=band.weights * line.on[band.bounds[:-1]] + 1e-12)
    guess = Guess(np.searchsorted(band.bounds, edges), np.full(len(band.z), level))
    track = explain(band, Natural(), guess, wandering_guess(band)).tracks[0]
    reference = line.carrier**multiple
    # A harmonic is no surer than its fundamental.
    margin = min(margin, line.margin)
    harmonic = Line.from_track(
        band, track, Natural(), reference, margin, line.flexibility
    )
    return replace(harmonic, fences=sorted({*harmonic.fences, *line.fences}))


def _harmonic_evidence(
    model: Model, line: Line, multiple: int, keep_lines: bool = False
) -> tuple[float, Baseband | None]:
    """Return the evidence for a harmonic that keeps step, and its baseband.

    This is the term ``lock`` in docs/method.md. Shifted down by `multiple` times the
    fundamental's phase, such a harmonic is a constant, and so lies in the FFT's bin 0.
    The baseband is None if the harmonic would be past the Nyquist frequency.
    """
    omega = multiple * line.omega
    if not 0 < omega < np.pi:
        return 0.0, None
    band = model.demodulate(line.carrier**multiple, omega, keep_lines)
    centres = (band.bounds[:-1] + band.bounds[1:]) // 2
    weights = band.weights * line.on[centres]
    power = np.abs(fft.fft(band.z * weights)) ** 2 / (weights.sum() + 1e-12)
    # Measured against the neighbouring frequencies, which hold any mode there.
    reach = max(len(power) // 8, 2)
    background = max(np.append(power[1:reach], power[-reach:]).mean(), 1)
    snr = power[0] / background
    # The harmonic is absent half of the time; if not, its size and phase are unknown.
    if_present = snr - np.log1p(snr) - 1
    return float(np.logaddexp(0, if_present) - np.log(2)), band
