"""The step that puts each FO, and each of its edges, to a likelihood test."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._autoregression import Autoregression, Burst, Fit
from .._screening import long_order, regression_of, robust_fit
from .._sinusoid import phasor
from .._step import give_up, map_records, screen
from .._typing import Band, Complexes
from .._validation import check_count, check_number
from ..oscillation._parameters import MIN_SAMPLES
from ..records import Oscillation, Record, Records, Segment
from ._base import SegmentStep, describe
from ._envelope import spline_gain
from ._harmonics import with_harmonics
from ._search import Search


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
    band at a false-alarm rate of 1 %, and gives frequencies in cycles per sample.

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
        max_oscillations: int = 8,
        n_jobs: int | None = None,
    ) -> None:
        self.min_cycles = min_cycles
        self.max_oscillations = max_oscillations
        self.n_jobs = n_jobs

    def _run(self, records: Records) -> Records:
        fs = records.fs or 1.0
        work = partial(
            _refine,
            fs=fs,
            band=records.band or (0.01 * fs, 0.49 * fs),
            false_alarm=records.false_alarm,
            min_cycles=check_number(self.min_cycles, "min_cycles", low=0),
            most=check_count(self.max_oscillations, "max_oscillations"),
        )
        return self._advance_masks(records, map_records(work, records, self.n_jobs))


def _refine(
    record: Record,
    fs: float,
    band: Band,
    false_alarm: float,
    min_cycles: float,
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
    starts = [
        tuple(
            Burst(on.start, on.stop + 1, fo.frequency * to_omega) for on in fo.segments
        )
        for fo in record.oscillations
    ]
    found = Search(base, tuple(limits), false_alarm, min_cycles).run(starts, most)
    fos = [_oscillation(fo.fit, fs, record.oscillations) for fo in found]
    record = replace(record, oscillations=with_harmonics(fos))
    if len(found) == most > 1:
        return record.noting(f"the search stopped at {most} FOs; there may be more.")
    return record


def _regression(record: Record, fs: float) -> Autoregression:
    """Set up the autoregression with no more lags than the ambient signal needs.

    Spare lags would learn to predict a weak FO, and so hide it.
    """
    n = len(record.signal)
    longest = regression_of(record.signal, min(long_order(n, fs), max(n // 40, 6)))
    needed = robust_fit(longest, np.empty((0, n)))[0].regression.best_order()
    order = min(max(needed + 2, 16), longest.order)
    return (
        longest
        if order == longest.order
        else Autoregression(longest.values, longest.skipped, order)
    )


def _oscillation(fit: Fit, fs: float, earlier: tuple[Oscillation, ...]) -> Oscillation:
    """Describe a fit's bursts, keeping the ycos of the earlier estimate, if there is one."""
    segments = [
        _segment(fit, *pair, fs) for pair in zip(fit.bursts, fit.envelopes, strict=True)
    ]
    weights = np.array([10 ** (on.snr_db / 10) for on in segments]) + 1e-300
    frequency = float(np.average([on.frequency for on in segments], weights=weights))
    strongest = segments[weights.argmax()]
    fitted_at = [
        on.frequency + fs * (k - (burst.size - 1) / 2) / (burst.end - burst.start)
        for on, burst in zip(segments, fit.bursts, strict=True)
        for k in range(burst.size)
    ]
    same = (fo for fo in earlier if abs(fo.frequency / frequency - 1) < 0.02)
    return replace(
        next(same, Oscillation()),
        frequency=frequency,
        amplitude=strongest.amplitude,
        phase=strongest.phase,
        segments=tuple(segments),
        _drive=fit.drive,
        _fitted_at=tuple(fitted_at),
    )


def _segment(fit: Fit, burst: Burst, envelope: Complexes, fs: float) -> Segment:
    regression, span = fit.regression, slice(burst.start, burst.end)
    if burst.size == 1 and burst.chirp == 0:
        # The steady response, which the build-up after an edge does not pull down.
        omega, amplitude = burst.omega, envelope[0] / fit.response(burst.omega)
    else:
        drive, seen = fit.drive[span], 1.0 - regression.skipped[span]
        omega = float(np.angle(np.vdot(drive[:-1], drive[1:])))
        values = regression.values[span] * seen
        gain = spline_gain(values * burst.carrier().conj(), seen, burst.size)
        phase = np.angle(values @ phasor(burst.start, burst.end, -omega, 0.0))
        amplitude = 2 * np.sqrt(gain / seen.sum()) * np.exp(1j * phase)
    return describe(
        (burst.start, burst.end - 1),
        omega,
        complex(amplitude),
        fit.ambient_level(omega),
        regression.rows[span].sum(),
        len(regression.rows),
        fs,
    )
