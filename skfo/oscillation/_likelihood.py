"""The default detector: follow each line, and judge it by likelihood.

The modules, in the order in which a line passes through them:

1. `_candidates` proposes frequencies, and `_search` goes through them.
2. `_baseband` shifts the signal around one of them down to 0 Hz, in `_blocks`.
3. `_natural` fits a mode there. `_forced` fits an FO with the smoother in `_walks`,
   starting from `_steady_guess` or `_wandering_guess`.
4. `_weigh` compares the two, and `_verdict` adds the threshold, the harmonics and
   the checks in `_lookalikes`.
5. `_line` makes an accepted line an input of the autoregression.

Throughout, "evidence" is a log-likelihood ratio in nats, and `omega` is a frequency in
radians per sample.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._core.step import give_up
from .._core.types import Band, Floats
from .._signal.autoregression import Autoregression
from .._signal.screening import long_order, prepared, regression_of, robust_fit
from ..records import Oscillation, Record, Track, Undecided
from ._candidates import FEWEST_CYCLES
from ._line import Model
from ._natural import USUAL_DAMPING
from ._periodogram import Detector, PeriodogramDetector, Spectrum
from ._search import find_lines
from ._verdict import Verdict
from ._weigh import CLOSE, IMPLAUSIBLE_DAMPING

# Fewer would not resolve a line from the noise beside it.
_FEWEST_LAGS = 16
# The order is capped at a lag for so many samples, but the cap is at least so many.
_SAMPLES_A_LAG, _SHORT_RECORD_LAGS = 40, 24
# In samples. Real recordings have many spikes, and each would cost ten seconds of
# whitened signal if it were left as a gap.
_LONGEST_FILLED_GAP = 4
# An undecided line is worth telling of if it spans this many cycles...
SUSTAINED_CYCLES = 40
# ...or has this local SNR (0 dB), at which anyone would see it in the signal.
_GLARING = 1.0
# In Hz. No electromechanical mode is this fast, and the meter would not list one.
_HIGHEST_MODE = 2.5


class LikelihoodDetector(Detector):
    """Follow each spectral line, and judge it as forced or natural by likelihood.

    A forced line switches on and off, and holds its amplitude while its phase may
    wander or slip; its harmonics keep step with it. A mode that noise drives fades in
    and out at random. A line is an FO if the first account beats the second by enough
    to keep to the false-alarm rate, and is undecided if it is clear but falls short.

    This is the default `detector` of `FOParameterEstimator`.

    See Also
    --------
    PeriodogramDetector : The paper's detector, which takes a light mode for an FO.

    Examples
    --------
    >>> from skfo import LikelihoodDetector
    >>> from skfo.datasets import make_reference
    >>> light_mode = make_reference(forcings=[], damping=1.0, random_state=0).X[0]
    >>> forced = make_reference(random_state=0).X[0]
    >>> for signal in light_mode, forced:
    ...     print(LikelihoodDetector().detect(signal, 3.0, (0.1, 1.4), 0.01).round(2))
    []
    [0.37]
    """

    def detect(
        self, signal: Floats, fs: float, band: Band, false_alarm: float
    ) -> Floats:
        """Return the frequencies, in Hz, of the FOs in one signal, strongest first.

        The arguments are those of `PeriodogramDetector.detect`.
        """
        record = follow(Record(signal), fs, band, false_alarm, most=8)
        return np.array([fo.frequency for fo in record.oscillations])

    def spectrum(
        self, signal: Floats, fs: float, band: Band, false_alarm: float
    ) -> Spectrum:
        """Return `PeriodogramDetector.spectrum`, as a picture of the signal."""
        return PeriodogramDetector().spectrum(signal, fs, band, false_alarm)


def follow(
    record: Record,
    fs: float,
    band: Band,
    false_alarm: float,
    most: int,
    leads: list[float] | None = None,
) -> Record:
    """Return the record with its `oscillations`, `faint` and `undecided` filled in.

    The `most` strongest FOs are listed, and the rest count as faint. If `leads` holds
    frequencies, in Hz, only those are tried.
    """
    base = _regression(record.signal, fs, band[0])
    to_omega = 2 * np.pi / fs
    if base.n_rows < 3 * base.order:
        return give_up(record, "its gaps leave too few runs of samples")
    # Within a few cycles of zero or the Nyquist frequency, a sinusoid has no phase.
    clearance = 2 * np.pi * FEWEST_CYCLES / len(record.signal)
    low = max(band[0] * to_omega, clearance)
    high = min(band[1] * to_omega, np.pi - clearance / 3)
    if low >= high:
        return record
    omegas = None if leads is None else [hz * to_omega for hz in leads]
    # Harmonics and doubtful lines must not crowd out the FOs.
    model, rejected = find_lines(base, (low, high), false_alarm, 2 * most, omegas)
    pairs = [(_oscillation(model, k, fs), line) for k, line in enumerate(model.lines)]
    ranked = sorted(pairs, key=lambda pair: -_energy(pair[0]))
    undecided = (_undecided(verdict, fs) for verdict in rejected)
    forced = [fo for fo, line in ranked if line.margin > 0]
    doubtful = [fo for fo, line in ranked if line.margin <= 0]
    record = replace(
        record,
        oscillations=tuple(forced[:most]),
        faint=(*forced[most:], *doubtful),
        undecided=tuple(filter(None, undecided)),
    )
    is_filled_in = np.isnan(record.signal) & ~base.skipped
    if is_filled_in.mean() > 0.25:
        record = record.noting(
            "over a quarter of it is short gaps, which can mimic FOs."
        )
    if len(forced) > most > 1:
        record = record.noting(
            f"only the strongest {most} FOs are listed; there are more."
        )
    return record


def _regression(signal: Floats, fs: float, lowest: float) -> Autoregression:
    """Set up the autoregression with no more lags than the signal needs.

    They span ten seconds at most, or ten cycles of the `lowest` frequency searched.
    """
    n = len(signal)
    affordable = max(n // _SAMPLES_A_LAG, _SHORT_RECORD_LAGS)
    most_lags = min(long_order(n, fs / max(lowest, 1)), affordable)
    longest = regression_of(prepared(signal), most_lags, _LONGEST_FILLED_GAP)
    fit, _ = robust_fit(longest, inputs=np.empty((0, n)))
    needed = fit.regression.best_order()
    order = min(max(needed + 2, _FEWEST_LAGS), longest.order)
    if order == longest.order:
        return longest
    return Autoregression(longest.values, longest.skipped, order)


def _oscillation(model: Model, index: int, fs: float) -> Oscillation:
    """Describe one of the model's lines, with the others taken out."""
    fit, line = model.fit, model.lines[index]
    deviation = np.sqrt(fit.variance)
    whitened, drive = model.isolate(index)
    whitened[model.base.rows == 0] = np.nan
    # The phase was followed behind an earlier whitening filter. The final one shifts it
    # a little, so each burst's carrier is lined up with the drive again.
    carrier = line.carrier.copy()
    for start, end in pairwise(line.fences):
        shift = np.angle(np.vdot(carrier[start:end], drive[start:end]))
        carrier[start:end] *= np.exp(1j * shift)
    track = Track(
        whitened,
        carrier,
        drive,
        tuple(line.fences),
        line.flexibility,
        fit.ar / deviation,
    )
    omega, on = line.omega, line.on
    # The drive is the FO after whitening; dividing by this gain undoes that.
    gain = fit.response(omega) / deviation
    size = np.sqrt(np.vdot(drive, drive).real / on.sum())
    phase = np.angle(drive @ np.exp(-1j * omega * np.arange(len(on))) / gain)
    return Oscillation(
        omega * fs / (2 * np.pi), float(size / abs(gain)), float(phase), track=track
    )


def _energy(fo: Oscillation) -> float:
    assert fo.track is not None
    return float(np.vdot(fo.track.drive, fo.track.drive).real)


def _undecided(verdict: Verdict, fs: float) -> Undecided | None:
    """Describe a clear line that was not found forced, unless it is plainly a mode."""
    line, weighed = verdict.lines[0], verdict.weighed
    is_close = line.margin > -CLOSE
    # Where a mode wins clearly, an FO fitted on top of it is some chance burst. The fit
    # without a mode then shows the line's whole extent.
    explanation = weighed.forced if is_close else weighed.alone
    baseband, track = explanation.band, explanation.tracks[0]
    start, end = baseband.bounds[[track.spans[0, 0], track.spans[-1, 1]]].tolist()
    hz = line.omega * fs / (2 * np.pi)
    snr = 2 * baseband.weights @ np.abs(track.amplitudes) ** 2 / len(line.carrier)
    if (end - start) * hz < SUSTAINED_CYCLES * fs and snr < _GLARING:
        return None
    damping = weighed.natural.damping
    mode = f"a mode with {100 * damping:.1f} % damping"
    is_too_fast = hz > _HIGHEST_MODE and damping < USUAL_DAMPING / 2
    if is_close and damping < USUAL_DAMPING:
        reason = f"an FO and {mode} explain it about equally well"
    elif is_close:
        reason = "it is steadier than the noise, but not by enough"
    elif damping < IMPLAUSIBLE_DAMPING or is_too_fast:
        reason = f"it fades in and out like {mode}, which is unlikely there"
    else:
        return None
    return Undecided(hz, start, end - 1, float(10 * np.log10(snr + 1e-30)), reason)
