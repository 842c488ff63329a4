"""The step that puts each FO, and each of its edges, to a likelihood test."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._autoregression import Autoregression, Burst
from .._screening import long_order, regression_of, robust_fit
from .._step import give_up, map_records, screen
from .._typing import Band
from .._validation import check_count, check_number
from ..oscillation._parameters import MIN_SAMPLES
from ..records import Oscillation, Record, Records
from ._base import SegmentStep
from ._harmonics import local_snr, with_harmonics
from ._measure import measure
from ._search import Lead, Search

_PAPERS_FS = 3.0


class LikelihoodRefiner(SegmentStep):
    """Confirm, sharpen and complete the FOs by the likelihood of an ARX model.

    Near a mode an FO builds up slowly, so edges read from ycos come late; once the
    signal is whitened they are sharp. Starting from the paired segments, this step
    alternates between a long autoregression and each FO's likeliest bursts. An FO
    stays only if it explains the record better than a lightly damped mode would, at
    the false-alarm rate set in `FOParameterEstimator`. What is left is then searched
    for further FOs. Each burst has its own frequency, amplitude and phase, and these
    may vary within it as far as the likelihood pays for.

    Parameters
    ----------
    min_cycles : float, default=10.0
        The fewest cycles that count as a burst. A burst must also last 0.8 % of the
        record.
    min_snr_db : float, default=-19.0
        Lines fainter than this, a little under the paper's ``SNR_min``, stay in the
        model but are not reported. It is the local SNR that the FO would have at the
        paper's 3 samples/s, so that it means the same at any rate.
    max_oscillations : int, default=8
        The most FOs in a record, harmonics included.
    n_jobs : int, optional
        Processes to spread the records over, as in scikit-learn.

    Attributes
    ----------
    on_segments_ : list of ndarray of shape (n_segments, 2)
        For each record, the first and last sample of each stretch with an FO on.
    oscillations_ : pandas.DataFrame
        One row for each on-segment of each FO; see `Records.oscillation_table`.
    records_ : Records
        The fitted batch.

    Notes
    -----
    On a plain array there is nothing to start from, so the step searches the whole
    band at a false-alarm rate of 1 %. It takes the rate to be 3 samples/s.

    Examples
    --------
    >>> from skfo import make_fo_pipeline
    >>> from skfo.datasets import make_reference
    >>> X = make_reference(snr_db=10, on=[(1000, 3000)], random_state=0).X
    >>> make_fo_pipeline(3.0)[:-1].fit(X)[-1].on_segments_[0].round(-1)
    array([[1000, 3000]])
    """

    _stage = "refined"
    _needs = ("detected", "ycos", "located", "paired")

    def __init__(
        self,
        *,
        min_cycles: float = 10.0,
        min_snr_db: float = -19.0,
        max_oscillations: int = 8,
        n_jobs: int | None = None,
    ) -> None:
        self.min_cycles = min_cycles
        self.min_snr_db = min_snr_db
        self.max_oscillations = max_oscillations
        self.n_jobs = n_jobs

    def _run(self, records: Records) -> Records:
        fs = records.fs or _PAPERS_FS
        work = partial(
            _refine,
            fs=fs,
            band=records.band or (0.01 * fs, 0.49 * fs),
            false_alarm=records.false_alarm,
            min_cycles=check_number(self.min_cycles, "min_cycles", low=0),
            least_snr=10 ** (check_number(self.min_snr_db, "min_snr_db") / 10),
            most=check_count(self.max_oscillations, "max_oscillations"),
        )
        return self._advance_masks(records, map_records(work, records, self.n_jobs))


def _refine(
    record: Record,
    fs: float,
    band: Band,
    false_alarm: float,
    min_cycles: float,
    least_snr: float,
    most: int,
) -> Record:
    record = screen(record, MIN_SAMPLES)
    if not record.usable:
        return record
    n, to_omega = len(record.signal), 2 * np.pi / fs
    base = _regression(record, fs)
    if base.n_rows < max(4 * base.order, MIN_SAMPLES // 2):
        return give_up(record, "its gaps leave too few runs of samples")
    # Within a few bins of zero or the Nyquist frequency, a sinusoid has no phase.
    limits = np.clip(np.multiply(band, to_omega), 8 * np.pi / n, np.pi * (1 - 4 / n))
    leads = [_lead(hz, record, to_omega) for hz in record._detected]
    search = Search(base, tuple(limits), false_alarm, min_cycles)
    found = search.run(leads, most)
    clear, faint = [], []
    for one in found:
        fo = measure(one.fit, search.loosened(one), fs)
        cycles = max(on.stop + 1 - on.start for on in fo.segments) * fo.frequency / fs
        weak = local_snr(fo) * fs < least_snr * _PAPERS_FS
        if one.doubtful or weak or cycles < min_cycles:
            faint.append(fo)
        else:
            old = _earlier(fo.frequency, record)
            clear.append(replace(fo, ycos=old.ycos, changepoints=old.changepoints))
    record = replace(record, oscillations=with_harmonics(clear), _faint=tuple(faint))
    if len(clear) == most > 1:
        return record.noting(f"the search stopped at {most} FOs; there may be more.")
    return record


def _lead(frequency: float, record: Record, to_omega: float) -> Lead:
    """Start from the paired segments of a detected FO, unless noise has shredded them."""
    fo = _earlier(frequency, record)
    if not 0 < len(fo.segments) <= 4:
        return Lead(frequency * to_omega)
    omega = fo.frequency * to_omega
    return Lead(omega, tuple(Burst(on.start, on.stop + 1, omega) for on in fo.segments))


def _earlier(frequency: float, record: Record) -> Oscillation:
    """Return what the earlier steps found at about this frequency."""
    same = (
        fo for fo in record.oscillations if abs(fo.frequency / frequency - 1) < 0.03
    )
    return next(same, Oscillation())


def _regression(record: Record, fs: float) -> Autoregression:
    """Set up the autoregression with no more lags than the ambient signal needs.

    Spare lags would learn to predict a weak FO, and so hide it.
    """
    n = len(record.signal)
    longest = regression_of(record.signal, min(long_order(n, fs), max(n // 40, 24)))
    needed = robust_fit(longest, np.empty((0, n)))[0].regression.best_order()
    order = min(max(needed + 2, 16), longest.order)
    return (
        longest
        if order == longest.order
        else Autoregression(longest.values, longest.skipped, order)
    )
