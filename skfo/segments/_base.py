"""What the steps that deliver on-segments share."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._core.step import TransformStep, map_records
from .._core.types import Bools, Floats
from .._signal.autoregression import Autoregression, Fit, quadratures
from .._signal.screening import long_order, regression_of
from .._signal.sinusoid import centred, phasor, refine_peak
from ..changepoint import segment_means
from ..oscillation import SUSTAINED_CYCLES
from ..records import Oscillation, Record, Records, Segment, Undecided, mask_of
from ._families import with_harmonics
from ._measure import Span, describe, measure, spans_of


class SegmentStep(TransformStep):
    """A step whose output is 1 where an FO is on and 0 where it is off."""

    @property
    def on_segments_(self) -> list[np.ndarray]:
        return [
            np.array(spans_of(r.on_mask), int).reshape(-1, 2) for r in self.records_
        ]

    @property
    def oscillations_(self) -> pd.DataFrame:
        return self.records_.oscillation_table()

    def predict(self, X: Any) -> Bools:
        """Return whether an FO is on at each sample; False past a record's end."""
        return np.asarray(self._analyse(X), dtype=bool)

    def fit_predict(self, X: Any, y: Any = None) -> Bools:
        """Fit, and return the on-masks that the fit found."""
        return np.asarray(self.fit(X).records_, dtype=bool)

    def score(self, X: Any, y: Any = None) -> float:
        """Score the on-segments of `X`; higher is better.

        With `y`, the true on-masks, this is their mean overlap with the predicted
        ones. Without, it is the likelihood that `ARMAXModeMeter.score` gives to a
        model with these segments as its input.
        """
        if y is not None:
            from ..metrics import overlap

            return overlap(y, self.predict(X))

        from ..modes import likelihood_score

        return likelihood_score(self._analyse(X))

    @staticmethod
    def _row(record: Record) -> np.ndarray:
        return record.on_mask


class BasePairer(SegmentStep):
    """A step that turns each FO's changepoints into on-segments.

    A subclass writes `_pair`, which sees the segment means alone. It may also write
    `_review`, which checks the spans from the paper's ycos against the signal, and
    `_whitened_spans`, which takes the place of both on a whitened ycos.
    """

    _stage = "paired"
    _needs = ("detected", "ycos", "located")
    n_jobs: int | None = None

    def _check_params(self) -> None:
        raise NotImplementedError

    def _pair(self, edges: np.ndarray, means: Floats) -> list[Span]:
        """Return the inclusive on-spans, given ``[0, *changepoints, n_times]``."""
        raise NotImplementedError

    def _review(
        self,
        spans: list[Span],
        fo: Oscillation,
        base: Autoregression,
        record: Record,
        records: Records,
    ) -> list[Span]:
        """Return the spans that stand once the signal has been looked at.

        `base` is the signal's autoregression; `records` gives the search's settings.
        """
        return spans

    def _whitened_spans(self, fo: Oscillation, fs: float) -> list[Span]:
        """Return the on-spans of an FO whose ycos is whitened."""
        return self._paired_spans(fo)

    def _works_alone(self, stages: tuple[str, ...]) -> bool:
        return set(stages) <= {"cleaned", "located"}

    def _run(self, records: Records) -> Records:
        self._check_params()
        if "detected" not in records.stages:
            return self._advance(records, [self._pair_levels(r) for r in records])
        # Other processes need the settings, but neither this batch nor the last fit's.
        work = partial(clone(self)._pair_fos, records=records[:0])
        return self._advance(
            records, map_records(work, records, self.n_jobs, ycos=True)
        )

    def _paired_spans(self, fo: Oscillation) -> list[Span]:
        """Return what `_pair` makes of the means between an FO's changepoints."""
        assert fo.ycos is not None
        assert fo.changepoints is not None
        edges = np.concatenate(([0], fo.changepoints, [len(fo.ycos)]))
        return self._pair(edges, segment_means(fo.ycos, fo.changepoints))

    def _pair_levels(self, record: Record) -> Record:
        """Pair a record in which no FO was looked for.

        Unless a locator has cut it, each change of value is a changepoint.
        """
        seen = np.flatnonzero(~np.isnan(record.signal))
        if not record.usable or len(seen) == 0:
            return record
        fo = record.strongest
        if not record.oscillations:
            changepoints = seen[1:][np.diff(record.signal[seen]) != 0]
            fo = Oscillation(ycos=record.signal, changepoints=changepoints)
        segments = tuple(Segment(*span) for span in self._paired_spans(fo))
        return replace(record, oscillations=(replace(fo, segments=segments),))

    def _pair_fos(self, record: Record, records: Records) -> Record:
        """Give each FO its on-segments, and drop those that get none."""
        fs, n = records.fs, len(record.signal)
        assert fs is not None
        kept, base = [], None
        for fo in record.oscillations:
            if fo.whitened:
                measured = measure(fo, self._whitened_spans(fo, fs), fs)
                if measured.segments:
                    kept.append(measured)
                else:
                    record = _list_as_undecided(record, fo, fs)
                continue
            base = base or regression_of(record.signal, long_order(n, fs))
            if spans := self._review(self._paired_spans(fo), fo, base, record, records):
                kept.append(_estimate_on(spans, fo, base, record.signal, fs))
        # A doubtful line has no ycos; it is modelled where it was followed.
        faint = [
            measure(fo, spans_of(fo.track.drive != 0), fs)
            for fo in record.faint
            if fo.track
        ]
        found = with_harmonics(kept, fs)
        return replace(record, oscillations=found, faint=tuple(faint))


def _list_as_undecided(record: Record, fo: Oscillation, fs: float) -> Record:
    """List a sustained FO that got no on-segment as undecided."""
    assert fo.track is not None
    drive = fo.track.drive
    on = np.flatnonzero(drive)
    if len(on) * fo.frequency < SUSTAINED_CYCLES * fs:
        return record
    # The drive is in noise of unit variance, so this is the local SNR.
    snr_db = float(10 * np.log10(np.mean(np.abs(drive) ** 2) / 2))
    reason = "it was found forced, but the locator and the pairer left it no on-segment"
    line = Undecided(fo.frequency, int(on[0]), int(on[-1]), snr_db, reason)
    return replace(record, undecided=(*record.undecided, line)).noting(line.note)


def gated_fit(base: Autoregression, spans: Sequence[Span], omega: float) -> Fit:
    """Fit the autoregression with one steady sinusoid, gated by the spans."""
    n = len(base.values)
    gated = mask_of(spans, n) * phasor(0, n, omega, 0.0)
    return base.given(quadratures([gated], n)).fit()


def _estimate_on(
    spans: list[Span], fo: Oscillation, base: Autoregression, signal: Floats, fs: float
) -> Oscillation:
    """Estimate the FO again by the DTFT of its on-segments alone, as in the paper."""
    n = len(signal)
    on = mask_of(spans, n) & ~np.isnan(signal)
    gated = centred(signal) * on
    part = gated[spans[0][0] : spans[-1][1] + 1]
    one_bin = 2 * np.pi / len(part)
    omega, _ = refine_peak(part, 2 * np.pi * fo.frequency / fs, reach=one_bin)
    # Its mean over any stretch is the complex amplitude there.
    demodulated = 2 * gated * phasor(0, n, -omega, 0.0)
    level = gated_fit(base, spans, omega).ambient_level(omega)
    segments = []
    for start, stop in spans:
        count = max(int(on[start : stop + 1].sum()), 1)
        amplitude = complex(demodulated[start : stop + 1].sum() / count)
        segments.append(describe((start, stop), omega, amplitude, level, count, n, fs))
    overall = complex(demodulated.sum() / max(np.count_nonzero(on), 1))
    return replace(
        fo,
        frequency=segments[0].frequency,
        amplitude=abs(overall),
        phase=float(np.angle(overall)),
        segments=tuple(segments),
    )
