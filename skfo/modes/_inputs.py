"""FOs as inputs to the multichannel model, and the times it must not learn from."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import linalg, stats
from scipy.ndimage import maximum_filter1d

from .._core.types import Bools, Complexes, Floats
from .._signal.var import clear_windows, input_basis, whitening_filter, window_sums

_LAGS = 10
# An FO's edge may be this many seconds off.
_EDGE_S = 3.0
# A waveform's gain may be corrected by a polynomial with this many terms a second.
_TERMS_PER_S = 0.08
_MOST_TERMS = 80
# What a term, and the first term besides, must gain in log-likelihood. Noise gains 1.
_TERM_PRICE = 2.0
_ENTRY_PRICE = 2.0
_MOST_ROUNDS = 8
# Gaussian errors pass the outlier limit this seldom, even at 1.5 times their variance.
_OUTLIER_CHANCE = 1e-7
# The share of the windows that outliers may cost.
_AFFORDABLE = 0.3


class Inputs(NamedTuple):
    """The corrected waveforms and the times to avoid.

    Each FO has a strength, its energy over the noise, and a count of fitted terms.
    """

    waveforms: Complexes
    strengths: Floats
    terms: Floats
    bad: Bools


def near_edges(waveforms: Complexes, fs: float) -> Bools:
    """Return True around each time at which an FO switches."""
    on = waveforms != 0
    switches = np.diff(on, prepend=on[:, :1]).any(axis=0)
    return maximum_filter1d(switches, 2 * max(round(_EDGE_S * fs), 2) + 1)


def fit_inputs(
    signals: Floats, given: Complexes, bad: Bools, fs: float, window: int
) -> Inputs:
    """Correct each waveform's slow errors of amplitude and phase, and find outliers.

    What a tracker misses of a strong FO would be fitted as a light pole. In the errors
    of a VAR, an FO is its waveform times one fixed vector, in white noise. Along that
    vector, a polynomial gain is fitted to each on-segment, with only as many terms as
    pay for themselves, for each term also takes a little from a mode under the FO.
    """
    inputs = _corrected(signals, given, given, bad, fs, window)
    start = _fresh_start(signals, given, inputs, fs)
    if start is inputs.waveforms:
        return inputs
    return _corrected(signals, given, start, bad, fs, window)


def _corrected(
    signals: Floats,
    given: Complexes,
    start: Complexes,
    bad: Bools,
    fs: float,
    window: int,
) -> Inputs:
    """Fit the VAR, the gains of the `given` waveforms and the outliers in turn."""
    outliers = np.zeros(len(bad), dtype=bool)
    strengths, terms = np.zeros((2, len(given)))
    clear = clear_windows(bad, _LAGS + 1)
    waveforms = start.copy()
    for _ in range(_MOST_ROUNDS):
        rows = clear_windows(bad | outliers, _LAGS + 1)
        basis = input_basis(waveforms[:, _LAGS:], rows)
        errors = window_sums(signals, whitening_filter(signals, _LAGS, rows, basis))
        inputs = waveforms[:, _LAGS:].T
        design = np.column_stack((inputs.real, -inputs.imag, np.ones(len(rows))))
        gains = linalg.lstsq(design[rows], errors[rows], cond=1e-9)[0]
        errors -= design @ gains
        settled = True
        for k, vector in enumerate(gains[: len(given)] + 1j * gains[len(given) : -1]):
            size = linalg.norm(vector)
            old = waveforms[k, _LAGS:] * size / 2
            strengths[k] = np.sum(np.abs(old[rows]) ** 2)
            if strengths[k] > 1:
                seen = np.pad(old + errors @ vector.conj() / size, (_LAGS, 0))
                new, terms[k] = _with_gain(given[k], seen, np.pad(rows, (_LAGS, 0)), fs)
                if new.any():
                    settled &= np.sum(np.abs(new[_LAGS:] - old)[rows] ** 2) < 1
                    waveforms[k] = new * 2 / size
        found = _outliers(errors, clear, bad, window)
        if settled and np.array_equal(found, outliers):
            break
        outliers = found
    return Inputs(waveforms, strengths, terms, bad | outliers)


def _fresh_start(
    signals: Floats, given: Complexes, inputs: Inputs, fs: float
) -> Complexes:
    """Return each waveform or, if far more likely, the FO as the signals show it.

    A VAR beside a waveform that is well off cancels the FO with a sharp pole, and
    leaves nothing in its errors to correct the waveform by.
    """
    best, rows = inputs.waveforms, clear_windows(inputs.bad, _LAGS + 1)
    if len(best) == 0:
        return best

    def likelihood(waveforms: Complexes) -> float:
        basis = input_basis(waveforms[:, _LAGS:], rows)
        newest = whitening_filter(signals, _LAGS, rows, basis)[-signals.shape[1] :]
        return rows.sum() * np.log(np.diag(newest)).sum()

    to_beat, used = likelihood(best), np.pad(rows, (_LAGS, 0))
    changes = np.diff(signals, axis=0, prepend=signals[:1])
    blocks = np.arange(0, len(signals), round(fs / _TERMS_PER_S) + 1)
    for k, waveform in enumerate(given):
        slow = np.add.reduceat(changes * (waveform.conj() * used)[:, None], blocks)
        seen = changes @ linalg.eigh(slow.conj().T @ slow)[1][:, -1]
        fitted, terms = _with_gain(waveform, seen, used, fs, all_terms=True)
        if fitted.any():
            trial = best.copy()
            trial[k] = fitted / np.abs(fitted).max()
            reached = likelihood(trial)
            if reached - to_beat > _TERM_PRICE * (terms - inputs.terms[k]):
                best, to_beat = trial, reached
    return best


def _segments(waveform: Complexes) -> Iterator[slice]:
    edges = np.flatnonzero(np.diff(waveform != 0, prepend=False, append=False))
    return map(slice, edges[::2], edges[1::2])


def _with_gain(
    waveform: Complexes,
    seen: Complexes,
    rows: Bools,
    fs: float,
    all_terms: bool = False,
) -> tuple[Complexes, int]:
    """Fit `seen`, whose noise has unit variance, by `waveform` times a slow gain.

    Return the fit and its number of terms.
    """
    result, total = np.zeros(len(waveform), dtype=complex), 0
    for on in _segments(waveform):
        used, part = rows[on], waveform[on]
        if used.sum() < _LAGS:
            continue
        first, last = np.flatnonzero(used)[[0, -1]]
        place = np.interp(np.arange(len(part)), [first, last], [-1, 1])
        most = min(used.sum() / fs * _TERMS_PER_S, used.sum() / 20, _MOST_TERMS)
        terms = legvander(place, int(most))
        weighted = terms * (np.abs(part) * used)[:, None]
        gram = weighted.T @ weighted
        factor = linalg.cholesky(
            gram + 1e-9 * gram[0, 0] * np.eye(len(gram)), lower=True
        )
        products = (seen[on] * part.conj() * used) @ terms
        scores = linalg.solve_triangular(factor, products, lower=True)
        profit = np.cumsum(np.abs(scores[1:]) ** 2 - _TERM_PRICE) - _ENTRY_PRICE
        count = len(scores) if all_terms else 1 + int(np.argmax(np.r_[0, profit]))
        gain = linalg.solve_triangular(factor[:count, :count].T, scores[:count])
        result[on] = part * (terms[:, :count] @ gain)
        total += count
    return result, total


def _outliers(errors: Floats, clear: Bools, bad: Bools, window: int) -> Bools:
    """Return the samples that the VAR cannot explain: spikes, steps and faults."""
    sizes, width = np.sum(errors**2, axis=1) * clear, errors.shape[1]
    ratio = stats.chi2.isf(_OUTLIER_CHANCE, width) / stats.chi2.isf(0.1, width)
    limit = 1.5 * ratio * np.quantile(sizes[clear], 0.9)
    needed = (1 - _AFFORDABLE) * clear_windows(bad, window).sum()
    while limit > 0:
        found = np.pad(sizes > limit, (_LAGS, 0))
        if clear_windows(bad | found, window).sum() >= needed:
            return found
        limit *= 1.5
    return np.zeros(len(bad), dtype=bool)


def regressors(inputs: Inputs, rows: Bools) -> Floats:
    """Return an orthonormal basis, over the windows, of what the FOs put into them.

    A steady FO needs one complex column. One that wanders within a window needs more,
    as far as it is strong enough for that to show.
    """
    columns = [np.empty((0, len(rows)), dtype=complex)]
    lags = np.linspace(0, inputs.waveforms.shape[1] - len(rows), 5).astype(int)
    for waveform, strength in zip(inputs.waveforms, inputs.strengths, strict=True):
        shifted = np.array([waveform[lag : lag + len(rows)] * rows for lag in lags])
        powers, mixes = linalg.eigh(shifted @ shifted.conj().T)
        shows = powers * max(strength, 2 * _TERM_PRICE) > _TERM_PRICE * powers[-1]
        columns.append(mixes[:, shows].conj().T @ shifted)
    return input_basis(np.vstack(columns), rows)


def amplitudes(values: Floats, known: Bools, waveforms: Complexes) -> Complexes:
    """Return each waveform's complex gain in each column, by least squares.

    It is fitted to the changes from sample to sample, where drift does not leak in. It
    is NaN for a column that is unknown while the FO is on.
    """
    count, on = len(waveforms), waveforms != 0
    steady = (on[:, 1:] == on[:, :-1]).all(axis=0) & on[:, 1:].any(axis=0)
    changes = np.diff(waveforms)[:, steady]
    design = np.vstack((changes.real, -changes.imag))
    gram, result = design @ design.T, np.full((count, values.shape[1]), np.nan + 0j)
    for k, (signal, seen) in enumerate(zip(values.T, known.T, strict=True)):
        used = (seen[1:] & seen[:-1])[steady]
        own = gram - design[:, ~used] @ design[:, ~used].T
        products = design @ np.where(used, np.diff(signal)[steady], 0)
        gains = np.linalg.lstsq(own, products, rcond=1e-9)[0]
        shown = np.diag(own)[:count] > 0.02 * np.diag(gram)[:count]
        result[shown, k] = (gains[:count] + 1j * gains[count:])[shown]
    return result
