"""The complex amplitude of every signal at an oscillation's frequencies, over time.

Short windows follow an oscillation that wanders; long ones shut out ambient noise and
neighbouring lines. So amplitudes are fitted in short windows, then averaged over as
many of those as the oscillation keeps its phase for.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._core.types import Complexes, Floats

# Eight cycles pass a frequency that is 12 % off at half its amplitude. Faster
# oscillations wander by no more Hz, and need no shorter windows.
_CYCLES, _SHORTEST_S = 8, 6.0
_LEAST_COVERED = 0.5  # Of a window's weight, by samples that are not missing.
_FLANK_BINS = 3  # The noise is read just outside the Hann window's main lobe.
# Doubling the window halves the power of noise, and keeps that of a steady line.
_KEPT_POWER = 0.8


class Swings(NamedTuple):
    """Amplitudes, shaped (n_windows, 4, n_terminals), of P, Q, θ and ln|V|."""

    short: Complexes  # In each short window; NaN where samples are too few.
    averaged: Complexes  # Over as long as the phase holds, for the flows.
    followed: Complexes  # Over as short a time as the noise allows, for the sizes.
    times: Floats  # The short windows' starts, in seconds.
    snr: float  # The power in P and Q, over that at the frequencies to either side.


def fit_swings(signals: Floats, fs: float, lines_hz: Sequence[float]) -> list[Swings]:
    """Fit ``a + b·t + Σ Re(z·exp(j2πft))`` in Hann windows, sized for the first f."""
    n_times = signals.shape[-1]
    length = min(round(fs * max(_CYCLES / lines_hz[0], _SHORTEST_S)), n_times)
    n_windows = 1 + int(np.ceil(2 * (n_times - length) / length))
    starts = np.linspace(0, n_times - length, n_windows).round().astype(int)
    t = np.arange(length) / fs
    weights = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    weights /= weights.sum()

    hz = np.asarray(lines_hz)
    flanks_hz = (hz[:, None] + _FLANK_BINS * fs / length * np.array([-1, 1])).ravel()
    basis = np.vstack((_waves(hz, t), np.ones(length), t / t[-1] - 0.5))
    probes = np.vstack((basis, 2 * _waves(flanks_hz, t))) * weights
    products = (probes[:, None] * basis).reshape(-1, length)
    n_terms = len(basis)
    whole = products.sum(axis=1).reshape(-1, n_terms)

    is_known = np.isfinite(signals[0])
    filled = np.where(is_known, signals, 0)
    fitted = np.empty((n_windows, len(probes), *signals.shape[:2]))
    for fit, start in zip(fitted, starts, strict=True):
        window = slice(start, start + length)
        sums = filled[..., window] @ probes.T
        fit[:] = np.moveaxis(_solved(whole, sums), -1, 0)
        gapped = np.flatnonzero(~is_known[:, window].all(axis=1))
        fit[..., gapped] = np.nan
        usable = gapped[is_known[gapped, window] @ weights >= _LEAST_COVERED]
        if len(usable):
            grams = (is_known[usable, window] @ products.T).reshape(-1, *whole.shape)
            fit[..., usable] = _solved(grams, sums[:, usable].swapaxes(0, 1)).T

    times = starts / fs
    lines = _from_first_sample(fitted[:, : n_terms - 2], hz, times)
    flanks = _from_first_sample(fitted[:, n_terms:, :2], flanks_hz, times)
    return [
        _averaged(lines[k], flanks[2 * k : 2 * k + 2], times) for k in range(len(hz))
    ]


def _waves(hz: Floats, t: Floats) -> Floats:
    phase = 2 * np.pi * np.outer(hz, t)
    return np.vstack((np.cos(phase), -np.sin(phase)))


def _solved(gram: Floats, sums: Floats) -> Floats:
    """Return the least-squares terms, then the flanks of what they leave."""
    n_terms = gram.shape[-1]
    # The ridge is for a line so near the Nyquist frequency that it has no sine.
    inverse = np.linalg.inv(gram[..., :n_terms, :] + 1e-12 * np.eye(n_terms))
    terms = sums[..., :n_terms] @ inverse
    rest = sums[..., n_terms:] - terms @ gram[..., n_terms:, :].swapaxes(-1, -2)
    return np.concatenate((terms, rest), axis=-1)


def _from_first_sample(parts: Floats, hz: Floats, times: Floats) -> Complexes:
    """Return complex amplitudes, by line, with phases that count from one instant."""
    real, imaginary = np.split(parts.swapaxes(0, 1), 2)
    turn = np.exp(-2j * np.pi * np.outer(hz, times))
    return (real + 1j * imaginary) * turn[..., None, None]


def _averaged(short: Complexes, flanks: Complexes, times: Floats) -> Swings:
    counts = [len(short)]
    while counts[-1] > 1:
        counts.append(counts[-1] // 2)
    power = np.array([_power(_smoothed(short[:, :2], count)) for count in counts])
    is_steady = np.r_[power[:-1] >= _KEPT_POWER * power[1:], True]
    best = int(is_steady.argmax())
    # Another oscillation may lie on one flank, so the quieter one counts.
    noise = min(_power(_smoothed(flank, counts[best])) for flank in flanks)
    snr = power[best] / noise if noise else 0.0
    briefest = np.flatnonzero(_KEPT_POWER * power <= power[best])[-1]
    averaged, followed = (_smoothed(short, counts[k]) for k in (best, briefest))
    return Swings(short, averaged, followed, times, snr)


def _smoothed(short: Complexes, count: int) -> Complexes:
    """Average `count` windows at a time, with Hann weights and overlapping by 3/4."""
    if count == 1:
        return short
    spare = len(short) - count
    firsts = np.linspace(0, spare, 1 + min(spare, -(-4 * spare // count))).round()
    offsets = np.arange(len(short)) - firsts[:, None]
    taper = np.sin(np.pi * (offsets + 1) / (count + 1)) ** 2
    weights = taper * ((offsets >= 0) & (offsets < count))
    flat = short.reshape(len(short), -1)
    is_known = np.isfinite(flat)
    covered = weights @ is_known
    covered[covered == 0] = np.nan
    means = (weights @ np.where(is_known, flat, 0)) * (1 / covered)
    return means.reshape(-1, *short.shape[1:])


def _power(amplitudes: Complexes) -> float:
    return float(np.nansum(amplitudes.real**2 + amplitudes.imag**2)) / len(amplitudes)
