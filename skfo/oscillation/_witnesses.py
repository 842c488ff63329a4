"""The few channels, of many, in which to follow lines.

Every channel gets a quick look at its spectrogram. A peak is then followed in the
channel that shows it best, and again only in those where it moves independently.
"""

from itertools import pairwise

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from .._core.jit import kernel
from .._core.types import Band, Floats, Ints
from ._spectrogram import SHORTEST_FRAME, best_runs, spectrogram

# The background is the median over this share of the frequency, or this many bins...
_STRETCH, _FEWEST_BINS = 0.08, 32
# ...but at most this many times that two stretches away, or a wandering line would
# pass for background.
_HIGHEST_BUMP = 3.0
# Peaks are compared in cells of this share of the frequency, or this many bins.
_CELL, _CELL_BINS = 0.015, 3
# A frame's loudness scatters by a sixth, so only more than this counts as louder.
_LOUDER = 1.3
_FEWEST_CYCLES = 5
# Noise passes a score of s in under n·exp(-s) of its channels. Allowing this many keeps
# the screen more lenient than the detector after it. To vouch for a line, it allows
# only the second.
_IN_VAIN, _BY_CHANCE = 3.0, 0.01
# A witness speaks for a channel if it has this share of the score, and explains this
# share of the peak.
_ENOUGH = 0.5


def witnesses(signals: Floats, fs: float, band: Band) -> dict[int, Floats]:
    """Return the rows of `signals` that between them show every peak, best first.

    Each comes with the lowest and highest Hz of every cell in which it clearly
    stands out.
    """
    n = signals.shape[1]
    size = fft.next_fast_len(n, real=True)
    low, high = (int(hz / fs * size) for hz in band)
    cells = _steps(max(low - 1, 1), min(high + 2, size // 2), _CELL, _CELL_BINS)
    spectra = whitened_spectra(signals, size)
    scores = np.array(
        [_scores(fft.irfft(spectrum, size)[:n], cells / size) for spectrum in spectra]
    )
    is_peak = scores == maximum_filter1d(scores, 5)
    unseen = scores * (is_peak & (scores > np.log(signals.size / _IN_VAIN)))

    spectra = spectra[:, : cells[-1]]
    powers, bins = (
        _around(np.abs(spectra) ** 2, cells),
        _around(np.ones(high + 2), cells),
    )
    excess = powers - bins - 3 * np.sqrt(bins)
    chosen: list[int] = []
    while unseen.any() or not chosen:
        chosen.append(
            k := int((unseen if unseen.any() else scores).max(axis=1).argmax())
        )
        shared = np.abs(_around(spectra * spectra[k].conj(), cells)) ** 2
        follows = shared >= _ENOUGH * excess * powers[k]
        unseen[follows & (maximum_filter1d(scores[k], 3) >= _ENOUGH * scores)] = 0
        unseen[k] = 0
    limits = np.column_stack((cells[:-1], cells[1:])) * fs / size
    return {k: limits[scores[k] > np.log(signals.size / _BY_CHANCE)] for k in chosen}


def whitened_spectra(signals: Floats, size: int) -> np.ndarray:
    """Return each row's spectrum over its smooth background, which has a power of 1."""
    stretches = _steps(1, size // 2 + 1, _STRETCH, _FEWEST_BINS)
    centres, bins = (stretches[1:] + stretches[:-1]) / 2, np.arange(size // 2 + 1)
    spectra = np.empty((len(signals), len(bins)), dtype=np.complex64)
    for spectrum, signal in zip(spectra, signals, strict=True):
        # Differences do not leak a drift into the band.
        changes = np.nan_to_num(np.diff(signal))
        changes /= np.abs(changes).max() or 1
        spectrum[:] = fft.rfft(changes.astype(np.float32), size)
    medians = [
        np.median(np.abs(spectra[:, start : end : 1 + (end - start) // 200]), axis=1)
        for start, end in pairwise(stretches)
    ]
    levels = np.log(np.transpose(medians) / np.sqrt(np.log(2)) + 1e-12)
    beside = (levels[:, :-4] + levels[:, 4:]) / 2 + np.log(_HIGHEST_BUMP) / 2
    levels[:, 2:-2] = np.minimum(levels[:, 2:-2], beside)
    for spectrum, level in zip(spectra, levels, strict=True):
        spectrum *= np.exp(-np.interp(bins, centres, level)).astype(np.float32)
    return spectra


def _steps(first: int, last: int, share: float, fewest: int) -> Ints:
    """Cut the bins from `first` to `last` into pieces that widen with the frequency."""
    edges = [min(first, last - 1)]
    while (step := max(int(share * edges[-1]), fewest)) * 1.5 < last - edges[-1]:
        edges.append(edges[-1] + step)
    return np.array([*edges, last])


def _around(values: np.ndarray, cells: Ints) -> np.ndarray:
    """Sum the bins of each cell and of the two on either side."""
    sums = np.add.reduceat(values[..., : cells[-1]], cells[:-1], axis=-1)
    return 5 * uniform_filter1d(
        sums.astype(np.result_type(sums, float)), 5, mode="constant"
    )


def _scores(white: Floats, cells: Floats) -> Floats:
    """Return each cell's best log-likelihood ratio over a run of frames."""
    n = width = len(white)
    best = np.zeros(len(cells) - 1)
    while width >= min(max(n // 100, SHORTEST_FRAME), n):
        spectra, size = spectrogram(white, width)
        scores = best_runs(spectra, _noise(spectra, width / n))
        first = int(np.searchsorted(cells[1:] * width, _FEWEST_CYCLES))
        _raise_to_highest(best[first:], scores, cells[first:] * size)
        width //= 4
    return best


@kernel
def _noise(spectra: np.ndarray, usual: float) -> Floats:
    """Return the noise power in each frame's bins: `usual`, unless clearly more.

    A fault, or a swing in the load, is loud at every frequency. The geometric mean of
    a frame shows that, and is hardly moved by a line.
    """
    noise, stride = np.empty(len(spectra)), 1 + spectra.shape[1] // 64
    for row in range(len(spectra)):
        logs = count = 0.0
        for value in spectra[row, ::stride]:
            logs += np.log(value.real**2 + value.imag**2 + 1e-30)
            count += 1
        # The mean log of an exponential variable is Euler's constant short of its own.
        level = np.exp(logs / count + np.euler_gamma)
        noise[row] = level if level > _LOUDER * usual else usual
    return noise


@kernel
def _raise_to_highest(best: Floats, scores: Floats, edges: Floats) -> None:
    """Raise each cell's `best` to the highest score between its `edges`, in bins."""
    for cell in range(len(best)):
        first = min(int(edges[cell] + 0.5), len(scores) - 1)
        end = min(int(edges[cell + 1] + 0.5), len(scores))
        for k in range(first, max(end, first + 1)):
            best[cell] = max(best[cell], scores[k])
