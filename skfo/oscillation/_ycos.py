"""The step that turns an FO's switching into a change of mean."""

from dataclasses import replace

import numpy as np

from .._core.step import TransformStep, screen
from .._core.validation import check_flag
from .._signal.sinusoid import phasor
from ..records import Oscillation, Record, Records
from ._parameters import estimate

# Errors are clipped at this many deviations. A sample further out would make a segment
# of its own under the BIC, and a fault would cut a burst in two.
_LARGEST_ERROR = 3.0


class YcosTransformer(TransformStep):
    """Multiply each whitened signal by its FO's followed cosine.

    ``ycos[k] = w[k] cos θ[k]`` has a positive mean where the FO is on and a mean of
    zero where it is off. ``w`` is the signal with its ambient spectrum flattened to
    unit variance and the other FOs taken out, so the noise in ycos is white with a
    variance of ½, and a mode does not delay its edges. ``np.asarray`` of the output is
    the strongest FO's ycos, or zeros for a record without one.

    Parameters
    ----------
    whiten : bool, default=True
        False gives the paper's ``(y[k] − ȳ) A cos(2π f k / fs + θ)``. So does an FO
        that could not be followed, and a plain array, whose rows' strongest sinusoids
        are taken as their FOs.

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

    def __init__(self, *, whiten: bool = True) -> None:
        self.whiten = whiten

    def _run(self, records: Records) -> Records:
        multiply = (
            _with_whitened_ycos
            if check_flag(self.whiten, "whiten")
            else _with_papers_ycos
        )
        fs = records.fs or 1.0  # A plain array has no rate, and any will do.
        results = []
        for record in records:
            if "detected" not in records.stages:
                record = _with_strongest_sinusoid(record, fs)
            multiplied = (multiply(record, fo, fs) for fo in record.oscillations)
            results.append(replace(record, oscillations=tuple(multiplied)))
        return self._advance(records, results)

    @staticmethod
    def _row(record: Record) -> np.ndarray:
        fo = record.strongest
        if fo.ycos is None:
            return np.zeros(len(record.signal))
        if not fo.whitened or fo.track is None:
            return fo.ycos
        # The whitener needs a past, so the first samples, and those after a gap, have
        # no ycos. Other libraries refuse NaN, and get the expected value there.
        unknown = np.isnan(fo.ycos) & ~np.isnan(record.signal)
        expected = fo.track.tamed_drive.real * fo.track.carrier.real
        return np.where(unknown, expected, fo.ycos)


def _with_strongest_sinusoid(record: Record, fs: float) -> Record:
    record = screen(record, min_samples=4)
    if not record.usable:
        return record
    # The search runs from 0 Hz to the Nyquist frequency.
    fo = estimate(record.signal, fs, frequency=fs / 4, reach=fs / 4)
    return replace(record, oscillations=(fo,))


def _with_whitened_ycos(record: Record, fo: Oscillation, fs: float) -> Oscillation:
    if fo.track is None:
        return _with_papers_ycos(record, fo, fs)
    track = fo.track
    errors = np.clip(track.whitened - track.drive.real, -_LARGEST_ERROR, _LARGEST_ERROR)
    ycos = (track.tamed_drive.real + errors) * track.carrier.real
    ycos.flags.writeable = False
    return replace(fo, ycos=ycos, whitened=True)


def _with_papers_ycos(record: Record, fo: Oscillation, fs: float) -> Oscillation:
    signal = record.signal
    carrier = phasor(0, len(signal), 2 * np.pi * fo.frequency / fs, 0.0)
    cosine = (fo.amplitude * np.exp(1j * fo.phase) * carrier).real
    ycos = (signal - signal[~np.isnan(signal)].mean()) * cosine
    ycos.flags.writeable = False
    return replace(fo, ycos=ycos)
