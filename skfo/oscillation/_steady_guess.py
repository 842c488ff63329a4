"""A first guess at a line, for the smoother to refine: one steady burst."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._core.jit import kernel, vector_kernel
from .._core.types import Complexes, Floats, Ints
from .._signal.sinusoid import climb, phasor
from ._baseband import Baseband
from ._spectrogram import frames

# A candidate is within this share of its line's frequency.
_REACH = 0.03
# A burst may hide in the whole record's noise, but stand out in a third or an eighth.
_PARTS = (1, 3, 8)
# With frames padded to this many times their length, no peak reads over 5 % low.
_PADDING = 4
# A span's edges are first sought among this many places.
_COARSE_EDGES = 128


class Guess(NamedTuple):
    """Spans of blocks ``[start, end)``, and a complex amplitude for every block."""

    spans: Ints
    amplitudes: Complexes

    @property
    def line(self) -> Complexes:
        """The amplitudes inside the spans, and 0 outside."""
        line = np.zeros_like(self.amplitudes)
        for start, end in self.spans:
            line[start:end] = self.amplitudes[start:end]
        return line


def steady_guess(band: Baseband, anywhere: bool = False) -> Guess:
    """Return the one burst of constant amplitude and frequency that gains most.

    Unless it may be `anywhere`, its frequency is within a few percent of the reference.
    """
    n = len(band.z)
    weighted = band.z * band.weights
    two_bins = 4 * np.pi / n
    reach = np.pi if anywhere else _REACH * band.turn + two_bins
    # A rough frequency gives a span, that a finer frequency, and that the final span.
    _, offset = max(_peak(weighted, max(n // parts, 2), reach) for parts in _PARTS)
    start, end = best_span(weighted * phasor(0, n, -offset, 0.0), band.weights)
    offset, _ = climb(weighted[start:end], offset)
    carrier = phasor(0, n, offset, 0.0)
    start, end = best_span(weighted * carrier.conj(), band.weights)
    level = np.vdot(carrier[start:end], weighted[start:end])
    level /= band.weights[start:end].sum() + 1e-12
    return Guess(np.array([[start, end]]), level * carrier)


def _peak(weighted: Complexes, width: int, reach: float) -> tuple[float, float]:
    """Return the highest power per block in any frame of `width`, and its frequency.

    Only frequencies within `reach` of 0, in radians a block, are searched.
    """
    size = fft.next_fast_len(_PADDING * width)
    padded = frames(weighted.astype(np.complex64), width, size)
    spectra = fft.fft(padded, overwrite_x=True)
    widest = min(int(reach * size / (2 * np.pi)) + 1, size // 2)
    power, place = _highest(spectra, widest)
    return power / width, 2 * np.pi * place / size


@kernel
def _highest(spectra: np.ndarray, widest: int) -> tuple[float, int]:
    """Return the highest power within `widest` bins of 0, and its bin."""
    best, place = 0.0, 0
    for spectrum in spectra:
        for k in range(-widest, widest + 1):
            power = float(spectrum[k].real) ** 2 + float(spectrum[k].imag) ** 2
            if power > best:
                best, place = power, k
    return best, place


@vector_kernel
def best_span(weighted: Complexes, weights: Floats) -> tuple[int, int]:
    """Return the span ``[start, end)`` that maximises ``|Σ weighted|² / Σ weights``.

    A long record is searched on a grid, and then around the best place on it.
    """
    n = len(weighted)
    totals, total_weights = np.zeros(n + 1, np.complex128), np.zeros(n + 1)
    for k in range(n):
        totals[k + 1] = totals[k] + weighted[k]
        total_weights[k + 1] = total_weights[k] + weights[k]
    # Sums over a gap cancel only to within rounding.
    floor = 1e-9 * total_weights[n] + 1e-300
    best, start, end = 0.0, 0, n
    step, reach = 1 + n // _COARSE_EDGES, n
    for _ in range(2):
        lowest, highest = max(end - reach, 0), min(end + reach, n)
        for first in range(max(start - reach, 0), min(start + reach, n), step):
            for last in range(highest, max(lowest, first), -step):
                total = totals[last] - totals[first]
                weight = total_weights[last] - total_weights[first]
                power = total.real**2 + total.imag**2
                if power > best * (weight + floor):
                    best, start, end = power / (weight + floor), first, last
        step, reach = 1, 2 * step
    return start, end
