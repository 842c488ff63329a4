"""A followed line at the signal's own rate, as an input of the autoregression."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from .._core.types import Bools, Complexes, Floats
from .._signal.autoregression import Autoregression, Burst, Fit, quadratures
from .._signal.screening import OUTLIER, robust_fit
from .._signal.statistics import median
from ._baseband import Baseband, demodulate
from ._forced import Forced
from ._natural import Natural

# In nats a block. From here on, one wrongly gated block outweighs the ambient fit.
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
    hidden : ndarray of shape (2, n_coefficients)
        The frequencies at which its envelopes absorb the noise, and the ambient
        spectrum there, which `Autoregression.refilled` puts back.
    near_edges : bool ndarray of shape (n_times,)
        The samples near a strong line's edges, which are only known to a block.
    margin : float
        Its log odds of being forced, less the threshold.
    """

    carrier: Complexes
    fences: list[int]
    bursts: list[Burst]
    flexibility: float
    hidden: Floats
    near_edges: Bools
    margin: float

    @classmethod
    def from_track(
        cls,
        band: Baseband,
        track: Forced,
        ambient: Natural,
        reference: Complexes,
        margin: float,
        least_flexibility: float = 0.0,
    ) -> Self:
        """Bring a track from the blocks of `band` to the samples of `reference`."""
        n, n_blocks = len(reference), len(band.z)
        centres = (band.bounds[:-1] + band.bounds[1:] - 1) / 2
        phases = np.empty(n)
        for low, high in pairwise(track.fences):
            first, last = band.bounds[[low, high]]
            phases[first:last] = _phase_curve(
                centres[low:high], track.phases[low:high], first, last
            )
        carrier = reference * np.exp(1j * phases)
        # One coefficient for each Fourier bin within the smoother's corner frequency.
        flexibility = max(track.corner / np.pi * n_blocks / n, least_flexibility)
        spans = band.bounds[track.spans].tolist()
        bursts = [Burst.of(carrier, start, end, flexibility) for start, end in spans]
        omegas = np.concatenate([burst.band for burst in bursts])
        hidden = np.array([omegas, ambient.spectrum(band, omegas)])
        near_edges = _near_strong_edges(band, track)
        fences = band.bounds[track.fences].tolist()
        return cls(carrier, fences, bursts, flexibility, hidden, near_edges, margin)

    @cached_property
    def omega(self) -> float:
        """The mean frequency while on, in radians per sample."""
        lengths = [len(burst.carrier) for burst in self.bursts]
        return float(np.average([b.omega for b in self.bursts], weights=lengths))

    @cached_property
    def on(self) -> Floats:
        """1 within the bursts, and 0 between them."""
        on = np.zeros(len(self.carrier))
        for burst in self.bursts:
            on[burst.start : burst.end] = 1
        return on


def _near_strong_edges(band: Baseband, track: Forced) -> Bools:
    """Mark the samples within a block of each edge at which the line is strong."""
    near_edges = np.zeros(band.bounds[-1], bool)
    is_strong = band.weights * track.sizes**2 > _STRONG
    for edge in track.spans[(track.spans > 0) & (track.spans < len(band.z))]:
        samples = slice(band.bounds[edge - 1], band.bounds[edge + 1])
        near_edges[samples] |= is_strong[max(edge - 2, 0) : edge + 2].any()
    return near_edges


def _phase_curve(centres: Floats, phases: Floats, first: int, last: int) -> Floats:
    """Return the phase at the samples ``[first, last)``, given it at the `centres`.

    The frequency is interpolated, not the phase, so that the carrier has no kinks.
    """
    samples = np.arange(first, last)
    if len(centres) < 2:
        return np.full(len(samples), phases[0])
    midways = (centres[1:] + centres[:-1]) / 2
    slopes = np.diff(phases) / np.diff(centres)
    curve = np.cumsum(np.interp(samples - 0.5, midways, slopes))
    return curve + np.mean(phases - np.interp(centres, samples, curve))


class Model(NamedTuple):
    """A record's autoregression, with the lines found so far as its inputs.

    Attributes
    ----------
    base : Autoregression
        Without inputs; it skips only the gaps.
    fit : Fit
        With two inputs a line, for a free gain and phase; it skips outliers too.
    lines : tuple of Line
    drives : tuple of complex ndarray of shape (n_times,)
        Each line as an analytic input; those two are its real and imaginary parts.
    """

    base: Autoregression
    fit: Fit
    lines: tuple[Line, ...] = ()
    drives: tuple[Complexes, ...] = ()

    @classmethod
    def of(cls, base: Autoregression) -> Self:
        """Return the model without lines."""
        fit, _ = robust_fit(base, inputs=np.empty((0, len(base.values))))
        return cls(base, fit)

    def demodulate(
        self, reference: Complexes, omega: float, keep_lines: bool = False
    ) -> Baseband:
        """Return the baseband around `omega`, without the lines unless `keep_lines`."""
        found = None if keep_lines else [line.omega for line in self.lines]
        return demodulate(self.fit, self.base.rows, reference, omega, found)

    def with_line(self, line: Line) -> "Model":
        """Return the model with one more line, and the autoregression fitted anew."""
        base = self.base
        lines = (*self.lines, line)
        n = len(line.carrier)
        # If an edge is off, the autoregression predicts the line with a pole instead.
        near_edges = np.any([each.near_edges for each in lines], axis=0)
        if near_edges.any():
            base = Autoregression(base.values, base.skipped | near_edges, base.order)
        omegas, levels = np.hstack([each.hidden for each in lines])
        fit, _ = robust_fit(
            base, quadratures(self.drives, n), line.bursts, (omegas, levels)
        )
        drives = (*self.drives, fit.drive)
        # The fitted drive becomes a known input. Weights of −1 on its real part and 0
        # on its imaginary part leave the residual as it is.
        as_input = replace(
            fit,
            regression=fit.regression.given(quadratures(drives, n)),
            weights=np.append(fit.weights, [-1, 0]),
            drive=np.zeros(n, complex),
        )
        return Model(self.base, as_input, lines, drives)

    def isolate(self, index: int) -> tuple[Floats, Complexes]:
        """Return the whitened signal with only this line left in, and the line's drive.

        Both are in standard deviations of the noise. The line is fitted afresh, since
        `fit` skips a filter's length after each outlier, which may be the whole of a
        brief, strong burst.
        """
        fit, rows = self.fit, self.base.rows
        pair = slice(2 * index, 2 * index + 2)
        input_weights = fit.weights[len(fit.ar) :]
        # This term is minus the line, so taking it off the residual puts the line back.
        input_term = input_weights[pair] @ fit.regression.known[pair]
        deviation = np.sqrt(fit.variance)
        whitened = (fit.residual - input_term) / deviation
        errors = np.abs(fit.residual)
        drive = np.zeros(len(rows), complex)
        for burst in self.lines[index].bursts:
            span = slice(burst.start, burst.end)
            is_outlier = errors > OUTLIER * max(median(errors[span]), deviation)
            drive[span] = burst.fit(whitened, rows * ~is_outlier)
        return whitened, drive
