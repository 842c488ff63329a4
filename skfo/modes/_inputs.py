"""FOs as inputs to the multichannel model, and the times it must not learn from.

Both are judged by the prediction errors of a short vector autoregression (VAR). An FO's
waveform is complex and zero while it is off; a channel holds ``Re(gain · waveform)``.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import linalg, stats
from scipy.ndimage import maximum_filter1d

from .._core.types import Bools, Complexes, Floats
from .._signal.var import clear_windows, input_basis, whitening_filter, window_sums

# The order of the VAR.
_LAGS = 10
# An FO's edge may be this many seconds off.
_EDGE_S = 3.0
# A waveform's gain may be corrected by a polynomial with this many terms a second, and
# within these limits. More would follow a quicker wander, but take more from a mode.
_TERMS_PER_S = 0.08
_SAMPLES_PER_TERM = 20
_MOST_TERMS = 80
# Each term after the constant must gain this much log-likelihood, where noise gains 1.
_TERM_PRICE = 2.0
# To vary at all, the gain must earn this much on top.
_VARYING_PRICE = 2.0
_MOST_ROUNDS = 8
# Gaussian errors pass the outlier limit this seldom, even if their variance is this
# many times the usual.
_OUTLIER_CHANCE, _VARIANCE_SLACK = 1e-7, 1.5
# The share of the windows that outliers may cost.
_AFFORDABLE = 0.3
# A channel gets an FO's amplitude if it has data for this share of the FO's energy.
_LEAST_SEEN = 0.02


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
    """Fit the VAR, the gains of the `given` waveforms and the outliers in turn.

    The first VAR takes the waveforms `start` as its inputs. The errors are whitened, so
    a strength, or a change in a waveform, of less than 1 is lost in the noise.
    """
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
        # FO k puts Re(waveforms[k] · vectors[k]) into the errors.
        vectors = gains[: len(given)] + 1j * gains[len(given) : -1]
        settled = True
        for k, vector in enumerate(vectors):
            size = linalg.norm(vector)
            # The FO as fitted so far, along its vector; the 2 is from taking Re.
            old = waveforms[k, _LAGS:] * size / 2
            strengths[k] = np.sum(np.abs(old[rows]) ** 2)
            if strengths[k] > 1:
                # With what that fit has missed, this is the FO as the signals show it.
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

    If a waveform is far from the truth, the VAR fits the FO as a sharp pole instead,
    and leaves nothing in its errors to correct the waveform by. So the gain is also
    fitted to the signals themselves. If no waveform is better for that, the result is
    the very array `inputs.waveforms`.
    """
    best, rows = inputs.waveforms, clear_windows(inputs.bad, _LAGS + 1)
    if len(best) == 0:
        return best

    def likelihood(waveforms: Complexes) -> float:
        """Return ``−n/2 ln det`` of the covariance of the VAR's errors."""
        basis = input_basis(waveforms[:, _LAGS:], rows)
        # The weights of the newest sample are a triangular root of its inverse.
        newest = whitening_filter(signals, _LAGS, rows, basis)[-signals.shape[1] :]
        return rows.sum() * np.log(np.diag(newest)).sum()

    to_beat, used = likelihood(best), np.pad(rows, (_LAGS, 0))
    changes = np.diff(signals, axis=0, prepend=signals[:1])
    blocks = np.arange(0, len(signals), round(fs / _TERMS_PER_S) + 1)
    for k, waveform in enumerate(given):
        # Demodulate to get the FO's phasor in each block and signal. Their principal
        # direction is the combination of the signals that shows the FO best.
        phasors = np.add.reduceat(changes * (waveform.conj() * used)[:, None], blocks)
        _, directions = linalg.eigh(phasors.conj().T @ phasors)
        seen = changes @ directions[:, -1]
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
    """Fit `seen` by `waveform` times a slow gain; return the fit and its term count.

    In each on-segment the gain is a series of Legendre polynomials. Unless `all_terms`
    is set, it ends where the penalised likelihood is highest, for which the noise in
    `seen` must have unit variance.
    """
    result, total = np.zeros(len(waveform), dtype=complex), 0
    for on in _segments(waveform):
        used, part = rows[on], waveform[on]
        if used.sum() < _LAGS:
            continue
        first, last = np.flatnonzero(used)[[0, -1]]
        place = np.interp(np.arange(len(part)), [first, last], [-1, 1])
        n_used = used.sum()
        most = min(n_used / fs * _TERMS_PER_S, n_used / _SAMPLES_PER_TERM, _MOST_TERMS)
        terms = legvander(place, int(most))
        weighted = terms * (np.abs(part) * used)[:, None]
        gram = weighted.T @ weighted
        ridge = 1e-9 * gram[0, 0] * np.eye(len(gram))
        factor = linalg.cholesky(gram + ridge, lower=True)
        products = (seen[on] * part.conj() * used) @ terms
        # Each |score|² is the log-likelihood that a term adds to those before it.
        scores = linalg.solve_triangular(factor, products, lower=True)
        profit = np.cumsum(np.abs(scores[1:]) ** 2 - _TERM_PRICE) - _VARYING_PRICE
        count = len(scores) if all_terms else 1 + int(np.argmax(np.r_[0, profit]))
        gain = linalg.solve_triangular(factor[:count, :count].T, scores[:count])
        result[on] = part * (terms[:, :count] @ gain)
        total += count
    return result, total


def _outliers(errors: Floats, clear: Bools, bad: Bools, window: int) -> Bools:
    """Return the samples that the VAR cannot explain: spikes, steps and faults.

    The squared length of an error is χ². Its scale is taken from the 90 % quantile,
    which outliers hardly move. If they would cost too many windows, the limit rises.
    """
    sizes, width = np.sum(errors**2, axis=1) * clear, errors.shape[1]
    ratio = stats.chi2.isf(_OUTLIER_CHANCE, width) / stats.chi2.isf(0.1, width)
    limit = _VARIANCE_SLACK * ratio * np.quantile(sizes[clear], 0.9)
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
    as far as it is strong enough for that to show. They are the principal components
    of the waveform as it stands at five places in the window.
    """
    columns = [np.empty((0, len(rows)), dtype=complex)]
    lags = np.linspace(0, inputs.waveforms.shape[1] - len(rows), 5).astype(int)
    for waveform, strength in zip(inputs.waveforms, inputs.strengths, strict=True):
        shifted = np.array([waveform[lag : lag + len(rows)] * rows for lag in lags])
        powers, mixes = linalg.eigh(shifted @ shifted.conj().T)
        # A component's part of the strength must pay for a term. The floor under the
        # strength keeps the largest component of even a faint FO.
        shows = powers * max(strength, 2 * _TERM_PRICE) > _TERM_PRICE * powers[-1]
        columns.append(mixes[:, shows].conj().T @ shifted)
    return input_basis(np.vstack(columns), rows)


def amplitudes(values: Floats, known: Bools, waveforms: Complexes) -> Complexes:
    """Return each waveform's complex gain in each column, by least squares.

    It is fitted to the changes from sample to sample, where drift does not leak in. It
    is NaN for a column that is unknown while the FO is on.
    """
    count, on = len(waveforms), waveforms != 0
    # The changes over which some FO is on, and none switches.
    steady = (on[:, 1:] == on[:, :-1]).all(axis=0) & on[:, 1:].any(axis=0)
    changes = np.diff(waveforms)[:, steady]
    design = np.vstack((changes.real, -changes.imag))
    gram, result = design @ design.T, np.full((count, values.shape[1]), np.nan + 0j)
    for k, (signal, seen) in enumerate(zip(values.T, known.T, strict=True)):
        used = (seen[1:] & seen[:-1])[steady]
        # Gaps are few, so taking them out is quicker than forming the matrix again.
        own = gram - design[:, ~used] @ design[:, ~used].T
        products = design @ np.where(used, np.diff(signal)[steady], 0)
        gains = np.linalg.lstsq(own, products, rcond=1e-9)[0]
        shown = np.diag(own)[:count] > _LEAST_SEEN * np.diag(gram)[:count]
        result[shown, k] = (gains[:count] + 1j * gains[count:])[shown]
    return result
