"""Find a record's lines one by one, and take each forced one into its model."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core.types import Band, Bools, Complexes, Floats
from .._signal.autoregression import Autoregression, Burst, Fit, quadratures
from .._signal.screening import OUTLIER, robust_fit
from .._signal.sinusoid import phasor
from ._acquire import Guess, wandering_guess
from ._baseband import Baseband, block_bounds, demodulate
from ._candidates import candidates
from ._forced import FREQUENCY_SPREAD, Forced
from ._natural import Natural
from ._weigh import LIGHT, Weighed, explain, weigh

# By Markov's inequality a likelihood ratio passes 1/α with a chance of at most α. The
# natural side is maximised, not summed, which leaves this many nats to spare.
_SPARE = 3.8  # from examples/benchmarks/calibrate.py
# A line is clear if it is this many nats further above a broad mode than an FO must be.
_CLEAR = 8.0
# A faint steady line that misses the threshold by less than this is modelled, unreported.
_DOUBTFUL = 3.0
# The autoregression has absorbed part of a weak line, so the scan asks for less.
_SCAN_ALLOWANCE = 6.0
_MOST_FAILURES = 12
# Coefficients of an envelope for each half cycle of the track's corner frequency, so
# that it also takes up what the smoother leaves.
_ROOM = 1.0
# A harmonic can still decide for a line whose odds are this far under the threshold.
_LOCK_REACH = 60.0
_HIGHEST_HARMONIC = 15
# In nats a block: from here on, a block of wrong gating outweighs the whole ambient fit.
_STRONG = 200.0


@dataclass(frozen=True, eq=False)
class Line:
    """A line and the verdict on it.

    Attributes
    ----------
    carrier : complex ndarray of shape (n_times,)
        Its followed phase, as a unit phasor; between bursts it coasts.
    fences : list of int
        The samples at which one burst's carrier gives way to the next one's.
    bursts : list of Burst
    flexibility : float
        Envelope coefficients a sample; 0 if the line is steady.
    margin : float
        Its odds of being forced less the threshold, in nats.
    hidden : (ndarray, ndarray)
        The frequencies that its envelopes take up, and the ambient spectrum there.
    unsure : bool ndarray of shape (n_times,)
        The samples near a strong line's edges, which are only known to a block.
    drive : complex ndarray of shape (n_times,)
        The bursts as fitted to the whitened signal.
    """

    carrier: Complexes
    fences: list[int]
    bursts: list[Burst]
    flexibility: float
    margin: float
    hidden: tuple[Floats, Floats]
    unsure: Bools
    drive: Complexes | None = None

    @cached_property
    def omega(self) -> float:
        lengths = [len(burst.carrier) for burst in self.bursts]
        return float(np.average([b.omega for b in self.bursts], weights=lengths))

    @property
    def on(self) -> Floats:
        on = np.zeros(len(self.carrier))
        for burst in self.bursts:
            on[burst.start : burst.end] = 1
        return on

    def isolated(self, fit: Fit, rows: Floats, place: int) -> tuple[Floats, Complexes]:
        """Return the whitened signal less the other lines, and this one as fitted to it.

        The line is the input number `place` of `fit`. That fit skips a filter's length
        after each outlier, which may be all of a brief, strong burst; this one does not.
        """
        pair = slice(2 * place, 2 * place + 2)
        own = fit.weights[len(fit.ar) :][pair] @ fit.regression.known[pair]
        whitened, drive = (
            (fit.residual - own) / np.sqrt(fit.variance),
            np.zeros_like(self.carrier),
        )
        for burst in self.bursts:
            span, trusted = slice(burst.start, burst.end), rows.copy()
            misses = np.abs(whitened[span] - burst.fit(whitened, rows).real)
            trusted[span] *= misses < OUTLIER * max(1.5 * np.median(misses), 1)
            drive[span] = burst.fit(whitened, trusted)
        return whitened, drive


class Lines(NamedTuple):
    """The lines that are inputs of `fit`, and the clear ones not found forced."""

    fit: Fit
    modelled: list[Line]
    rejected: list[tuple[Line, Weighed]]


def find_lines(
    base: Autoregression,
    band: Band,
    false_alarm: float,
    most: int,
    leads: list[float] | None = None,
    log: list | None = None,
) -> Lines:
    """Search `band`, in radians per sample, or only the frequencies in `leads`."""
    n = len(base.values)
    fit, _ = robust_fit(base, np.empty((0, n)))
    lines: list[Line] = []
    rejected: list[tuple[Line, Weighed]] = []
    tried: list[float] = []
    least = (
        np.log((band[1] - band[0]) * n / (2 * np.pi) / false_alarm) - _SCAN_ALLOWANCE
    )
    queue, failures = leads or candidates(fit, base.rows, band, least), 0
    while queue and len(lines) < 2 * most and failures < _MOST_FAILURES:
        omega, *queue = queue
        if any(_is_near(omega, old, n, base.order) for old in tried):
            continue
        # A line's own envelope takes up whatever lies within its bandwidth.
        if any(abs(omega - old.omega) < np.pi * old.flexibility for old in lines):
            continue
        tried.append(omega)
        threshold = _threshold(omega, band, false_alarm)
        new, weighed = _judge(fit, base.rows, omega, threshold)
        if weighed is None:
            failures += 1
            continue
        if log is not None:
            log.append((omega, new[0], weighed))
        margin = new[0].margin
        if (
            margin <= 0
            and weighed.height > threshold + _CLEAR
            and not weighed.natural.struck
        ):
            rejected.append((new[0], weighed))
        failures += margin <= 0
        if margin <= 0 and not _is_likelier(weighed, threshold):
            continue
        refit, more = fit, lines
        for line in new:
            refit, more = _refit(base, more, line)
        if _is_a_fault(refit, more, base.rows):
            failures += 1
            continue
        fit, lines = refit, more
        for multiple in range(2, _HIGHEST_HARMONIC + 1):
            at = multiple * line.omega
            if at > band[1] or not (line.flexibility or line.bursts[1:]):
                break
            if any(abs(at / old.omega - 1) < FREQUENCY_SPREAD for old in lines):
                continue
            if harmonic := _harmonic(fit, base.rows, line, multiple, false_alarm):
                fit, lines = _refit(base, lines, harmonic)
                tried.append(at)
            elif multiple > 2:
                break
        tried += [line.omega for line in new]
        if leads is None:
            queue = candidates(fit, base.rows, band, least)
    # An earlier line was fitted while the autoregression still predicted the later ones.
    for _ in range(len(lines) * (len(lines) > 1)):
        fit, lines = _refit(base, lines[1:], lines[0])
    return Lines(fit, lines, rejected)


def _is_likelier(weighed: Weighed, threshold: float) -> bool:
    """Tell whether a line under the threshold is better in the model than out of it.

    Left out, a steady line biases the mode beneath it. Taken in, it must not be able to
    explain a light mode away.
    """
    forced, clear = weighed.forced, weighed.height > threshold + _CLEAR
    harmless = forced.tracks[0].corner == 0 and forced.ambient.damping > LIGHT
    return harmless and weighed.odds > (-2 if clear else threshold - _DOUBTFUL)


def _is_a_fault(fit: Fit, lines: list[Line], rows: Floats) -> bool:
    """Tell whether the last line leaves most of a loud stretch unexplained.

    A fault rings the whitening filter, which can look like a burst of a few cycles.
    """
    on = lines[-1].on * rows
    if fit.residual**2 @ on < OUTLIER**2 * fit.variance * on.sum():
        return False
    whitened, drive = lines[-1].isolated(fit, rows, len(lines) - 1)
    return bool((whitened - drive.real) ** 2 @ on > np.abs(drive) ** 2 @ on)


def _is_near(omega: float, old: float, n_times: int, order: int) -> bool:
    """Tell whether following a line from `old` has covered `omega` too."""
    return (
        abs(omega - old)
        < min(2 * FREQUENCY_SPREAD * old, 2 / order) + 4 * np.pi / n_times
    )


def _threshold(omega: float, band: Band, false_alarm: float) -> float:
    """Return the log odds that keep to `false_alarm` over all places in the band."""
    places = (band[1] - band[0]) / (np.sqrt(2 * np.pi) * FREQUENCY_SPREAD * omega)
    return float(np.log(max(places, 1) / false_alarm) - _SPARE)


def _judge(
    fit: Fit, rows: Floats, omega: float, threshold: float
) -> tuple[list[Line], Weighed]:
    """Follow the line at `omega`, which may turn out to be two."""
    n = len(rows)
    reference = phasor(0, n, omega, 0.0)
    band = demodulate(fit, rows, reference, omega, block_bounds(n, omega))
    weighed = weigh(band, threshold + _SPARE)
    if weighed is None:
        return [], None
    forced, margin = weighed.forced, weighed.odds - threshold
    lines = [
        _line(band, track, forced.ambient, reference, margin) for track in forced.tracks
    ]
    margin += weighed.alone.evidence - forced.evidence
    if (
        lines[0].margin <= 0 < margin + _LOCK_REACH
        and weighed.height > 0
        and not weighed.natural.struck
    ):
        # A mode has no harmonics, so one that keeps step is evidence of forcing.
        line = _line(band, weighed.alone.tracks[0], Natural(), reference, margin)
        margin += sum(_lock(fit, rows, line, multiple, True)[0] for multiple in (2, 3))
        if margin > 0:
            return [replace(line, margin=margin)], weighed
    return lines, weighed


def _lock(
    fit: Fit, rows: Floats, line: Line, multiple: int, found_too: bool = False
) -> tuple[float, Baseband | None]:
    """Return the evidence for a harmonic that keeps step, and its baseband."""
    omega = multiple * line.omega
    if not 0 < omega < 0.98 * np.pi:
        return 0.0, None
    bounds = block_bounds(len(rows), omega)
    band = demodulate(fit, rows, line.carrier**multiple, omega, bounds, found_too)
    weights = band.weights * line.on[(bounds[:-1] + bounds[1:]) // 2]
    power = np.abs(fft.fft(band.z * weights)) ** 2 / (weights.sum() + 1e-12)
    # Measured against the neighbouring frequencies, which hold any mode there.
    reach = max(len(power) // 8, 2)
    gain = power[0] / max(np.append(power[1:reach], power[-reach:]).mean(), 1)
    # The harmonic may be absent, and if not, its size and phase are unknown.
    return float(np.logaddexp(0, gain - np.log1p(gain) - 1) - np.log(2)), band


def _harmonic(
    fit: Fit, rows: Floats, line: Line, multiple: int, false_alarm: float
) -> Line | None:
    """Follow a harmonic from its fundamental's phase, if it keeps step with that."""
    evidence, band = _lock(fit, rows, line, multiple)
    margin = min(evidence + np.log(false_alarm / 4), line.margin)
    if band is None or evidence < -np.log(false_alarm / 4):
        return None
    edges = [(burst.start, burst.end) for burst in line.bursts]
    level = np.average(band.z, weights=band.weights * line.on[band.bounds[:-1]] + 1e-12)
    guess = Guess(np.searchsorted(band.bounds, edges), np.full(len(band.z), level))
    track = explain(band, Natural(), guess, wandering_guess(band)).tracks[0]
    harmonic = _line(
        band, track, Natural(), line.carrier**multiple, margin, line.flexibility
    )
    return replace(harmonic, fences=sorted({*harmonic.fences, *line.fences}))


def _line(
    band: Baseband,
    track: Forced,
    mode: Natural,
    reference: Complexes,
    margin: float,
    least: float = 0,
) -> Line:
    """Bring a track from blocks to samples."""
    n, fences = len(reference), band.bounds[track.fences].tolist()
    centres = (band.bounds[:-1] + band.bounds[1:] - 1) / 2
    phases = np.empty(n)
    for (low, high), (first, last) in zip(
        pairwise(track.fences), pairwise(fences), strict=True
    ):
        phases[first:last] = _curve(
            centres[low:high], track.phases[low:high], first, last
        )
    carrier = reference * np.exp(1j * phases)
    flexibility = max(min(_ROOM * track.corner / np.pi, 0.5) * len(band.z) / n, least)
    spans = band.bounds[track.spans].tolist()
    bursts = [Burst.of(carrier, start, end, flexibility) for start, end in spans]
    omegas = np.concatenate([burst.band for burst in bursts])
    hidden = omegas, mode.spectrum(band, omegas)
    unsure, strong = np.zeros(n, dtype=bool), band.weights * track.sizes**2 > _STRONG
    for edge in track.spans[(track.spans > 0) & (track.spans < len(strong))]:
        unsure[band.bounds[edge - 1] : band.bounds[edge + 1]] = strong[edge - 2 : edge + 2].any()
    return Line(carrier, fences, bursts, flexibility, margin, hidden, unsure)


def _curve(centres: Floats, phases: Floats, first: int, last: int) -> Floats:
    """Interpolate the frequency, not the phase, so that the carrier has no kinks."""
    samples = np.arange(first, last)
    if len(centres) < 2:
        return np.full(len(samples), phases[0])
    slopes = np.diff(phases) / np.diff(centres)
    curve = np.cumsum(
        np.interp(samples - 0.5, (centres[1:] + centres[:-1]) / 2, slopes)
    )
    return curve + np.mean(phases - np.interp(centres, samples, curve))


def _refit(
    base: Autoregression, others: list[Line], line: Line
) -> tuple[Fit, list[Line]]:
    """Fit one line's envelopes given the others; return the model with all as inputs."""
    n, drives = len(base.values), [other.drive for other in others]
    omegas, levels = np.hstack([each.hidden for each in (*others, line)])
    # If an edge is off, the autoregression predicts the line with a sharp pole instead.
    if (unsure := np.any([each.unsure for each in (*others, line)], axis=0)).any():
        base = Autoregression(base.values, base.skipped | unsure, base.order)
    fit, _ = robust_fit(base, quadratures(drives, n), line.bursts, (omegas, levels))
    regression = fit.regression.given(quadratures([*drives, fit.drive], n))
    whole = Fit(
        regression, np.append(fit.weights, [-1, 0]), fit.variance, np.zeros(n, complex)
    )
    return whole, [*others, replace(line, drive=fit.drive)]
