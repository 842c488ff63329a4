"""Where the multichannel meter gets its FOs."""

import warnings

import numpy as np

from .._core.types import Band, Complexes, Floats
from ..records import Oscillation, RecordWarning
from ._channels import components, prepare
from ._system import working_rate

_COMBINATIONS = 3
_FEWEST_SAMPLES = 100
# Two combinations show the same FO if they put it within this many Hz.
_SAME_FO = 0.01


def find_waveforms(
    channels: Floats, fs: float, mode_band: Band | None
) -> list[Complexes]:
    """Return the analytic waveform of each FO in the channels, zero where it is off.

    The one-channel pipeline searches the leading principal components, and an FO is
    taken from the one that shows it best.
    """
    from ..pipeline import make_fo_pipeline

    factor, band = working_rate(fs, mode_band)
    clean = prepare(channels, fs, factor, window=1)
    if not clean.chosen.any() or (~clean.bad).sum() < _FEWEST_SAMPLES:
        return []
    signals = components(clean, fs / factor, band, _COMBINATIONS).T
    with warnings.catch_warnings():
        # These would speak of combinations that the user has never seen.
        warnings.simplefilter("ignore", RecordWarning)
        steps = make_fo_pipeline(fs / factor)[:-1]
        records = steps.fit_transform(np.where(clean.bad, np.nan, signals))
    found = [fo for record in records for fo in record.oscillations if fo.segments]
    found.sort(key=lambda fo: -max(on.snr_db for on in fo.segments))
    kept: list[Oscillation] = []
    for fo in found:
        if all(abs(fo.frequency - other.frequency) > _SAME_FO for other in kept):
            kept.append(fo)
    return [_waveform(fo, channels.shape[1], fs, factor) for fo in kept]


def _waveform(fo: Oscillation, n_times: int, fs: float, factor: int) -> Complexes:
    waveform = np.zeros(n_times, dtype=complex)
    for on in fo.segments:
        samples = np.arange(on.start * factor, min((on.stop + 1) * factor, n_times))
        phase = 2 * np.pi * on.frequency * samples / fs + on.phase
        waveform[samples] = on.amplitude * np.exp(1j * phase)
    return waveform
