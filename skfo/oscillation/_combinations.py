"""Combinations of channels that show an FO too faint for any one of them.

A vector autoregression (VAR) predicts the modes, and so leaves an FO on a mode far
clearer than any channel has it. One gated sinusoid is tested in all its errors at once,
by Wilks' statistic, and the errors are then added in the phases that it has in them.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import hilbert
from scipy.special import gammainccinv
from sklearn.utils.extmath import randomized_svd

from .._core.types import Band, Bools, Complexes, Floats
from .._signal.harmonics import is_same_frequency
from .._signal.var import clear_windows, input_basis, whitening_filter, window_sums
from ._witnesses import whitened_spectra

_MOST_COMPONENTS = 8
# The VAR looks this many seconds back, within these numbers of samples.
_MEMORY_S, _LAGS = 4.0, (12, 30)
_ROWS_PER_COEFFICIENT = 12
# A channel that lacks more than this share of its samples is left out.
_MOST_MISSING = 0.02
# An FO is first taken to start and stop at the ends of this many blocks.
_BLOCKS = 40
_MOST_LEADS, _ROUNDS = 3, 3
# The noise at a line is that of this many bins on either side.
_BESIDE = 12
# Tests that are as good as independent, for each bin of the whole record's spectrum.
_TESTS_PER_BIN = 50
# A VAR is not exact, and Wilks' limit is for endless records. Without an FO, 80 records
# of minniWECC and of twelve unrelated channels came to 1.1 and 1.5 times that limit.
_MARGIN = 1.7
# The VAR has absorbed part of a line, so a lead needs only this share of the threshold.
_LEAD_SHARE = 0.5
_FEWEST_CYCLES = 10


class _Gate(NamedTuple):
    """A sinusoid of `omega` radians a sample, on over the rows ``start:end``."""

    omega: float
    start: int
    end: int

    def waveform(self, n_rows: int) -> Complexes:
        rows = np.arange(n_rows)
        return np.exp(1j * self.omega * rows) * (rows >= self.start) * (rows < self.end)


class _VAR(NamedTuple):
    """The components to predict, the rows that count, and the known FOs at each."""

    signals: Floats
    lags: int
    rows: Bools
    inputs: Complexes

    def errors(self, *trial: Complexes) -> tuple[Floats, float]:
        """Fit beside any `trial` input; return errors that hold it, and the nats."""
        known = input_basis(self.inputs, self.rows)
        basis = input_basis(np.vstack((self.inputs, *trial)), self.rows)
        weights = whitening_filter(self.signals, self.lags, self.rows, basis)
        errors = window_sums(self.signals, weights) * self.rows[:, None]
        gains = np.diag(weights[-self.signals.shape[1] :])
        nats = self.rows.sum() * np.log(gains).sum()
        return errors - known @ (known.T @ errors), float(nats)


def combinations(
    signals: Floats,
    fs: float,
    band: Band,
    false_alarm: float,
    known: Sequence[tuple[float, Complexes]],
    leads: Sequence[float] = (),
) -> Iterator[tuple[float, Floats]]:
    """Yield the Hz of each line that the rows show together, and its clearest signal.

    The `known` FOs, each as its Hz and its waveform, are taken out first. The `leads`,
    in Hz, are tried besides what the errors suggest.
    """
    var = _set_up(signals, fs, [waveform for _, waveform in known])
    if var is None or (fitted := _fitted_without_faults(var)) is None:
        return
    var, errors, plain = fitted
    n, width = len(var.rows), var.signals.shape[1]
    tests = _TESTS_PER_BIN * max(n * (band[1] - band[0]) / fs, 1)
    threshold = _MARGIN * gammainccinv(width, false_alarm / tests)
    taken = [hz for hz, _ in known]
    loudness = _loudness(errors)
    # The VAR swallows an FO on a mode, so the signals' own peaks are tried as well.
    size = fft.next_fast_len(n, real=True)
    flat = fft.irfft(whitened_spectra(var.signals[var.lags :].T, size), size)[:, :n].T
    flat = flat * np.sqrt(n / loudness)
    least = _LEAD_SHARE * threshold
    for source, found in (
        (flat, [*leads, *_peaks(flat, fs, band, least)]),
        (errors, _peaks(errors / np.sqrt(loudness), fs, band, least)),
    ):
        tried: list[float] = []
        for hz in found:
            if any(is_same_frequency(hz, x, 4 * fs / n) for x in taken + tried):
                continue
            tried.append(hz)
            gate, own, gain = _settled(var, source, 2 * np.pi * hz / fs, plain, least)
            if gain > threshold:
                combined, level = _combined(own, gate)
                if gain > threshold * level:
                    taken.append(hz := gate.omega * fs / (2 * np.pi))
                    combined[~var.rows] = np.nan
                    yield hz, np.r_[np.full(var.lags, np.nan), combined]
            if len(tried) == _MOST_LEADS + len(leads):
                break


def _settled(
    var: _VAR, errors: Floats, omega: float, plain: float, least: float
) -> tuple[_Gate, Floats, float]:
    """Fit the sinusoid and the VAR in turn; return it, the errors and its nats."""
    gain = 0.0
    for _ in range(_ROUNDS):
        gate = _best_gate(errors / np.sqrt(_loudness(errors)), omega)
        errors, nats = var.errors(gate.waveform(len(errors)))
        omega, last, gain = gate.omega, gain, nats - plain
        if gain < max(last + 1, least):
            break
    return gate, errors, gain


def _combined(errors: Floats, gate: _Gate) -> tuple[Floats, float]:
    """Add the errors in the sinusoid's phases; return that, and its noise level there.

    The level would be 1 if the VAR were exact and the load steady.
    """
    waveform = gate.waveform(len(errors))
    shape = waveform.conj() @ errors
    weights = shape.conj() / linalg.norm(shape)
    combined = errors @ weights.real - hilbert(errors @ weights.imag).imag
    on = slice(gate.start, gate.end)
    powers = abs(fft.fft((combined * waveform.conj())[on])) ** 2 / (on.stop - on.start)
    beside = np.r_[powers[2 : _BESIDE + 2], powers[-_BESIDE - 1 : -1]]
    return combined, max(beside.mean(), np.median(powers) / np.log(2), 1)


def _set_up(signals: Floats, fs: float, waveforms: list[Complexes]) -> _VAR | None:
    """Return the VAR of the leading components; None if there are too few rows."""
    missing = np.isnan(signals)
    whole = missing.mean(axis=1) <= missing.mean(axis=1).min() + _MOST_MISSING
    bad = missing[whole].mean(axis=0) > 0.5 / _MOST_COMPONENTS
    lags = int(np.clip(_MEMORY_S * fs, *_LAGS))
    if len(bad) <= lags:
        return None
    rows = clear_windows(bad, lags + 1)
    most = min(_MOST_COMPONENTS, rows.sum() // (_ROWS_PER_COEFFICIENT * lags))
    if min(most, whole.sum()) < 2:
        return None
    components = _components(signals, np.flatnonzero(whole), most)
    inputs = np.reshape(waveforms, (-1, len(bad)))[:, lags:].astype(complex)
    return _VAR(components, lags, rows, inputs) if components.shape[1] > 1 else None


def _fitted_without_faults(var: _VAR) -> tuple[_VAR, Floats, float] | None:
    """Return the VAR less its wild rows, with its errors and nats; None if too few.

    A glitch or a fault would otherwise set the coefficients.
    """
    errors, nats = var.errors()
    width = var.signals.shape[1]
    wild = np.sum(errors**2, axis=1) / 2 > 2 * gammainccinv(width / 2, 1e-6)
    if not wild.any():
        return var, errors, nats
    rows = var.rows & clear_windows(np.pad(wild, (var.lags, 0)), var.lags + 1)
    if rows.sum() <= _ROWS_PER_COEFFICIENT / 2 * var.lags * width:
        return None
    var = var._replace(rows=rows)
    return var, *var.errors()


def _components(signals: Floats, chosen: np.ndarray, most: int) -> Floats:
    """Return principal components in columns, with each channel scaled by its noise."""
    times = np.arange(signals.shape[1])
    values = np.empty((len(chosen), len(times)))
    for row, signal in zip(values, (signals[k] for k in chosen), strict=True):
        seen = ~np.isnan(signal)
        row[:] = signal if seen.all() else np.interp(times, times[seen], signal[seen])
        row -= row.mean()
        row /= np.diff(row, 2).std() or np.inf
    # Changes over a few samples hold the modes, without the drift or much of the noise.
    changes = np.diff(values[:, :: 1 + len(times) // 5000])
    directions, sizes, _ = randomized_svd(changes, most, n_iter=2, random_state=0)
    components = values.T @ directions[:, sizes > 1e-6 * sizes[0]]
    return components / components.std(axis=0)


def _loudness(errors: Floats) -> Floats:
    """Return the running variance of the errors where it is above 1, as a column."""
    running = uniform_filter1d(np.mean(errors**2, axis=1), max(len(errors) // 50, 32))
    return np.maximum(running, 1)[:, None]


def _peaks(errors: Floats, fs: float, band: Band, least: float) -> list[float]:
    """Return the Hz at which some stretch has `least` nats over all columns."""
    found: list[tuple[float, float]] = []
    columns = np.ascontiguousarray(errors.T, dtype=np.float32)
    for width in len(errors) // np.array([1, 2, 4, 8]):
        size = fft.next_fast_len(3 * width // 2, real=True)
        frames = sliding_window_view(columns, width, axis=1)[:, :: width // 3]
        spectra = fft.rfft(frames, size)
        nats = (spectra.real**2 + spectra.imag**2).sum(axis=0).max(axis=0) / width
        hz = fft.rfftfreq(size, 1 / fs)
        nats *= (hz >= max(band[0], _FEWEST_CYCLES * fs / width)) & (hz <= band[1])
        tops = (nats == maximum_filter1d(nats, 9)) & (nats > least)
        found += zip(nats[tops].tolist(), hz[tops].tolist(), strict=True)
    return [hz for _, hz in sorted(found, reverse=True)]


def _best_gate(errors: Floats, omega: float) -> _Gate:
    """Return the likeliest start, stop and frequency of a sinusoid near `omega`."""
    n = len(errors)
    bounds = np.arange(_BLOCKS + 1) * n // _BLOCKS
    shifted = errors * np.exp(-1j * omega * np.arange(n))[:, None]
    blocks = np.add.reduceat(shifted, bounds[:-1])
    offsets = 2 * np.pi / n * np.linspace(-4, 4, 33)
    turns = np.exp(-1j * np.outer(offsets, bounds[:-1]))
    sums = np.pad(
        np.cumsum(turns[:, :, None] * blocks, axis=1), ((0, 0), (1, 0), (0, 0))
    )
    products = (sums @ sums.conj().swapaxes(1, 2)).real
    squares = np.einsum("kii->ki", products)
    lengths = bounds - bounds[:, None]
    long = lengths >= min(2 * np.pi * _FEWEST_CYCLES / omega, n)
    nats = squares[:, None] + squares[:, :, None] - 2 * products
    nats *= long / np.maximum(lengths, 1)
    offset, start, end = np.unravel_index(nats.argmax(), nats.shape)
    return _Gate(
        float(omega + offsets[offset]), int(bounds[start]), max(int(bounds[end]), 1)
    )
