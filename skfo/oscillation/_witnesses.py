"""The few channels, of many, in which to follow lines.

Every channel gets a quick look at its spectrogram. A peak is then followed in the
channel that shows it best, and again only in those where it moves independently.
Those channels are the "witnesses".

The band is cut into cells of a few bins. A channel's score in a cell is the highest
log-likelihood ratio that a line there reaches over any run of frames.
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
# A stretch is thinned to at most this many bins for its median.
_MEDIAN_BINS = 200
# Peaks are compared in cells of this share of the frequency, or this many bins.
_CELL, _CELL_BINS = 0.015, 3
# A peak is this many cells wide, and a witness may have it in any of the middle ones.
_PEAK_CELLS, _MIDDLE_CELLS = 5, 3
# A frame's loudness is read from at most this many bins. It scatters by a sixth, so
# only more than the second number times the usual counts as louder.
_LOUDNESS_BINS, _LOUDER = 64, 1.3
# Frames shrink by the first factor at a time, down to the record over the second.
_FRAME_RATIO, _NARROWEST_DIVISOR = 4, 100
# A frame says nothing of a cell of which it holds fewer cycles than this.
_FEWEST_CYCLES = 5
# In a channel of n samples, noise passes a score of s with a chance under n·exp(-s).
# Letting this many channels pass keeps the screen more lenient than the detector...
_FALSE_WITNESSES = 3.0
# ...but it vouches for a line only at this false-alarm rate.
_VOUCHING_FALSE_ALARM = 0.01
# A witness speaks for a channel if it has this share of the score, and explains this
# share of the peak.
_ENOUGH = 0.5
# A peak's power counts from this many deviations above that of noise.
_NOISE_DEVIATIONS = 3


def witnesses(signals: Floats, fs: float, band: Band) -> dict[int, Floats]:
    """Return the rows of `signals` that between them show every peak, best first.

    Each row's number maps to an array of shape (n_cells, 2): the lowest and highest Hz
    of every cell in which it clearly stands out. There is always at least one row.
    """
    n = signals.shape[1]
    size = fft.next_fast_len(n, real=True)
    low, high = (int(hz / fs * size) for hz in band)
    cells = _widening_edges(
        max(low - 1, 1), min(high + 2, size // 2), _CELL, _CELL_BINS
    )
    spectra = whitened_spectra(signals, size)
    scores = np.array(
        [_scores(fft.irfft(spectrum, size)[:n], cells / size) for spectrum in spectra]
    )
    is_peak = scores == maximum_filter1d(scores, _PEAK_CELLS)
    is_peak &= scores > np.log(signals.size / _FALSE_WITNESSES)

    spectra = spectra[:, : cells[-1]]
    powers = _sum_over_peak(np.abs(spectra) ** 2, cells)
    # Whitened noise gives each bin a power with a mean and a variance of 1.
    n_bins = _sum_over_peak(np.ones(high + 2), cells)
    excess = powers - n_bins - _NOISE_DEVIATIONS * np.sqrt(n_bins)

    # Take the row with the highest peak left, and strike out those that it speaks for.
    peaks_left = scores * is_peak
    chosen: list[int] = []
    while peaks_left.any() or not chosen:
        k = int((peaks_left if peaks_left.any() else scores).max(axis=1).argmax())
        chosen.append(k)
        # Over `powers[k]`, this is the power that row k explains in each other row.
        cross = np.abs(_sum_over_peak(spectra * spectra[k].conj(), cells)) ** 2
        is_coherent = cross >= _ENOUGH * excess * powers[k]
        is_shown = maximum_filter1d(scores[k], _MIDDLE_CELLS) >= _ENOUGH * scores
        peaks_left[is_coherent & is_shown] = 0
        peaks_left[k] = 0

    cells_hz = np.column_stack((cells[:-1], cells[1:])) * fs / size
    clear_score = np.log(signals.size / _VOUCHING_FALSE_ALARM)
    return {k: cells_hz[scores[k] > clear_score] for k in chosen}


def whitened_spectra(signals: Floats, size: int) -> np.ndarray:
    """Return each row's spectrum over its smooth background, which has a power of 1."""
    stretches = _widening_edges(1, size // 2 + 1, _STRETCH, _FEWEST_BINS)
    centres = (stretches[1:] + stretches[:-1]) / 2
    bins = np.arange(size // 2 + 1)
    spectra = np.empty((len(signals), len(bins)), dtype=np.complex64)
    for spectrum, signal in zip(spectra, signals, strict=True):
        # Differences do not leak a drift into the band.
        changes = np.nan_to_num(np.diff(signal))
        changes /= np.abs(changes).max() or 1
        spectrum[:] = fft.rfft(changes.astype(np.float32), size)
    levels = _log_backgrounds(spectra, stretches)
    for spectrum, level in zip(spectra, levels, strict=True):
        spectrum *= np.exp(-np.interp(bins, centres, level)).astype(np.float32)
    return spectra


def _log_backgrounds(spectra: np.ndarray, stretches: Ints) -> Floats:
    """Return the log of the noise's rms magnitude, for each row and stretch of bins."""
    medians = []
    for start, end in pairwise(stretches):
        stride = 1 + (end - start) // _MEDIAN_BINS
        medians.append(np.median(np.abs(spectra[:, start:end:stride]), axis=1))
    # The median power of noise is ln 2 times its mean.
    levels = np.log(np.transpose(medians) / np.sqrt(np.log(2)) + 1e-12)
    two_away = (levels[:, :-4] + levels[:, 4:]) / 2
    levels[:, 2:-2] = np.minimum(levels[:, 2:-2], two_away + np.log(_HIGHEST_BUMP) / 2)
    return levels


def _widening_edges(first: int, last: int, share: float, fewest: int) -> Ints:
    """Return edges from bin `first` to `last`, each `share` above the one before.

    They are at least `fewest` bins apart, but for the last piece, which takes what is
    left: up to one and a half steps.
    """
    edges = [min(first, last - 1)]
    while (step := max(int(share * edges[-1]), fewest)) * 1.5 < last - edges[-1]:
        edges.append(edges[-1] + step)
    return np.array([*edges, last])


def _sum_over_peak(values: np.ndarray, cells: Ints) -> np.ndarray:
    """Sum the bins of the `_PEAK_CELLS` cells centred on each cell."""
    sums = np.add.reduceat(values[..., : cells[-1]], cells[:-1], axis=-1)
    sums = sums.astype(np.result_type(sums, float))
    return _PEAK_CELLS * uniform_filter1d(sums, _PEAK_CELLS, mode="constant")


def _scores(white: Floats, cells: Floats) -> Floats:
    """Return each cell's best log-likelihood ratio over a run of frames of any width.

    The spectrum of all of `white` has a power of 1. `cells` are edges, in cycles a
    sample.
    """
    n = width = len(white)
    best = np.zeros(len(cells) - 1)
    narrowest = min(max(n // _NARROWEST_DIVISOR, SHORTEST_FRAME), n)
    while width >= narrowest:
        spectra, size = spectrogram(white, width)
        scores = best_runs(spectra, _noise(spectra, width / n))
        first = int(np.searchsorted(cells[1:] * width, _FEWEST_CYCLES))
        _raise_to_highest(best[first:], scores, cells[first:] * size)
        width //= _FRAME_RATIO
    return best


@kernel
def _noise(spectra: np.ndarray, usual: float) -> Floats:
    """Return the noise power in each frame's bins: `usual`, unless clearly more.

    A fault, or a swing in the load, is loud at every frequency. The geometric mean of
    a frame shows that, and is hardly moved by a line.
    """
    noise = np.empty(len(spectra))
    stride = 1 + spectra.shape[1] // _LOUDNESS_BINS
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
