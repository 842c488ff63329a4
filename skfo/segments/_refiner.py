"""The step that puts each edge, and each on-segment, to a likelihood test."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from .._core.step import map_records
from .._core.types import Bools
from .._core.validation import check_count, check_fs, check_number
from ..changepoint import PELTChangepointLocator
from ..oscillation import FOParameterEstimator, YcosTransformer
from ..records import Oscillation, Record, Records, Segment
from ._base import SegmentStep
from ._edges import polish_edge
from ._families import local_snr, with_harmonics
from ._measure import Span, measure, with_segments
from ._pairer import SegmentPairer

# `min_snr_db` is stated at the paper's sampling rate.
_PAPERS_FS = 3.0
# Real recordings hold bursts of noise, some seconds long, that pass for a line at 3 or
# 4 Hz. So by default a burst must last this many seconds...
_MIN_DURATION = 10.0
# ...unless it is too clean to be one of those: each cycle alone gains this many nats.
_CLEAN_NATS_PER_CYCLE = 5.0
# A burst with this local SNR (−10 dB) is plain to see, so its absence needs a reason.
_WORTH_A_NOTE = 0.1


class LikelihoodRefiner(SegmentStep):
    """Polish the on-segments that the pairer hands on, or reject them.

    Each edge moves to the median of its posterior in the whitened signal, allowing for
    the ringing that a switch sets off. It is sought within 60 samples, and further for
    a weak FO. Segments that are too short and FOs that are too faint are not reported.
    Nor is an FO from another detector that a lightly damped mode explains as well.
    Nothing new is looked for, so a locator's wrong answer stays wrong.

    On a plain array the four steps before it are run first, at their defaults.

    Parameters
    ----------
    fs : float, optional
        Samples per second; needed only on a plain array, where the step searches the
        default band at a false-alarm rate of 1 %.
    min_cycles : float, default=10.0
        The fewest cycles that count as a burst. Anything shorter is a transient.
    min_duration : float, optional
        The same in seconds. By default 10, which a clean burst need not last.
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
        min_duration: float | None = None,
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
        fs = check_fs(self.fs, records.fs)
        most = check_count(self.max_oscillations, "max_oscillations")
        if self.min_duration is not None:
            check_number(self.min_duration, "min_duration", low=0)
        min_cycles = check_number(self.min_cycles, "min_cycles", low=0)
        min_snr = 10 ** (check_number(self.min_snr_db, "min_snr_db") / 10)
        work = partial(
            _refine,
            fs=fs,
            min_cycles=min_cycles,
            min_duration=self.min_duration,
            min_snr=min_snr * _PAPERS_FS / fs,
            most=most,
        )
        if "paired" not in records.stages:
            first = FOParameterEstimator(fs, max_oscillations=most, n_jobs=self.n_jobs)
            for step in (
                first,
                YcosTransformer(),
                PELTChangepointLocator(),
                SegmentPairer(),
            ):
                records = step._run(records)
        return self._advance(
            records, map_records(work, records, self.n_jobs, ycos=True), fs=fs
        )


def _refine(
    record: Record,
    fs: float,
    min_cycles: float,
    min_duration: float | None,
    min_snr: float,
    most: int,
) -> Record:
    """Polish each FO's edges, and move those too brief or too weak to `faint`."""
    clear: list[Oscillation] = []
    faint = list(record.faint)
    for fo in record.oscillations:
        if fo.track is None:  # Another detector's FO, which may as well be a mode.
            continue
        present = ~np.isnan(fo.track.whitened)
        fo = measure(fo, _polished(fo), fs)
        lasting = tuple(
            on
            for on in fo.segments
            if _lasts(on, present, fs, min_cycles, min_duration)
        )
        if lasting and local_snr(fo) >= min_snr and len(clear) < most:
            clear.append(with_segments(fo, lasting))
        elif fo.segments:
            faint.append(fo)
            if not lasting and local_snr(fo) > _WORTH_A_NOTE:
                record = record.noting(
                    f"a strong burst at {fo.frequency:.2f} Hz is too brief to be told "
                    "from a transient, and is not listed as an FO."
                )
    return replace(record, oscillations=with_harmonics(clear, fs), faint=tuple(faint))


def _lasts(
    on: Segment,
    present: Bools,
    fs: float,
    min_cycles: float,
    min_duration: float | None,
) -> bool:
    """Tell whether a segment, less its gaps, is too long to be a transient."""
    duration = present[on.start : on.stop + 1].sum() / fs
    if min_duration is None:
        # The segment's log-likelihood ratio, N_FO A² / 4 Φx, from its local SNR.
        nats = 10 ** (on.snr_db / 10) * len(present) / 2
        is_clean = nats > _CLEAN_NATS_PER_CYCLE * duration * on.frequency
        min_duration = 0 if is_clean else _MIN_DURATION
    return duration >= max(min_cycles / on.frequency, min_duration)


def _polished(fo: Oscillation) -> list[Span]:
    """Polish both edges of each segment, within the room that its neighbours leave."""
    track = fo.track
    assert track is not None
    midways = [
        (one.stop + other.start) // 2 + 1 for one, other in pairwise(fo.segments)
    ]
    limits = pairwise([0, *midways, len(track.drive)])
    spans = []
    for on, (low, high) in zip(fo.segments, limits, strict=True):
        middle = (on.start + on.stop + 1) // 2
        start = polish_edge(track, on.start, rising=True, low=low, high=middle)
        end = polish_edge(track, on.stop + 1, rising=False, low=middle, high=high)
        spans.append((start, end - 1))
    return spans
