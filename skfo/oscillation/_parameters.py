"""The first step: is there an FO, and at what amplitude, frequency and phase?"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from .._core.orientation import check_orientation
from .._core.step import TransformStep, map_records, screen
from .._core.types import Band, Floats
from .._core.validation import check_band, check_count, check_fs, check_number
from .._signal.harmonics import is_same_frequency
from .._signal.sinusoid import centred, refine_peak
from ..records import Oscillation, Record, Records
from ._likelihood import LikelihoodDetector, follow
from ._periodogram import PeriodogramDetector

# A record with fewer samples is given up, with a warning.
MIN_SAMPLES = 40
# An FO's true frequency is sought within this many bins of where a detector puts it.
_REACH_BINS = 1.5


class FOParameterEstimator(TransformStep):
    """Find each record's lines, follow their phase, and keep the forced ones.

    A clear line that may be forced or natural goes into the record's `undecided`, with
    a warning. ``np.asarray`` of the output is `X`.

    Parameters
    ----------
    fs : float, optional
        Samples per second. Needed unless a `SignalCleaner` comes first.
    band : (float, float), optional
        Where to search, in Hz. By default from 0.1 Hz (or ``fs / 20`` if that is
        lower) to just under the Nyquist frequency.
    false_alarm : float, default=0.01
        The chance that a record without an FO raises one.
    detector : estimator, optional
        By default a `LikelihoodDetector`. Anything else with its `detect` method, such
        as the paper's `PeriodogramDetector`, has the last word on what is an FO, and a
        warning says where that may be a light mode. Its FOs are estimated as in the
        paper, by the DTFT of the whole record, so one that is on for part of the time
        reads low by that share. Its parameters can be set as ``detector__<name>``.
    max_oscillations : int, default=8
        The most FOs to keep in a record, clearest first.
    n_jobs : int, optional
        Processes to spread the records over, as in scikit-learn.

    Attributes
    ----------
    detected_ : bool ndarray of shape (n_records,)
    frequency_, amplitude_, phase_ : ndarray of shape (n_records,)
        Of each record's clearest FO, in Hz, the signal's unit and radians at the
        first sample; NaN if there is none.
    records_ : Records
        The fitted batch, with every FO.

    Examples
    --------
    >>> from skfo import FOParameterEstimator
    >>> from skfo.datasets import make_reference
    >>> X = make_reference(random_state=0).X
    >>> FOParameterEstimator(fs=3.0).fit(X).frequency_.round(3)
    array([0.37])
    """

    _stage = "detected"

    def __init__(
        self,
        fs: float | None = None,
        *,
        band: Band | None = None,
        false_alarm: float = 0.01,
        detector: Any = None,
        max_oscillations: int = 8,
        n_jobs: int | None = None,
    ) -> None:
        self.fs = fs
        self.band = band
        self.false_alarm = false_alarm
        self.detector = detector
        self.max_oscillations = max_oscillations
        self.n_jobs = n_jobs

    def set_params(self, **params: Any) -> "FOParameterEstimator":
        """Set parameters; a lone ``detector__<name>`` means `PeriodogramDetector`."""
        nested = any(name.startswith("detector__") for name in params)
        if nested and params.get("detector", self.detector) is None:
            params["detector"] = PeriodogramDetector()
        return super().set_params(**params)

    @property
    def detected_(self) -> np.ndarray:
        return np.array([bool(record.oscillations) for record in self.records_])

    @property
    def frequency_(self) -> Floats:
        return np.array([record.strongest.frequency for record in self.records_])

    @property
    def amplitude_(self) -> Floats:
        return np.array([record.strongest.amplitude for record in self.records_])

    @property
    def phase_(self) -> Floats:
        return np.array([record.strongest.phase for record in self.records_])

    def _run(self, records: Records) -> Records:
        fs = check_fs(self.fs, records.fs)
        band = (
            default_band(fs) if self.band is None else check_band(self.band, "band", fs)
        )
        check_orientation(records)
        false_alarm = check_number(self.false_alarm, "false_alarm", 0, 1)
        most = check_count(self.max_oscillations, "max_oscillations")
        if self.detector is not None and not hasattr(self.detector, "detect"):
            raise ValueError(
                "detector must have a method detect(signal, fs, band, false_alarm); "
                f"got {self.detector!r}."
            )
        detector = (
            LikelihoodDetector() if self.detector is None else clone(self.detector)
        )

        search: dict[str, Any] = {
            "fs": fs,
            "band": band,
            "false_alarm": false_alarm,
            "detector": detector,
        }
        work = partial(_detect, most=most, **search)
        return self._advance(records, map_records(work, records, self.n_jobs), **search)


def default_band(fs: float) -> Band:
    """Return where to search for FOs, in Hz, if the user does not say."""
    return min(0.1, fs / 20), 0.49 * fs


def _detect(
    record: Record, fs: float, band: Band, false_alarm: float, detector: Any, most: int
) -> Record:
    """Return the record with at most `most` FOs, or marked as unusable."""
    record = screen(record, MIN_SAMPLES)
    if not record.usable:
        return record
    if type(detector) is LikelihoodDetector:
        record = follow(record, fs, band, false_alarm, most)
        notes = (line.note for line in record.undecided)
        return replace(record, notes=(*record.notes, *notes))
    return _detect_with(detector, record, fs, band, false_alarm, most)


def _detect_with(
    detector: Any, record: Record, fs: float, band: Band, false_alarm: float, most: int
) -> Record:
    """Take the FOs from another detector, and estimate them as the paper does.

    Each is followed too, for the steps that need its track. One that then does not
    prove forced is kept without a track, and with a warning.
    """
    found = np.asarray(detector.detect(record.signal, fs, band, false_alarm))
    if found.ndim != 1 or not ((found > 0) & (found < fs / 2)).all():
        raise ValueError(
            f"{detector!r} must return frequencies between 0 and {fs / 2:g} Hz; "
            f"got {found!r:.60}."
        )
    kept = found[:most].tolist()
    if not kept:
        return record
    followed = follow(record, fs, band, false_alarm, len(kept) + most, kept)
    reach = _REACH_BINS * fs / len(record.signal)
    fos = []
    for hz in kept:
        tracks = (
            fo.track
            for fo in followed.oscillations
            if is_same_frequency(fo.frequency, hz, reach)
        )
        track = next(tracks, None)
        fos.append(replace(estimate(record.signal, fs, hz, reach), track=track))
        if track is None:
            record = record.noting(
                f"the FO at {hz:.3f} Hz may be a lightly damped mode, which "
                "explains it about as well or better."
            )
    return replace(record, oscillations=tuple(fos))


def estimate(signal: Floats, fs: float, frequency: float, reach: float) -> Oscillation:
    """Estimate the strongest sinusoid within `reach` Hz of `frequency`."""
    to_omega = 2 * np.pi / fs
    omega, dtft = refine_peak(centred(signal), frequency * to_omega, reach * to_omega)
    amplitude = 2 * abs(dtft) / np.count_nonzero(~np.isnan(signal))
    return Oscillation(omega / to_omega, float(amplitude), float(np.angle(dtft)))
