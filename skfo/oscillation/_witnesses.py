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

# The background is the median over this share of the frequency, or this many bins...
_STRETCH, _FEWEST_BINS = 0.08, 32
# ...but at most this many times that two stretches away, or a wandering line would
# pass for background.
_HIGHEST_BUMP = 3.0
# Peaks are compared in cells of this share of the frequency, or this many bins.
_CELL, _CELL_BINS = 0.015, 3
# Frames are scored as noise against this many times its power.
_CONTRAST = 4.0
# A frame's loudness scatters by a sixth, so only more than this counts as louder.
_LOUDER = 1.3
_SHORTEST_FRAME, _FEWEST_CYCLES = 32, 5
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
    while width >= min(max(n // 100, _SHORTEST_FRAME), n):
        size = fft.next_fast_len(3 * width // 2, real=True)
        frames = fft.rfft(_frames(white, width, size), overwrite_x=True)
        first = int(np.searchsorted(cells[1:] * width, _FEWEST_CYCLES))
        _raise_scores(best[first:], frames, cells[first:] * size, width / n)
        width //= 4
    return best


@kernel
def _frames(white: np.ndarray, width: int, size: int) -> np.ndarray:
    """Cut padded frames that overlap by about half, and reach the very end."""
    steps = -(-2 * (len(white) - width) // width)
    frames = np.zeros((steps + 1, size), np.float32)
    for k in range(steps + 1):
        start = k * (len(white) - width) // max(steps, 1)
        for t in range(width):
            frames[k, t] = white[start + t]
    return frames


@kernel
def _raise_scores(
    best: Floats, frames: np.ndarray, edges: Floats, usual: float
) -> None:
    """Run a CUSUM down each bin of the frames, and keep the highest in each cell."""
    # A fault, or a swing in the load, is loud at every frequency. The geometric mean of
    # a frame shows that, and is hardly moved by a line.
    loudness, stride = np.zeros(len(frames)), 1 + frames.shape[1] // 64
    for row in range(len(frames)):
        for k in range(0, frames.shape[1], stride):
            power = frames[row, k].real ** 2 + frames[row, k].imag ** 2
            loudness[row] += np.log(power + 1e-30) + np.euler_gamma
    loudness = np.exp(loudness / -(-frames.shape[1] // stride))
    low, high = int(edges[0]), min(int(edges[-1]) + 2, frames.shape[1])
    running, top = np.zeros(high), np.zeros(high)
    for row in range(len(frames)):
        is_loud = loudness[row] > _LOUDER * usual
        scale = (1 - 1 / _CONTRAST) / (loudness[row] if is_loud else usual)
        for k in range(low, high):
            power = frames[row, k].real ** 2 + frames[row, k].imag ** 2
            step = power * scale - np.log(_CONTRAST)
            # Frames overlap by half, so each counts for half after the first.
            running[k] = max(running[k] + step / 2, step)
            top[k] = max(top[k], running[k])
    for cell in range(len(best)):
        first = min(int(edges[cell] + 0.5), high - 1)
        for k in range(first, max(min(int(edges[cell + 1] + 0.5), high), first + 1)):
            best[cell] = max(best[cell], top[k])
