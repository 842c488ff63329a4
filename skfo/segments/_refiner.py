"""The step that puts each FO, and each of its edges, to a likelihood test."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._core.step import give_up, map_records, screen
from .._core.validation import check_count, check_fs, check_number
from .._signal.autoregression import Autoregression, Burst
from .._signal.screening import long_order, prepared, regression_of, robust_fit
from ..oscillation import MIN_SAMPLES, default_band
from ..records import Oscillation, Record, Records
from ._base import SegmentStep
from ._harmonics import local_snr, with_harmonics
from ._measure import measure
from ._search import Lead, Limits, Search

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
    fs : float, optional
        Samples per second; needed only on a plain array, where the step searches the
        default band at a false-alarm rate of 1 %.
    min_cycles, min_duration : float, default=10.0
        The fewest cycles, and the fewest seconds, that count as a burst. Anything
        shorter is taken as a transient.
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
        fs: float | None = None,
        *,
        min_cycles: float = 10.0,
        min_duration: float = 10.0,
        min_snr_db: float = -19.0,
        max_oscillations: int = 8,
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.min_cycles = min_cycles
        self.min_duration = min_duration
        self.min_snr_db = min_snr_db
        self.max_oscillations = max_oscillations
        self.n_jobs = n_jobs

    def _run(self, records: Records) -> Records:
        fs, n = check_fs(self.fs, records.fs), records.shape[1]
        band = np.multiply(records.band or default_band(fs), 2 * np.pi / fs)
        # Within a few bins of zero or the Nyquist frequency, a sinusoid has no phase.
        low, high = np.clip(band, 8 * np.pi / n, np.pi * (1 - 4 / n)).tolist()
        limits = Limits(
            (low, high),
            records.false_alarm,
            check_count(self.max_oscillations, "max_oscillations"),
            check_number(self.min_cycles, "min_cycles", low=0),
            check_number(self.min_duration, "min_duration", low=0) * fs,
        )
        snr = 10 ** (check_number(self.min_snr_db, "min_snr_db") / 10) * _PAPERS_FS / fs
        work = partial(_refine, fs=fs, limits=limits, least_snr=snr)
        refined = map_records(work, records, self.n_jobs)
        return self._advance(records, list(map(_with_ycos, refined, records)), fs=fs)


def _refine(record: Record, fs: float, limits: Limits, least_snr: float) -> Record:
    record = screen(record, MIN_SAMPLES)
    if not record.usable:
        return record
    base, to_omega = _regression(record, fs), 2 * np.pi / fs
    if base.n_rows < max(4 * base.order, MIN_SAMPLES // 2):
        return give_up(record, "its gaps leave too few runs of samples")
    search = Search(base, limits)
    clear, faint = [], []
    for found in search.run([_lead(hz, record, to_omega) for hz in record._detected]):
        fo = measure(found.fit, search.loosened(found), fs)
        longest = max(on.stop + 1 - on.start for on in fo.segments)
        brief = longest < limits.shortest(fo.frequency * to_omega)
        if found.doubtful or brief or local_snr(fo) < least_snr:
            faint.append(fo)
        else:
            clear.append(fo)
    record = replace(record, oscillations=with_harmonics(clear), _faint=tuple(faint))
    if (np.isnan(record.signal) & ~base.skipped).mean() > 0.25:
        record = record.noting(
            "over a quarter of it is short gaps, which can mimic FOs."
        )
    if len(clear) == limits.most > 1:
        return record.noting(
            f"the search stopped at {limits.most} FOs; there may be more."
        )
    return record


def _lead(frequency: float, record: Record, to_omega: float) -> Lead:
    """Start from a detected FO's paired segments, unless noise has shredded them."""
    fo = _earlier(frequency, record)
    if not 0 < len(fo.segments) <= 4:
        return Lead(frequency * to_omega)
    omega = fo.frequency * to_omega
    return Lead(omega, tuple(Burst(on.start, on.stop + 1, omega) for on in fo.segments))


def _with_ycos(refined: Record, record: Record) -> Record:
    """Carry over each FO's ycos and changepoints from before it was refined."""
    pairs = ((fo, _earlier(fo.frequency, record)) for fo in refined.oscillations)
    fos = (
        replace(fo, ycos=old.ycos, changepoints=old.changepoints) for fo, old in pairs
    )
    return replace(refined, oscillations=tuple(fos))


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
    longest = regression_of(
        prepared(record.signal), min(long_order(n, fs), max(n // 40, 24))
    )
    needed = robust_fit(longest, np.empty((0, n)))[0].regression.best_order()
    order = min(max(needed + 2, 16), longest.order)
    return (
        longest
        if order == longest.order
        else Autoregression(longest.values, longest.skipped, order)
    )
