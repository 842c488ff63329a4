"""Judge one line: forced or not, with its harmonics as witnesses."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core.types import Band
from .._signal.sinusoid import phasor
from ._acquire import Guess, wandering_guess
from ._baseband import Baseband, demodulate
from ._blocks import block_bounds
from ._forced import FREQUENCY_SPREAD
from ._line import Line, Model
from ._natural import Natural
from ._weigh import LIGHT, Weighed, explain, weigh

# By Markov's inequality a likelihood ratio passes 1/α with a chance of at most α. The
# natural side is maximised, not summed, which leaves this many nats to spare.
_SPARE = 3.8  # examples/benchmarks/calibrate.py shows the rates that result
# A line is clear if it is this many nats further above a broad mode than an FO must be.
_CLEAR = 8.0
# A steady line is likelier forced than not if it misses the threshold by less than the
# first of these. A clear one is there, whatever it is, so the second will do for it.
_FAINT_DOUBT, _CLEAR_DOUBT = 3.0, 9.0
# With no more envelope coefficients than this, a line takes next to nothing of a mode.
_NEARLY_STEADY = 8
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
        tall = self.weighed.height > self.threshold + _CLEAR
        return tall and not self.weighed.natural.struck

    @property
    def is_input(self) -> bool:
        """Whether the line is better in the model than out of it.

        Left out, a doubtful line biases the mode beneath it. Taken in, it must not be
        able to explain a light mode away.
        """
        size = sum(burst.size for burst in self.lines[0].bursts)
        harmless = (
            size <= _NEARLY_STEADY and self.weighed.forced.ambient.damping > LIGHT
        )
        # A clear line with no mode beneath it is left for the meter to read as one.
        beneath = self.weighed.forced.ambient.variance > 0
        doubt = _CLEAR_DOUBT * beneath if self.is_clear else _FAINT_DOUBT
        return self.margin > -doubt * harmless


def judge(
    model: Model, omega: float, searched: Band, false_alarm: float
) -> Verdict | None:
    """Follow the line at `omega`; None if there is only noise or a broad mode."""
    places = (searched[1] - searched[0]) / (
        np.sqrt(2 * np.pi) * FREQUENCY_SPREAD * omega
    )
    threshold = float(np.log(max(places, 1) / false_alarm) - _SPARE)
    rows = model.base.rows
    reference = phasor(0, len(rows), omega, 0.0)
    band = demodulate(model.fit, rows, reference, omega, block_bounds(len(rows), omega))
    if (weighed := weigh(band, threshold + _SPARE)) is None:
        return None
    forced, alone, margin = weighed.forced, weighed.alone, weighed.odds - threshold
    in_reach = margin + alone.evidence - forced.evidence
    if margin <= 0 < in_reach + _LOCK_REACH and not weighed.natural.struck:
        # A mode has no harmonics, so one that keeps step is evidence of forcing.
        line = Line.from_track(band, alone.tracks[0], Natural(), reference, in_reach)
        locks = (_lock(model, line, multiple, found_too=True) for multiple in (2, 3))
        if (locked := in_reach + sum(evidence for evidence, _ in locks)) > 0:
            return Verdict([replace(line, margin=locked)], weighed, threshold)
    lines = [
        Line.from_track(band, t, forced.ambient, reference, margin)
        for t in forced.tracks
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
    omega, rows = multiple * line.omega, model.base.rows
    if not 0 < omega < np.pi:
        return 0.0, None
    bounds = block_bounds(len(rows), omega)
    band = demodulate(model.fit, rows, line.carrier**multiple, omega, bounds, found_too)
    weights = band.weights * line.on[(bounds[:-1] + bounds[1:]) // 2]
    power = np.abs(fft.fft(band.z * weights)) ** 2 / (weights.sum() + 1e-12)
    # Measured against the neighbouring frequencies, which hold any mode there.
    reach = max(len(power) // 8, 2)
    gain = power[0] / max(np.append(power[1:reach], power[-reach:]).mean(), 1)
    # The harmonic is absent half of the time; if not, its size and phase are unknown.
    return float(np.logaddexp(0, gain - np.log1p(gain) - 1) - np.log(2)), band
