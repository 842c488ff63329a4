"""Where the multichannel meter gets its FOs."""

import warnings

import numpy as np

from .._core.step import as_records
from .._core.types import Band, Complexes, Floats
from .._signal.filters import downsample
from ..changepoint import PELTChangepointLocator
from ..oscillation import FOParameterEstimator, YcosTransformer, find_together
from ..records import Record, RecordWarning
from ..segments import LikelihoodRefiner, SegmentPairer
from ._channels import repaired
from ._system_modes import working_rate

# The chance of a false FO in a record, for all its channels together.
_FALSE_ALARM = 0.01


def find_waveforms(
    channels: Floats, fs: float, mode_band: Band | None
) -> list[Complexes]:
    """Return the analytic waveform of each FO in the channels, zero where it is off."""
    factor, (low, high) = working_rate(fs, mode_band)
    rate = fs / factor
    signals = (repaired(channel, fs) for channel in channels)
    records = [Record(downsample(x, factor)) for x in signals if not np.isnan(x).all()]

    def follow(record: Record, false_alarm: float) -> Record:
        batch = as_records(record.signal[np.newaxis])
        for step in (
            FOParameterEstimator(rate, band=(low, high), false_alarm=false_alarm),
            YcosTransformer(),
            PELTChangepointLocator(),
            SegmentPairer(),
            LikelihoodRefiner(),
        ):
            batch = step.transform(batch)
        return batch[0]

    with warnings.catch_warnings():
        # These would speak of signals that the user has never seen.
        warnings.simplefilter("ignore", RecordWarning)
        fos = find_together(records, rate, (low, high), _FALSE_ALARM, follow).fos
    n_times = channels.shape[1]
    return [_upsample(x.waveform, x.fo.frequency / fs, factor)[:n_times] for x in fos]


def _upsample(waveform: Complexes, cycles: float, factor: int) -> Complexes:
    """Undo downsampling: between samples, carry the phase on at `cycles` a sample."""
    advance = np.exp(2j * np.pi * cycles * np.arange(factor))
    return np.outer(waveform, advance).ravel()
