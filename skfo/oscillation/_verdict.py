"""Judge one line: forced or not, with its harmonics as witnesses."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core.types import Band
from .._signal.sinusoid import phasor
from .._signal.statistics import median
from ._baseband import Baseband
from ._forced import FREQUENCY_SPREAD, without_build_up
from ._line import Line, Model
from ._lookalikes import is_ringdown, with_noise_of_bursts
from ._natural import Natural
from ._steady_guess import Guess
from ._wandering_guess import wandering_guess
from ._weigh import LIGHT, Weighed, explain, weigh

# By Markov's inequality a likelihood ratio passes 1/α with a chance of at most α. The
# natural side is maximised, not summed, which leaves this many nats to spare.
_SPARE = 3.8  # examples/benchmarks/calibrate.py shows the rates that result
# A line is clear if it is this many nats further above a broad mode than an FO must be.
_CLEAR = 8.0
# A clear, steady line on a mode is likelier forced than not if it misses the threshold
# by fewer nats than this. It keeps the reference scenario's RMSE at −15 dB under 0.7.
_DOUBT = 9.0
# With no more envelope coefficients than this, a line takes next to nothing of a mode.
_NEARLY_STEADY = 8
# Where the noise is over twice as loud as usual, its level is unsure, and bursts of it
# gain up to this many nats as a line (the public recording D_P5 has many).
_LOUD, _LOUD_COST = 2.0, 10.0
# No harmonic in the public recordings adds more nats than this to a line's odds.
_LOCK_REACH = 60.0
# The harmonics that are tried before the search gives up; they share the false alarms.
_HARMONICS_TRIED = 4


class Verdict(NamedTuple):
    """A line, or two that beat, with the evidence and the log odds that it needed."""

    lines: list[Line]
    weighed: Weighed
    threshold: float

    @property
    def margin(self) -> float:
        """Positive if the line is forced."""
        return self.lines[0].margin

    @property
    def is_clear(self) -> bool:
        """Whether there is a sustained line at all, be it forced or natural."""
        weighed = self.weighed
        sustained = weighed.alone.evidence > weighed.natural.evidence / 2
        return sustained and weighed.height > self.threshold + _CLEAR

    @property
    def is_input(self) -> bool:
        """Whether the line is better in the model than out of it.

        Left out, a doubtful line biases the mode beneath it. Taken in, it must not be
        able to explain a light mode away.
        """
        size = sum(burst.size for burst in self.lines[0].bursts)
        # With no mode beneath it, the line is left for the meter to read as one.
        ambient = self.weighed.forced.ambient
        harmless = (
            size <= _NEARLY_STEADY and ambient.variance and ambient.damping > LIGHT
        )
        return self.margin > (-_DOUBT if harmless and self.is_clear else 0)


def judge(
    model: Model, omega: float, searched: Band, false_alarm: float
) -> Verdict | None:
    """Follow the line at `omega`; None for mere noise, a broad mode or a ringdown."""
    places = (searched[1] - searched[0]) / (
        np.sqrt(2 * np.pi) * FREQUENCY_SPREAD * omega
    )
    threshold = float(np.log(max(places, 1) / false_alarm) - _SPARE)
    reference = phasor(0, len(model.base.rows), omega, 0.0)
    band = model.demodulate(reference, omega)
    weighed = weigh(band, threshold + _SPARE)
    if (
        weighed
        and weighed.odds > 0
        and (
            loud := with_noise_of_bursts(weighed.forced.band, weighed.forced.tracks[0])
        )
    ):
        band = band._replace(
            weights=band.weights * band.loudness / loud.loudness, loudness=loud.loudness
        )
        weighed = weigh(band, threshold + _SPARE)
    if weighed is None:
        return None
    forced, alone = weighed.forced, weighed.alone
    if any(is_ringdown(each.band, each.tracks[0]) for each in (forced, alone)):
        return None
    while_on = band.loudness[forced.tracks[0].amplitudes != 0]
    if len(while_on) and median(while_on) > _LOUD:
        threshold += _LOUD_COST
    margin = weighed.odds - threshold
    for each in (alone, forced)[: 1 + (forced is not alone)] if margin <= 0 else ():
        if (short := threshold + weighed.rival - each.evidence) < _LOCK_REACH:
            # A mode has no harmonics, so one that keeps step is evidence of forcing.
            line = Line.from_track(
                band, each.tracks[0], each.ambient, reference, -short
            )
            lock = sum(_lock(model, line, k, found_too=True)[0] for k in (2, 3))
            if lock > short:
                return Verdict([replace(line, margin=lock - short)], weighed, threshold)
    tracks = forced.tracks
    if forced.ambient.variance:
        tracks = [without_build_up(forced.band, track) for track in tracks]
    lines = [
        Line.from_track(band, t, forced.ambient, reference, margin) for t in tracks
    ]
    return Verdict(lines, weighed, threshold)


def harmonic_of(
    model: Model, line: Line, multiple: int, false_alarm: float
) -> Line | None:
    """Follow a harmonic from its fundamental's phase, if it keeps step with that."""
    evidence, band = _lock(model, line, multiple)
    margin = evidence + np.log(false_alarm / _HARMONICS_TRIED)
    if band is None or margin < 0:
        return None
    edges = [(burst.start, burst.end) for burst in line.bursts]
    level = np.average(band.z, weights=band.weights * line.on[band.bounds[:-1]] + 1e-12)
    guess = Guess(np.searchsorted(band.bounds, edges), np.full(len(band.z), level))
    track = explain(band, Natural(), guess, wandering_guess(band)).tracks[0]
    reference, margin = line.carrier**multiple, min(margin, line.margin)
    harmonic = Line.from_track(
        band, track, Natural(), reference, margin, line.flexibility
    )
    return replace(harmonic, fences=sorted({*harmonic.fences, *line.fences}))


def _lock(
    model: Model, line: Line, multiple: int, found_too: bool = False
) -> tuple[float, Baseband | None]:
    """Return the evidence for a harmonic that keeps step, and its baseband."""
    omega = multiple * line.omega
    if not 0 < omega < np.pi:
        return 0.0, None
    band = model.demodulate(line.carrier**multiple, omega, found_too)
    weights = band.weights * line.on[(band.bounds[:-1] + band.bounds[1:]) // 2]
    power = np.abs(fft.fft(band.z * weights)) ** 2 / (weights.sum() + 1e-12)
    # Measured against the neighbouring frequencies, which hold any mode there.
    reach = max(len(power) // 8, 2)
    gain = power[0] / max(np.append(power[1:reach], power[-reach:]).mean(), 1)
    # The harmonic is absent half of the time; if not, its size and phase are unknown.
    return float(np.logaddexp(0, gain - np.log1p(gain) - 1) - np.log(2)), band
