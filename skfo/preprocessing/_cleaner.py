"""The step that makes raw PMU channels fit for the estimators."""

from dataclasses import replace
from math import floor

import numpy as np

from .._core.step import TransformStep, screen
from .._core.types import Floats
from .._core.validation import check_fs, check_number
from .._signal.filters import downsample, remove_trend
from .._signal.spikes import SPIKE_THRESHOLD, find_spikes
from ..records import Record, Records
from ._angles import unwrap


class SignalCleaner(TransformStep):
    """Remove dropouts, angle wraps, spikes and the trend, then downsample.

    Put it first in a pipeline. Its output carries the new rate, so the steps after
    it need no `fs`. Amplitudes keep their unit and nothing is shifted in time:
    output sample ``k`` is taken at ``k / records.fs`` seconds.

    Parameters
    ----------
    fs : float
        Samples per second of the input.
    target_fs : float or None, default=None
        Downsample by the largest whole factor that leaves at least this rate. The
        result is exact and free of aliases up to 0.8 of the new Nyquist frequency,
        so search no higher. Gaps of at most half an output sample are bridged;
        longer ones stay NaN. None keeps the rate.
    angle_period : float or None, default=None
        360 or 2π if the records are angles, which are then unwrapped.
    dropout : float or None, default=None
        A value that stands for a missing sample, such as a frequency of 0.
    spike_threshold : float or None, default=8.0
        One or two samples that leap this many typical sample-to-sample steps away
        from their neighbours become missing, as do up to eight that such a step
        sets apart at either end of the record. None keeps them.
    trend_cutoff : float or None, default=0.0
        0 removes a straight line, and None nothing. Above 0, drift slower than this
        many Hz goes too, and amplitudes above four times this are untouched. The
        models follow drift unaided, and do a little worse with the notch this leaves.

    Attributes
    ----------
    records_ : Records
        The cleaned records that `fit` saw.
    n_features_in_ : int
        Their number of samples before downsampling.

    See Also
    --------
    skfo.analyze : Cleans each channel of a file as its kind requires.

    Examples
    --------
    >>> import numpy as np
    >>> from skfo import SignalCleaner
    >>> t = np.arange(9000) / 30
    >>> angle = (9 * t + 2 * np.cos(2 * np.pi * 0.5 * t) + 180) % 360 - 180
    >>> cleaner = SignalCleaner(fs=30, target_fs=5, angle_period=360)
    >>> records = cleaner.fit_transform([angle])
    >>> records
    Records(shape=(1, 1500), fs=5.0, stages=('cleaned',))
    >>> print(np.asarray(records)[0, 750].round(2))
    2.0
    """

    _stage = "cleaned"

    def __init__(
        self,
        fs: float | None = None,
        *,
        target_fs: float | None = None,
        angle_period: float | None = None,
        dropout: float | None = None,
        spike_threshold: float | None = SPIKE_THRESHOLD,
        trend_cutoff: float | None = 0.0,
    ) -> None:
        self.fs = fs
        self.target_fs = target_fs
        self.angle_period = angle_period
        self.dropout = dropout
        self.spike_threshold = spike_threshold
        self.trend_cutoff = trend_cutoff

    def _run(self, records: Records) -> Records:
        if self.fs is None:
            raise ValueError("SignalCleaner needs fs, the input's samples per second.")
        fs = check_fs(self.fs)
        self._check_parameters(fs)
        factor = downsampling_factor(fs, self.target_fs)
        cleaned = [self._clean(record, fs, factor) for record in records]
        for record in cleaned:
            record.signal.flags.writeable = False
        return self._advance(records, cleaned, fs=fs / factor)

    def _check_parameters(self, fs: float) -> None:
        for name in ("target_fs", "angle_period", "spike_threshold"):
            if getattr(self, name) is not None:
                check_number(getattr(self, name), name, low=0)
        if self.dropout is not None:
            check_number(self.dropout, "dropout")
        if self.trend_cutoff not in (None, 0):
            check_number(self.trend_cutoff, "trend_cutoff", low=0, high=fs / 8)

    def _clean(self, record: Record, fs: float, factor: int) -> Record:
        signal = blank_dropouts(record.signal, self.dropout)
        record = screen(replace(record, signal=signal), min_samples=2)
        if not record.usable:
            return replace(record, signal=signal[::factor])
        if self.angle_period is not None:
            signal = unwrap(signal, self.angle_period)
        if self.spike_threshold is not None:
            spikes = find_spikes(signal, self.spike_threshold)
            signal[spikes] = np.nan
            if len(spikes):
                note = f"isolated spikes were removed (samples: {len(spikes)})."
                record = record.noting(note)
        if self.trend_cutoff is not None:
            signal = remove_trend(signal, self.trend_cutoff / fs)
        return replace(record, signal=downsample(signal, factor))


def blank_dropouts(signal: Floats, dropout: float | None) -> Floats:
    """Return a copy with NaN in place of the value `dropout`, if there is one."""
    # NumPy would compare with None one Python object at a time.
    if dropout is None:
        return signal.copy()
    return np.where(signal == dropout, np.nan, signal)


def downsampling_factor(fs: float, target_fs: float | None) -> int:
    """Return the largest whole factor that leaves at least `target_fs`."""
    # The slack lets a rate that was measured as 29.9999 count as 30.
    return 1 if target_fs is None else max(1, floor(fs / target_fs * (1 + 1e-4)))
