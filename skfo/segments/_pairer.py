"""The paper's way from changepoints to starts and stops."""

import numpy as np
from scipy import fft

from .._core.types import Floats
from .._core.validation import check_flag, check_number
from .._signal.autoregression import Autoregression, Fit, spectrum
from .._signal.sinusoid import phasor
from ..records import Oscillation, Record, Records
from ._base import BasePairer, Span, gated_fit
from ._levels import EDGE_COST, on_spans

# The paper's A_max of 10 mHz is about this many deviations of its ambient signal.
_DEVIATIONS = 10.0
# A mode of 4 % stands this far above the same spectrum with its poles damped.
_SHARPEST = 5.0
# What is left of a gated FO peaks within this many bins; further away are other FOs.
_LEFTOVER_BINS = 20
# The ambient spectrum is integrated over this many bins up to the Nyquist frequency.
_SPECTRUM_BINS = 1024


class SegmentPairer(BasePairer):
    """Turn the changes in ycos's mean into on-segments ``(ε, η)``.

    A whitened ycos has a known noise, so each stretch between changepoints is on or
    off by its level, with a cost for each switch. An FO that swells or fades is on
    while it is above a tenth of its peak.

    On the paper's ycos, of a run of rises the first is kept, and of a run of falls the
    last. A fall with no rise before it belongs to an FO that was on at the first
    sample, and a rise with no fall after it to one that is on at the last. If there is
    no change at all, the FO is subtracted and the detector asked again: silence means
    it was on throughout, an alarm that it was never there.

    Either way, segments shorter than ``N_minSL = 2 N 10^(SNR_min / 10) Φx(f) / A_max²``
    are dropped, and amplitude, frequency and phase are estimated again on the rest.

    On a plain array, or straight after a locator, each row is taken as the segment
    means and only the pairing is done.

    Parameters
    ----------
    min_snr_db : float, default=-15.0
        The paper's ``SNR_min``: the least local SNR that biases a mode meter.
    max_amplitude : float, optional
        The paper's ``A_max``: the largest amplitude to expect, in the signal's unit.
        By default ten standard deviations of the ambient signal within an octave of
        the FO.
    always_on_guard : bool, default=True
        The paper's penalties always find some change, so an FO that never switches
        is cut up or lost. The guard discards the changes if they do not raise the
        likelihood of an autoregression with the FO as input, and a steady FO passes
        the subtraction test. False gives the paper's literal pairing, on any ycos.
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

    See Also
    --------
    LikelihoodRefiner : Sharpens these segments, and rejects transients.

    References
    ----------
    L. Dosiek, A. Karn and F. Liu, "Rapid and Accurate Changepoint Detection of Power
    System Forced Oscillations".

    Examples
    --------
    >>> from skfo import SegmentPairer
    >>> SegmentPairer().fit([[3, 0, 0, 2, 4, 4, 1, 0, 3]]).on_segments_[0].tolist()
    [[0, 0], [3, 6], [8, 8]]
    """

    def __init__(
        self,
        *,
        min_snr_db: float = -15.0,
        max_amplitude: float | None = None,
        always_on_guard: bool = True,
        n_jobs: int | None = None,
    ) -> None:
        self.min_snr_db = min_snr_db
        self.max_amplitude = max_amplitude
        self.always_on_guard = always_on_guard
        self.n_jobs = n_jobs

    def _check_params(self) -> None:
        check_number(self.min_snr_db, "min_snr_db")
        if self.max_amplitude is not None:
            check_number(self.max_amplitude, "max_amplitude", low=0)
        check_flag(self.always_on_guard, "always_on_guard")

    def _pair(self, edges: np.ndarray, means: Floats) -> list[Span]:
        moves = np.diff(means)
        changepoints = edges[1:-1][moves != 0]
        if len(changepoints) == 0:
            return []
        rises = moves[moves != 0] > 0
        follows_a_fall = np.concatenate(([True], ~rises[:-1]))
        precedes_a_rise = np.concatenate((rises[1:], [True]))
        starts = changepoints[rises & follows_a_fall].tolist()
        ends = changepoints[~rises & precedes_a_rise].tolist()
        if not rises[0]:
            starts.insert(0, 0)
        if rises[-1]:
            ends.append(int(edges[-1]))
        return [(start, end - 1) for start, end in zip(starts, ends, strict=True)]

    def _review(
        self,
        spans: list[Span],
        fo: Oscillation,
        base: Autoregression,
        record: Record,
        records: Records,
    ) -> list[Span]:
        assert records.fs is not None
        n = len(record.signal)
        omega = 2 * np.pi * fo.frequency / records.fs
        throughout = [(0, n - 1)]
        if not spans:
            return throughout if _cancels(fo, record.signal, records) else []
        fit = gated_fit(base, spans, omega)
        if self.always_on_guard:
            n_switches = sum((start > 0) + (stop < n - 1) for start, stop in spans)
            always_on = gated_fit(base, throughout, omega)
            gain = fit.log_likelihood - always_on.log_likelihood
            if gain < EDGE_COST * n_switches and _cancels(fo, record.signal, records):
                return throughout
        whitener = fit.ar / np.sqrt(fit.variance)
        return self._long_enough(spans, n, whitener, omega, _capped_level(fit, omega))

    def _whitened_spans(self, fo: Oscillation, fs: float) -> list[Span]:
        assert fo.track is not None
        n, whitener = len(fo.track.drive), fo.track.whitener
        omega = 2 * np.pi * fo.frequency / fs
        level = float(spectrum(whitener, omega))
        spans = on_spans(fo, fs) if self.always_on_guard else self._paired_spans(fo)
        return self._long_enough(spans, n, whitener, omega, level, fo.amplitude)

    def _long_enough(
        self,
        spans: list[Span],
        n: int,
        whitener: Floats,
        omega: float,
        level: float,
        observed_amplitude: float = 0.0,
    ) -> list[Span]:
        """Drop the spans under ``N_minSL``, given the ambient `level` at `omega`."""
        expected = _DEVIATIONS * _ambient_deviation(whitener, omega)
        largest = self.max_amplitude or max(expected, observed_amplitude)
        shortest = min_segment_length(n, level, self.min_snr_db, largest)
        return [(start, stop) for start, stop in spans if stop - start + 1 >= shortest]


def min_segment_length(
    n_times: int, ambient_level: float, min_snr_db: float, max_amplitude: float
) -> int:
    """Return the paper's ``N_minSL``: any shorter FO stays under `min_snr_db`.

    Parameters
    ----------
    n_times : int
        The record's length.
    ambient_level : float
        ``Φx`` at the FO's frequency; white noise of variance σ² has ``Φx = σ²``.
    min_snr_db : float
        The least local SNR that biases a mode meter.
    max_amplitude : float
        The largest amplitude to expect.

    Examples
    --------
    >>> from skfo.segments import min_segment_length
    >>> min_segment_length(4500, 12.53, min_snr_db=-15, max_amplitude=10)
    36
    """
    snr = 10 ** (min_snr_db / 10)
    return int(np.ceil(2 * n_times * snr * ambient_level / max_amplitude**2))


def _capped_level(fit: Fit, omega: float) -> float:
    """Return the ambient ``Φx`` at `omega`, from a fit that has the FO as its input.

    What a steady cosine misses of the FO sharpens the fit's peak. So the level is held
    to a multiple of what it is with the poles damped.
    """
    damped = fit.ar * np.exp(-np.arange(len(fit.ar)) / len(fit.ar))
    cap = _SHARPEST * spectrum(damped, omega)
    return float(min(spectrum(fit.ar, omega), cap)) * fit.variance


def _ambient_deviation(whitener: Floats, omega: float) -> float:
    """Return the ambient standard deviation within an octave of `omega`."""
    centre = round(omega / np.pi * _SPECTRUM_BINS)
    octaves = slice(centre // 2, 2 * centre + 1)
    levels = np.abs(fft.rfft(whitener, 2 * _SPECTRUM_BINS)[octaves]) ** -2
    return float(np.sqrt(levels.sum() / _SPECTRUM_BINS))


def _cancels(fo: Oscillation, signal: Floats, records: Records) -> bool:
    """Tell whether subtracting the FO from the whole record silences the detector."""
    assert records.fs is not None
    carrier = phasor(0, len(signal), 2 * np.pi * fo.frequency / records.fs, 0.0)
    rest = signal - (fo.amplitude * np.exp(1j * fo.phase) * carrier).real
    found = records.detector.detect(rest, records.fs, records.band, records.false_alarm)
    reach = _LEFTOVER_BINS * records.fs / len(signal)
    return not (np.abs(np.asarray(found) - fo.frequency) <= reach).any()
