"""Propose the bursts of one FO from a whitened signal, and price them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import lgamma, log
from typing import Any

import numpy as np

from .._core.types import Complexes, Floats
from .._signal.autoregression import Burst, Fit
from .._signal.sinusoid import phasor
from ._envelope import CHIRP_COST, best_shape, envelope_cost, steady_frequency
from ._gating import BURST_COST, EDGE_COST, best_single_span, best_spans, place_edge

_BLOCKS = 256
# How far, relatively, a burst's frequency may lie from its FO's.
_REACH = 0.025
# An envelope that changed faster than this would no longer be an envelope.
_CYCLES_PER_COEFFICIENT = 3


class Baseband:
    """A fit's whitened signal, scaled to unit noise and shifted down by `omega`.

    Parameters
    ----------
    fit : Fit
    omega : float
    edge_rows : ndarray of shape (n_times,)
        The rows on which edges are placed. They include the fit's outliers, since a
        strong edge is one.
    """

    def __init__(self, fit: Fit, omega: float, edge_rows: Floats) -> None:
        self.omega, self.edge_rows, self.order = omega, edge_rows, fit.regression.order
        scale, self.n = fit.variance**-0.5, len(edge_rows)
        self.signal = fit.whitened * scale
        # Leaving out the image at −omega of what is already known keeps a strong FO
        # from rippling the blocks.
        analytic = fit.residual + fit.drive / 2 if fit.bursts else fit.whitened
        rows = fit.regression.rows
        shifted = analytic * (rows * scale) * phasor(0, self.n, -omega, 0.0)
        self.sums, self.counts = _running(shifted), _running(rows)
        self.noise = _running((fit.residual * scale) ** 2 * rows)
        self.block = max(-(-self.n // _BLOCKS), 2)

    def propose(self, shortest: float, simple: bool) -> tuple[Burst, ...]:
        """Return the likeliest bursts; one steady burst if `simple`."""
        bounds = np.append(np.arange(0, self.n, self.block), self.n)
        find = best_single_span if simple else best_spans
        # A stretch that is loud at all frequencies says less about this one.
        low, high = np.maximum(bounds[:-1] - 20, 0), np.minimum(bounds[1:] + 20, self.n)
        allowed = 1.5 * (self.counts[high] - self.counts[low])
        trust = np.minimum(allowed / (self.noise[high] - self.noise[low] + 1e-9), 1)
        totals = (np.diff(x[bounds]) * trust for x in (self.sums, self.counts))
        spans = bounds[find(*map(_running, totals))].tolist()
        spans = [span for span in spans if span[1] - span[0] >= shortest - self.block]
        sharp = map(self._sharpen, spans, pairwise(fences(spans, self.n)))
        return tuple(self._shape(a, b, simple) for a, b in sharp if b - a >= shortest)

    def _blocks(self, start: int, end: int) -> tuple[Complexes, Floats, float]:
        count = max((end - start) // self.block, 4)
        bounds = start + (np.arange(count + 1) * (end - start) + count // 2) // count
        sums, counts = self.sums[bounds], self.counts[bounds]
        return sums[1:] - sums[:-1], counts[1:] - counts[:-1], (end - start) / count

    def _shape(self, start: int, end: int, simple: bool) -> Burst:
        sums, counts, step = self._blocks(start, end)
        cycles = (end - start) * self.omega / (2 * np.pi)
        largest = min(int(cycles / _CYCLES_PER_COEFFICIENT), len(sums) // 2)
        shape = best_shape(
            sums, counts, _REACH * self.omega * step, 1 if simple else largest
        )
        omega = self.omega + shape.omega / step
        return Burst(start, end, omega, shape.chirp / step**2, shape.size)

    def _sharpen(self, span: list[int], limits: tuple[int, int]) -> tuple[int, int]:
        """Move each edge of a span of whole blocks to its own sample."""
        start, end = span
        if (start, end) == (0, self.n):
            return start, end
        sums, counts, step = self._blocks(start, end)
        offset = steady_frequency(sums, _REACH * self.omega * step) / step
        centres = start + (np.arange(len(sums)) + 0.5) * step - 0.5
        sums = sums * np.exp(-1j * offset * centres)
        middle, omega = (start + end) // 2, self.omega + offset
        if start > 0:
            amplitude = _leading_amplitude(sums, counts)
            start = self._edge(start, limits[0], middle, amplitude, omega, rising=True)
        if end < self.n:
            amplitude = _leading_amplitude(sums[::-1], counts[::-1])
            end = self._edge(end, middle, limits[1], amplitude, omega, rising=False)
        return start, end

    def _edge(
        self,
        guess: int,
        low: int,
        high: int,
        amplitude: complex,
        omega: float,
        rising: bool,
    ) -> int:
        power = abs(amplitude) ** 2
        reach = 2 * (self.block + self.order) + int(40 / max(power, 0.02))
        low, high = max(low, guess - reach), min(high, guess + reach)
        on = (amplitude * phasor(low, high, omega, 0.0)).real.copy()
        before, after = (0 * on, on) if rising else (on, 0 * on)
        return low + place_edge(
            self.signal[low:high], self.edge_rows[low:high], before, after, power
        )


def fences(spans: Sequence[Sequence[Any]], n_times: int) -> list[int]:
    """Return the record's ends and the midpoints between spans: their limits."""
    return [0, *((a[1] + b[0]) // 2 for a, b in pairwise(spans)), n_times]


def _running(values: np.ndarray) -> np.ndarray:
    totals = np.zeros(len(values) + 1, dtype=values.dtype)
    np.cumsum(values, out=totals[1:])
    return totals


def _leading_amplitude(sums: Complexes, counts: Floats) -> complex:
    """Average from the second block on, just long enough to know the amplitude well."""
    totals, samples = np.cumsum(sums[1:]), np.cumsum(counts[1:]) + 1e-9
    enough = np.abs(totals) ** 2 / samples > 100
    enough[0], enough[-1] = False, True
    last = enough.argmax()
    return complex(2 * totals[last] / samples[last])


def bursts_cost(fit: Fit) -> float:
    """Return what the likelihood must pay, in nats, for the bursts of a fit."""
    edges = sum((b.start > 0) + (b.end < len(fit.drive)) for b in fit.bursts)
    # The edges come in any order, so many of them cost less each.
    cost = EDGE_COST * edges - (lgamma(edges + 1) - log(2) if edges > 2 else 0)
    for burst, envelope in zip(fit.bursts, envelopes(fit), strict=True):
        cost += BURST_COST + CHIRP_COST * (burst.chirp != 0)
        if burst.size > 1 and len(envelope):
            # A swell moves the envelope along a line, and a wandering phase around a
            # circle. Either is cheaper to describe than a mode's random envelope.
            swing, radial = (
                envelope - envelope.mean(),
                len(envelope) * np.abs(envelope).var(),
            )
            gain = np.vdot(swing, swing).real
            across = min(gain - abs(swing @ swing), 2 * radial)
            price = (
                sum(envelope_cost(burst.size, g) for g in (across, 2 * gain - across))
                / 2
            )
            # Over many coefficients no mode stays that close to either by chance.
            cost += price * (0.7 if burst.size >= 8 and across < 0.15 * gain else 1)
    return cost


def envelopes(fit: Fit) -> Iterator[Complexes]:
    """Yield each burst's envelope on the usable rows, its squares in nats."""
    for burst, carrier in zip(fit.bursts, fit.carriers, strict=True):
        span = slice(burst.start, burst.end)
        envelope = fit.drive[span] * carrier.conj() / np.sqrt(4 * fit.variance)
        yield envelope[fit.regression.rows[span] > 0]


def height(fit: Fit) -> float:
    """Return how far the bursts' steady part stands above noise and swings."""
    return sum(
        len(e) * abs(e.mean()) ** 2 / max(len(e) * e.var() / burst.size, 1)
        for burst, e in zip(fit.bursts, envelopes(fit), strict=True)
        if len(e)
    )


def widened(fit: Fit) -> tuple[Burst, ...]:
    """Return the bursts, stretched at each end that fades instead of switching."""
    limits, bursts = pairwise(fences(fit.bursts, len(fit.drive))), []
    for burst, (low, high) in zip(fit.bursts, limits, strict=True):
        sizes = np.abs(fit.drive[burst.start : burst.end])
        # A weak swell passes for a steady burst, and its edges are no sharper.
        fades = sizes[[0, -1]] < max(0.5 * sizes.max(), 0.5 * np.sqrt(fit.variance))
        before, after = fades * (len(sizes) // 5)
        start, end = max(burst.start - before, low), min(burst.end + after, high)
        bursts.append(burst.spanning(int(start), int(end)))
    return tuple(bursts)


def finer(burst: Burst) -> Burst:
    """Return the burst with a more flexible envelope, if its length allows one."""
    cycles = (burst.end - burst.start) * burst.omega / (2 * np.pi)
    size = min(burst.size + 2 + burst.size // 4, int(cycles / _CYCLES_PER_COEFFICIENT))
    return burst._replace(size=size) if size > max(burst.size, 2) else burst
