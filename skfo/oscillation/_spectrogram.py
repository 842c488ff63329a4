"""Short-time spectra, and the evidence in them for a line that is on for a while."""

import numpy as np
from scipy import fft

from .._core.jit import kernel
from .._core.types import Floats

# A bin is scored by the likelihood ratio of two exponential laws: one with this many
# times the noise's power, and the noise's own.
_CONTRAST = 4.0
SHORTEST_FRAME = 32


def spectrogram(white: np.ndarray, width: int) -> tuple[np.ndarray, int]:
    """Return the spectra of a real signal's frames, one a row, and the FFT's length.

    The frames are padded by half, so that no line between two bins is lost.
    """
    size = fft.next_fast_len(3 * width // 2, real=True)
    padded = frames(white.astype(np.float32, copy=False), width, size)
    return fft.rfft(padded, overwrite_x=True), size


@kernel
def frames(values: np.ndarray, width: int, size: int) -> np.ndarray:
    """Cut frames that overlap by about half and reach the end; pad them to `size`."""
    last_start = len(values) - width
    hops = (2 * last_start + width - 1) // width
    padded = np.zeros((hops + 1, size), values.dtype)
    for row in range(hops + 1):
        start = row * last_start // max(hops, 1)
        for t in range(width):
            padded[row, t] = values[start + t]
    return padded


@kernel
def best_runs(spectra: np.ndarray, noise: Floats) -> Floats:
    """Return each bin's highest log-likelihood ratio over a run of frames (CUSUM).

    `noise` is the power that noise alone gives a bin, in each frame.
    """
    running, best = np.zeros(spectra.shape[1]), np.zeros(spectra.shape[1])
    for row, spectrum in enumerate(spectra):
        scale = (1 - 1 / _CONTRAST) / noise[row]
        for k in range(len(best)):
            power = spectrum[k].real ** 2 + spectrum[k].imag ** 2
            log_ratio = power * scale - np.log(_CONTRAST)
            # Frames overlap by half, so each counts for half after the first.
            running[k] = max(running[k] + log_ratio / 2, log_ratio)
            best[k] = max(best[k], running[k])
    return best
