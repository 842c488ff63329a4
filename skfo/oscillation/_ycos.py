"""The step that turns an FO's switching into a change of mean."""

from dataclasses import replace

import numpy as np

from .._core.step import TransformStep, screen
from .._signal.sinusoid import phasor
from ..records import Oscillation, Record, Records
from ._parameters import estimate


class YcosTransformer(TransformStep):
    """Multiply each signal by its FO's estimated cosine.

    ``ycos[k] = (y[k] − ȳ) A cos(2π f k / fs + θ)`` has a positive mean where the FO is
    on and a mean of zero where it is off. ``np.asarray`` of the output is the clearest
    FO's ycos, or zeros for a record without one. On a plain array, the strongest
    sinusoid of each row is taken as its FO.

    Attributes
    ----------
    records_ : Records
        The fitted batch, with every FO's ycos.

    Examples
    --------
    >>> import numpy as np
    >>> from skfo import YcosTransformer
    >>> signal = 2 * np.cos(np.pi / 4 * np.arange(800))
    >>> np.asarray(YcosTransformer().fit_transform([signal])).mean().round(2)
    np.float64(2.0)
    """

    _stage = "ycos"
    _needs = ("detected",)

    def _run(self, records: Records) -> Records:
        fs, results = records.fs or 1.0, []
        for record in records:
            if "detected" not in records.stages:
                record = _with_strongest_sinusoid(record, fs)
            multiplied = (_multiply(record, fo, fs) for fo in record.oscillations)
            results.append(replace(record, oscillations=tuple(multiplied)))
        return self._advance(records, results)

    @staticmethod
    def _row(record: Record) -> np.ndarray:
        ycos = record.strongest.ycos
        return np.zeros(len(record.signal)) if ycos is None else ycos


def _with_strongest_sinusoid(record: Record, fs: float) -> Record:
    record = screen(record, min_samples=4)
    if not record.usable:
        return record
    return replace(record, oscillations=(estimate(record.signal, fs, fs / 4, fs / 4),))


def _multiply(record: Record, fo: Oscillation, fs: float) -> Oscillation:
    signal = record.signal
    carrier = phasor(0, len(signal), 2 * np.pi * fo.frequency / fs, 0.0)
    cosine = (fo.amplitude * np.exp(1j * fo.phase) * carrier).real
    ycos = (signal - signal[~np.isnan(signal)].mean()) * cosine
    ycos.flags.writeable = False
    return replace(fo, ycos=ycos)
