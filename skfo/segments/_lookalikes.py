"""Tell bursts from their look-alikes: ringdowns, and a model's own misfit."""

import numpy as np
from scipy import fft

from .._core.jit import kernel
from .._core.types import Complexes, Floats
from .._signal.autoregression import Burst
from .._signal.sinusoid import phasor

# Damping ratios to try. What fades more slowly than this may as well be forced.
_DAMPINGS = (0.007, 0.011, 0.017, 0.027, 0.045, 0.08, 0.15)
_LONGEST_RINGDOWN = 100


def is_ringdown(burst: Burst, whitened: Floats, rows: Floats) -> bool:
    """Tell whether a free decay explains the signal better than the burst does."""
    length = burst.end - burst.start
    if length * burst.omega > 2 * np.pi * _LONGEST_RINGDOWN:
        return False
    first, last = (
        max(burst.start - length // 2, 0),
        min(burst.end + length, len(whitened)),
    )
    terms = (whitened * rows)[first:last] * phasor(first, last, -burst.omega, 0.0)
    start, end = burst.start - first, burst.end - first
    gain, onset, decay = max(
        (*_best_onset(terms, decay, (start + end) // 2), decay)
        for decay in np.exp(-np.multiply(_DAMPINGS, burst.omega))
    )
    steady = abs(terms[start:end].sum()) ** 2 / max(
        rows[burst.start : burst.end].sum(), 1
    )
    if gain <= steady:
        return False
    # A fault's ringdown can dwarf an FO that goes on after it.
    shape = np.zeros(len(terms))
    shape[onset:] = decay ** np.arange(len(terms) - onset)
    rest = terms - shape * (terms @ shape) / (shape @ shape)
    room = length - shape[start:end].sum() ** 2 / (shape @ shape)
    return bool(abs(rest[start:end].sum()) ** 2 < 0.2 * steady * room)


@kernel
def _best_onset(terms: Complexes, decay: float, latest: int) -> tuple[float, int]:
    """Return the gain and start of the best exponential that starts by `latest`."""
    total, weight, best, onset = 0j, 0.0, 0.0, 0
    for t in range(len(terms) - 1, -1, -1):
        total, weight = terms[t] + decay * total, 1 + decay * decay * weight
        if t <= latest and total.real**2 + total.imag**2 > best * weight:
            best, onset = (total.real**2 + total.imag**2) / weight, t
    return best, onset


def stands_out(burst: Burst, steps: Floats) -> bool:
    """Tell whether the signal itself has a peak where a burst claims one.

    Where a record holds more than the model can, an input may pay just by cancelling
    the misfit. `steps` is the differenced signal, in which slow drift is faint.
    """
    n = fft.prev_fast_len(burst.end - burst.start)
    burst = burst.spanning(burst.start, burst.start + n)
    taper = phasor(0, n, np.pi / n, 0.0).imag
    power = (
        np.abs(fft.fft(steps[burst.start : burst.end] * taper * burst.carrier().conj()))
        ** 2
    )
    inside = min(burst.size // 2 + 1, n // 4)
    offsets = np.arange(-inside - 8, inside + 9)
    around = np.sort(power[offsets[np.abs(offsets) > inside] % n])
    return bool(power[offsets[8:-8] % n].max() > 3 * around[len(around) // 3])
