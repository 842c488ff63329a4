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
        The frequencies that its envelopes take up, and the ambient spectrum there.
    unsure : bool ndarray of shape (n_times,)
        The samples near a strong line's edges, which are only known to a block.
    margin : float
        Its log odds of being forced, less the threshold.
    """

    carrier: Complexes
    fences: list[int]
    bursts: list[Burst]
    flexibility: float
    hidden: Floats
    unsure: Bools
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
        centres, phases = (band.bounds[:-1] + band.bounds[1:] - 1) / 2, np.empty(n)
        for low, high in pairwise(track.fences):
            first, last = band.bounds[[low, high]]
            phases[first:last] = _curve(
                centres[low:high], track.phases[low:high], first, last
            )
        carrier = reference * np.exp(1j * phases)
        # One coefficient for each Fourier bin within the smoother's corner frequency.
        flexibility = max(track.corner / np.pi * n_blocks / n, least_flexibility)
        spans = band.bounds[track.spans].tolist()
        bursts = [Burst.of(carrier, start, end, flexibility) for start, end in spans]
        omegas = np.concatenate([burst.band for burst in bursts])
        hidden = np.array([omegas, ambient.spectrum(band, omegas)])
        unsure, strong = np.zeros(n, bool), band.weights * track.sizes**2 > _STRONG
        for edge in track.spans[(track.spans > 0) & (track.spans < n_blocks)]:
            near = slice(band.bounds[edge - 1], band.bounds[edge + 1])
            unsure[near] = strong[max(edge - 2, 0) : edge + 2].any()
        fences = band.bounds[track.fences].tolist()
        return cls(carrier, fences, bursts, flexibility, hidden, unsure, margin)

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


def _curve(centres: Floats, phases: Floats, first: int, last: int) -> Floats:
    """Interpolate the frequency, not the phase, so that the carrier has no kinks."""
    samples = np.arange(first, last)
    if len(centres) < 2:
        return np.full(len(samples), phases[0])
    midways, slopes = (
        (centres[1:] + centres[:-1]) / 2,
        np.diff(phases) / np.diff(centres),
    )
    curve = np.cumsum(np.interp(samples - 0.5, midways, slopes))
    return curve + np.mean(phases - np.interp(centres, samples, curve))


class Model(NamedTuple):
    """A record's autoregression with its `lines`, as `drives`, for inputs.

    `base` skips only the gaps; `fit` skips outliers too.
    """

    base: Autoregression
    fit: Fit
    lines: tuple[Line, ...] = ()
    drives: tuple[Complexes, ...] = ()

    @classmethod
    def of(cls, base: Autoregression) -> Self:
        """Return the model without lines."""
        return cls(base, robust_fit(base, np.empty((0, len(base.values))))[0])

    def demodulate(
        self, reference: Complexes, omega: float, keep_lines: bool = False
    ) -> Baseband:
        """Return the baseband around `omega`, without the lines unless `keep_lines`."""
        found = None if keep_lines else [line.omega for line in self.lines]
        return demodulate(self.fit, self.base.rows, reference, omega, found)

    def with_line(self, line: Line) -> "Model":
        """Fit one more line's envelopes, and the autoregression anew."""
        base, lines, n = self.base, (*self.lines, line), len(line.carrier)
        # If an edge is off, the autoregression predicts the line with a pole instead.
        if (unsure := np.any([each.unsure for each in lines], axis=0)).any():
            base = Autoregression(base.values, base.skipped | unsure, base.order)
        omegas, levels = np.hstack([each.hidden for each in lines])
        fit, _ = robust_fit(
            base, quadratures(self.drives, n), line.bursts, (omegas, levels)
        )
        drives = (*self.drives, fit.drive)
        as_input = replace(
            fit,
            regression=fit.regression.given(quadratures(drives, n)),
            weights=np.append(fit.weights, [-1, 0]),
            drive=np.zeros(n, complex),
        )
        return Model(self.base, as_input, lines, drives)

    def isolate(self, place: int) -> tuple[Floats, Complexes]:
        """Return the whitened signal with only this line left in, and the line.

        The line is fitted afresh, since `fit` skips a filter's length after each
        outlier, which may be the whole of a brief, strong burst.
        """
        fit, rows, pair = self.fit, self.base.rows, slice(2 * place, 2 * place + 2)
        own = fit.weights[len(fit.ar) :][pair] @ fit.regression.known[pair]
        errors, drive = np.abs(fit.residual), np.zeros(len(rows), complex)
        deviation = np.sqrt(fit.variance)
        whitened = (fit.residual - own) / deviation
        for burst in self.lines[place].bursts:
            span = slice(burst.start, burst.end)
            wild = errors > OUTLIER * max(median(errors[span]), deviation)
            drive[span] = burst.fit(whitened, rows * ~wild)
        return whitened, drive
