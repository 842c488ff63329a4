"""Sinusoids: making them, and measuring their frequency, amplitude and phase.

Frequencies here are ``omega``, in radians per sample.
"""

import numpy as np
from scipy import fft

from .._core.jit import kernel
from .._core.types import Complexes, Floats


def mean_turn(waveform: Complexes) -> float:
    """Return a complex waveform's advance in phase a sample, weighted by power."""
    return float(np.angle(np.vdot(waveform[:-1], waveform[1:])))


@kernel
def phasor(start: int, end: int, omega: float, chirp: float) -> Complexes:
    """Return ``exp(j (omega t + chirp (t − middle)² / 2))`` for start ≤ t < end."""
    out = np.empty(end - start, dtype=np.complex128)
    middle, bend = (start + end - 1) / 2, np.exp(1j * chirp)
    # Rotating is far cheaper than a sine; a fresh start bounds the rounding error.
    for first in range(start, end, 256):
        lag = first - middle
        value = np.exp(1j * (omega * first + chirp * lag * lag / 2))
        turn = np.exp(1j * (omega + chirp * (lag + 0.5)))
        for t in range(first - start, min(first + 256, end) - start):
            out[t] = value
            value *= turn
            turn *= bend
    return out


@kernel
def climb(values: Complexes, omega: float) -> tuple[float, complex]:
    """Climb from `omega` to the nearest peak of the DTFT, by Newton's method.

    Returns the peak's frequency and the DTFT there.
    """
    n = len(values)
    middle, largest, step = (n - 1) / 2, 1.5 / n, 0.0
    for _ in range(12):
        omega += step
        value, turn = 1.0 + 0j, np.exp(-1j * omega)
        total = first = second = 0j
        for t in range(n):
            term, lag = values[t] * value, t - middle
            total += term
            first += lag * term
            second += lag * lag * term
            value *= turn
        slope = (total.conjugate() * first).imag
        curvature = (total.conjugate() * second).real - abs(first) ** 2
        step = slope / curvature if curvature > 0 else np.sign(slope) * largest
        step = min(max(step, -largest), largest)
        if abs(step) < 1e-4 / n:
            break
    return omega + step * (abs(step) < 1e-4 / n), total


def refine_peak(values: Floats, omega: float, reach: float) -> tuple[float, complex]:
    """Return the frequency and DTFT of the highest peak within `reach` of `omega`.

    This is the refined-DFT estimate: the best bin, then steps between the bins.
    """
    size = fft.next_fast_len(2 * len(values), real=True)
    low, high = (round((omega + side * reach) * size / (2 * np.pi)) for side in (-1, 1))
    low = min(max(low, 1), size // 2 - 1)
    peak = low + np.abs(fft.rfft(values, size)[low : max(high, low) + 1]).argmax()
    omega, dtft = climb(values.astype(complex), 2 * np.pi * peak / size)
    # The climb can end at zero or the Nyquist frequency, where no cosine has a phase.
    return min(max(omega, np.pi / size), np.pi - np.pi / size), dtft


def centred(signal: Floats) -> Floats:
    """Return the signal less its mean, with zeros for the missing samples."""
    mean = signal.mean()
    if not np.isnan(mean):
        return signal - mean
    missing = np.isnan(signal)
    return np.where(missing, 0.0, signal - signal[~missing].mean())
