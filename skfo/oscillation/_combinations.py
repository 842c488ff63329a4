"""Combinations of channels that show an FO too faint for any one of them.

A vector autoregression (VAR) predicts the modes, and so leaves an FO on a mode far
clearer than any channel has it. One gated sinusoid is tested in all its errors at once,
by Wilks' statistic, and the errors are then added in the phases that it has in them.

"Gated" is on over one stretch only. A "lead" is a frequency that is worth the test. A
"row" of the VAR is a sample with all its lags, so row 0 is sample `lags`.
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

# The VAR is of this many principal components of the channels, at most.
_MOST_COMPONENTS = 8
# Their directions come from the record thinned to at most this many samples.
_DIRECTION_SAMPLES = 5000
# The VAR looks this many seconds back, within these numbers of samples.
_MEMORY_S, _LAGS = 4.0, (12, 30)
# It has fewer components if an equation would otherwise get fewer rows than this.
_ROWS_PER_COEFFICIENT = 12
# A channel is left out if it lacks this share of the samples more than the fullest.
_MOST_MISSING = 0.02
# A sample is left out if over this share of the channels lack it, and else filled in.
_MOST_CHANNELS_MISSING = 0.5 / _MOST_COMPONENTS
# A row is a fault if its squared error is twice what noise passes with this chance.
_FAULT_CHANCE = 1e-6
# The errors' variance is followed over the record cut into this many parts, each of at
# least the second number of rows.
_LOUDNESS_PARTS, _LOUDNESS_ROWS = 50, 32
# Leads are peaks in frames of the record's length over each of these...
_FRAME_DIVISORS = np.array([1, 2, 4, 8])
# ...that are the highest of this many bins.
_PEAK_BINS = 9
# Each of the two searches tests this many leads, plus as many as it was handed.
_MOST_LEADS = 3
# An FO is first taken to start and stop at the ends of this many blocks.
_BLOCKS = 40
# Its frequency is sought within this many bins of the lead, in this many steps a bin.
_REACH_BINS, _STEPS_PER_BIN = 4, 4
# The sinusoid and the VAR are fitted in turn this many times at most.
_ROUNDS = 3
# The noise at a line is that of this many bins on either side.
_BESIDE = 12
# Tests that are as good as independent, for each bin of the whole record's spectrum.
_TESTS_PER_BIN = 50
# A VAR is not exact, and Wilks' limit is for endless records. Without an FO, 80 records
# of minniWECC and of twelve unrelated channels came to 1.1 and 1.5 times that limit.
_MARGIN = 1.7
# The VAR has absorbed part of a line, so a lead needs only this share of the threshold.
_LEAD_SHARE = 0.5
# A frame, or a gate, must hold this many cycles.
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
    """The data of a VAR.

    Attributes
    ----------
    signals : ndarray of shape (n_times, n_components)
        The components to predict.
    lags : int
    rows : bool ndarray of shape (n_times - lags,)
        The rows that count.
    inputs : complex ndarray of shape (n_known, n_times - lags)
        The waveforms of the known FOs.
    """

    signals: Floats
    lags: int
    rows: Bools
    inputs: Complexes

    def fit(self, *trial: Complexes) -> tuple[Floats, float]:
        """Return the whitened errors, and the log-likelihood up to a constant.

        A `trial` input is fitted beside the known ones, so that the VAR does not absorb
        it, but it is left in the errors.
        """
        known = input_basis(self.inputs, self.rows)
        basis = input_basis(np.vstack((self.inputs, *trial)), self.rows)
        weights = whitening_filter(self.signals, self.lags, self.rows, basis)
        errors = window_sums(self.signals, weights) * self.rows[:, None]
        # The newest sample's weights are triangular, and whiten the errors' covariance
        # Σ. So the logs of their diagonal add up to −½ ln det Σ.
        diagonal = np.diag(weights[-self.signals.shape[1] :])
        log_likelihood = self.rows.sum() * np.log(diagonal).sum()
        return errors - known @ (known.T @ errors), float(log_likelihood)


def combinations(
    signals: Floats,
    fs: float,
    band: Band,
    false_alarm: float,
    known: Sequence[tuple[float, Complexes]],
    leads: Sequence[float] = (),
) -> Iterator[tuple[float, Floats]]:
    """Yield the Hz of each line that the channels share, and its clearest signal.

    `signals` has a channel a row. The `known` FOs, each as its Hz and its waveform, are
    taken out first. The `leads`, in Hz, are tried besides what the errors suggest.
    """
    var = _set_up(signals, fs, [waveform for _, waveform in known])
    if var is None or (fitted := _fitted_without_faults(var)) is None:
        return
    var, errors, null_likelihood = fitted
    n, n_components = len(var.rows), var.signals.shape[1]
    n_tests = _TESTS_PER_BIN * max(n * (band[1] - band[0]) / fs, 1)
    # In noise, twice the nats are χ², with two degrees of freedom a component.
    threshold = _MARGIN * gammainccinv(n_components, false_alarm / n_tests)
    least_nats = _LEAD_SHARE * threshold

    loudness = _loudness(errors)
    error_leads = _peaks(errors / np.sqrt(loudness), fs, band, least_nats)
    # The VAR swallows an FO on a mode, so the signals' own peaks are tried as well.
    flattened = _flattened(var.signals[var.lags :]) * np.sqrt(n / loudness)
    signal_leads = [*leads, *_peaks(flattened, fs, band, least_nats)]

    taken = [hz for hz, _ in known]
    resolution = _REACH_BINS * fs / n
    for white, candidates in ((flattened, signal_leads), (errors, error_leads)):
        tried: list[float] = []
        for lead in candidates:
            if any(is_same_frequency(lead, hz, resolution) for hz in taken + tried):
                continue
            tried.append(lead)
            gate, gated_errors, nats = _fit_in_turn(
                var, white, 2 * np.pi * lead / fs, null_likelihood, least_nats
            )
            if nats > threshold:
                combined = _add_in_phase(gated_errors, gate)
                if nats > threshold * _noise_level(combined, gate):
                    hz = gate.omega * fs / (2 * np.pi)
                    taken.append(hz)
                    combined[~var.rows] = np.nan
                    yield hz, np.r_[np.full(var.lags, np.nan), combined]
            if len(tried) == _MOST_LEADS + len(leads):
                break


def _flattened(columns: Floats) -> Floats:
    """Return each column over its smooth spectrum, with a variance of 1 / n_times."""
    n = len(columns)
    size = fft.next_fast_len(n, real=True)
    return fft.irfft(whitened_spectra(columns.T, size), size)[:, :n].T


def _fit_in_turn(
    var: _VAR, errors: Floats, omega: float, null_likelihood: float, least_nats: float
) -> tuple[_Gate, Floats, float]:
    """Fit a gated sinusoid near `omega` to the errors, and the VAR beside it, in turn.

    Returns the sinusoid, the VAR's errors with it left in, and the nats that it gains
    over `null_likelihood`. It stops early if those are under `least_nats`, or if a
    round adds less than one.
    """
    nats = 0.0
    for _ in range(_ROUNDS):
        gate = _best_gate(errors / np.sqrt(_loudness(errors)), omega)
        omega = gate.omega
        errors, likelihood = var.fit(gate.waveform(len(errors)))
        previous = nats
        nats = likelihood - null_likelihood
        if nats < max(previous + 1, least_nats):
            break
    return gate, errors, nats


def _add_in_phase(errors: Floats, gate: _Gate) -> Floats:
    """Return the columns' sum, each weighted and shifted to match the sinusoid."""
    amplitudes = gate.waveform(len(errors)).conj() @ errors
    weights = amplitudes.conj() / linalg.norm(amplitudes)
    # The real part of the analytic errors times the weights.
    return errors @ weights.real - hilbert(errors @ weights.imag).imag


def _noise_level(combined: Floats, gate: _Gate) -> float:
    """Return the noise's spectrum beside the sinusoid, while that is on; at least 1.

    It would be 1 if the VAR were exact and the load steady.
    """
    baseband = (combined * gate.waveform(len(combined)).conj())[gate.start : gate.end]
    powers = abs(fft.fft(baseband)) ** 2 / (gate.end - gate.start)
    # The line is in bin 0, and leaks into the next on either side.
    beside = np.r_[powers[2 : _BESIDE + 2], powers[-_BESIDE - 1 : -1]]
    overall = np.median(powers) / np.log(2)
    return max(beside.mean(), overall, 1)


def _set_up(signals: Floats, fs: float, waveforms: list[Complexes]) -> _VAR | None:
    """Return the VAR of the leading components; None if there are too few rows."""
    missing = np.isnan(signals)
    missing_shares = missing.mean(axis=1)
    is_kept = missing_shares <= missing_shares.min() + _MOST_MISSING
    is_gap = missing[is_kept].mean(axis=0) > _MOST_CHANNELS_MISSING
    n_times = signals.shape[1]
    lags = int(np.clip(_MEMORY_S * fs, *_LAGS))
    if n_times <= lags:
        return None
    rows = clear_windows(is_gap, lags + 1)
    most = min(_MOST_COMPONENTS, rows.sum() // (_ROWS_PER_COEFFICIENT * lags))
    if min(most, is_kept.sum()) < 2:
        return None
    components = _components(signals, np.flatnonzero(is_kept), most)
    inputs = np.reshape(waveforms, (-1, n_times))[:, lags:].astype(complex)
    return _VAR(components, lags, rows, inputs) if components.shape[1] > 1 else None


def _fitted_without_faults(var: _VAR) -> tuple[_VAR, Floats, float] | None:
    """Return the VAR less the rows that touch a fault, its errors and log-likelihood.

    A glitch or a fault would otherwise set the coefficients. Returns None if that
    leaves under half the rows that the coefficients need.
    """
    errors, likelihood = var.fit()
    n_components = var.signals.shape[1]
    # In noise, a row's squared error is χ²; the gamma quantile is that of half of it.
    limit = gammainccinv(n_components / 2, _FAULT_CHANCE)
    is_fault = np.sum(errors**2, axis=1) / 2 > 2 * limit
    if not is_fault.any():
        return var, errors, likelihood
    rows = var.rows & clear_windows(np.pad(is_fault, (var.lags, 0)), var.lags + 1)
    if rows.sum() <= _ROWS_PER_COEFFICIENT / 2 * var.lags * n_components:
        return None
    var = var._replace(rows=rows)
    return var, *var.fit()


def _components(signals: Floats, chosen: np.ndarray, most: int) -> Floats:
    """Return principal components in columns, with each channel scaled by its noise."""
    times = np.arange(signals.shape[1])
    values = np.empty((len(chosen), len(times)))
    for row, signal in zip(values, (signals[k] for k in chosen), strict=True):
        seen = ~np.isnan(signal)
        row[:] = signal if seen.all() else np.interp(times, times[seen], signal[seen])
        row -= row.mean()
        # Second differences are mostly noise. A straight line becomes zero.
        row /= np.diff(row, 2).std() or np.inf
    # Changes over a few samples hold the modes, without the drift or much of the noise.
    changes = np.diff(values[:, :: 1 + len(times) // _DIRECTION_SAMPLES])
    directions, singular, _ = randomized_svd(changes, most, n_iter=2, random_state=0)
    components = values.T @ directions[:, singular > 1e-6 * singular[0]]
    return components / components.std(axis=0)


def _loudness(errors: Floats) -> Floats:
    """Return the running variance of the errors where it is above 1, as a column."""
    width = max(len(errors) // _LOUDNESS_PARTS, _LOUDNESS_ROWS)
    running = uniform_filter1d(np.mean(errors**2, axis=1), width)
    return np.maximum(running, 1)[:, None]


def _peaks(errors: Floats, fs: float, band: Band, least_nats: float) -> list[float]:
    """Return the Hz at which a frame's columns add up to `least_nats`, best first."""
    found: list[tuple[float, float]] = []
    columns = np.ascontiguousarray(errors.T, dtype=np.float32)
    for width in len(errors) // _FRAME_DIVISORS:
        size = fft.next_fast_len(3 * width // 2, real=True)
        frames = sliding_window_view(columns, width, axis=1)[:, :: width // 3]
        spectra = fft.rfft(frames, size)
        frame_powers = (spectra.real**2 + spectra.imag**2).sum(axis=0)
        nats = frame_powers.max(axis=0) / width
        hz = fft.rfftfreq(size, 1 / fs)
        nats *= (hz >= max(band[0], _FEWEST_CYCLES * fs / width)) & (hz <= band[1])
        tops = (nats == maximum_filter1d(nats, _PEAK_BINS)) & (nats > least_nats)
        found += zip(nats[tops].tolist(), hz[tops].tolist(), strict=True)
    return [hz for _, hz in sorted(found, reverse=True)]


def _best_gate(errors: Floats, omega: float) -> _Gate:
    """Return the likeliest start, stop and frequency of a sinusoid near `omega`.

    In white errors a gate gains ``|S[end] − S[start]|² / (end − start)`` nats, summed
    over the columns, where ``S`` is the running sum of the errors shifted down to 0 Hz.
    Every pair of block bounds is tried at each of a few offsets from `omega`.
    """
    n = len(errors)
    bounds = np.arange(_BLOCKS + 1) * n // _BLOCKS
    shifted = errors * np.exp(-1j * omega * np.arange(n))[:, None]
    blocks = np.add.reduceat(shifted, bounds[:-1])
    n_offsets = 2 * _REACH_BINS * _STEPS_PER_BIN + 1
    offsets = 2 * np.pi / n * np.linspace(-_REACH_BINS, _REACH_BINS, n_offsets)
    turns = np.exp(-1j * np.outer(offsets, bounds[:-1]))
    # S, with the axes offset, bound and column.
    sums = np.cumsum(turns[:, :, None] * blocks, axis=1)
    sums = np.pad(sums, ((0, 0), (1, 0), (0, 0)))

    # |a − b|² = |a|² + |b|² − 2 Re(a conj b), with the axes offset, start and end.
    products = (sums @ sums.conj().swapaxes(1, 2)).real
    squares = np.einsum("kii->ki", products)
    nats = squares[:, None] + squares[:, :, None] - 2 * products
    lengths = bounds - bounds[:, None]
    is_long = lengths >= min(2 * np.pi * _FEWEST_CYCLES / omega, n)
    nats *= is_long / np.maximum(lengths, 1)
    offset, start, end = np.unravel_index(nats.argmax(), nats.shape)
    return _Gate(
        float(omega + offsets[offset]), int(bounds[start]), max(int(bounds[end]), 1)
    )
