"""Where in frequency and time another FO might be hiding.

A weak FO shows in the prediction errors. A strong one does not, because the
autoregression has spent a very sharp pole on predicting it.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft

from .._core.types import Band, Floats
from .._signal.autoregression import Burst, Fit
from ._gating import EDGE_COST


def loudest_burst(
    fit: Fit, band: Band, tried: Sequence[float]
) -> tuple[float, Burst | None]:
    """Scan the residual with ever shorter windows; return the best gain and span."""
    rows = fit.regression.rows
    residual = (fit.residual * rows / np.sqrt(fit.variance)).astype(np.float32)
    n = width = len(residual)
    best_gain, best = 0.0, None
    while width >= max(n // 40, 48):
        hop = (n - width) // max(round(2 * (n - width) / width), 1)
        count = (n - width) // hop + 1 if hop else 1
        frames = as_strided(
            residual, (count, width), (hop * residual.itemsize, residual.itemsize)
        )
        size = fft.next_fast_len(3 * width // 2, real=True)
        first, last = (int(omega * size / (2 * np.pi)) for omega in band)
        # Ten cycles at least must fit into the window.
        first = max(first + 1, 10 * size // width)
        if first <= last:
            sizes = np.abs(fft.rfft(frames, size)[:, first : last + 1])
            for omega in tried:
                near = round(omega * size / (2 * np.pi)) - first
                sizes[:, max(near - 2, 0) : max(near + 3, 0)] = 0
            frame, peak = divmod(int(sizes.argmax()), sizes.shape[1])
            span = (frame * hop, frame * hop + width)
            seen = max(rows[slice(*span)].sum(), width / 2)
            gain = float(sizes[frame, peak]) ** 2 / seen - EDGE_COST * (width < n)
            if gain > best_gain:
                best_gain, best = gain, Burst(*span, 2 * np.pi * (first + peak) / size)
        width //= 3
    return best_gain, best


def sharp_poles(ar: Floats, band: Band, widest: float) -> Floats:
    """Return the frequencies of poles narrower than `widest` / lags, sharpest first."""
    size = fft.next_fast_len(16 * len(ar), real=True)
    response, slope = fft.rfft([ar, np.arange(len(ar)) * ar], size)
    # One Newton step from each bin to the nearest root, in the logarithm of z.
    step = response / (slope + 1e-300)
    shift, width = step.imag, np.abs(step.real)
    spacing = 2 * np.pi / size
    omega = np.arange(len(step)) * spacing + shift
    sharp = (np.abs(shift) <= 0.6 * spacing) & (width * len(ar) < widest)
    sharp &= (omega >= band[0]) & (omega <= band[1]) & (width < 0.03 * omega)
    return omega[sharp][np.argsort(width[sharp])]


def residual_level(fit: Fit, omega: float) -> float:
    """Return the residual's power in the 50 bins around `omega`, over its mean."""
    regression = fit.regression
    size = fft.next_fast_len(len(regression.rows), real=True)
    middle = round(omega * size / (2 * np.pi))
    bins = fft.rfft(fit.residual * regression.rows, size)[
        max(middle - 25, 1) : middle + 25
    ]
    return float(np.mean(np.abs(bins) ** 2) / (fit.variance * regression.n_rows))
