"""The default detector: follow each line, and judge it by likelihood."""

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
from ._weigh import CLOSE, UNDAMPED

# Fewer would not resolve a line from the noise beside it.
_FEWEST_LAGS = 16
# Real recordings have many spikes, and each would cost ten seconds of whitened signal.
_BRIDGED = 4
# An undecided line is worth telling of if it spans this many cycles.
SUSTAINED_CYCLES = 40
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
    """Return the record with its lines; only those at `leads`, in Hz, if given."""
    base, to_omega = _regression(record.signal, fs, band[0]), 2 * np.pi / fs
    n = len(record.signal)
    if base.n_rows < 3 * base.order:
        return give_up(record, "its gaps leave too few runs of samples")
    # Within a few cycles of zero or the Nyquist frequency, a sinusoid has no phase.
    margin = 2 * np.pi * FEWEST_CYCLES / n
    low, high = (
        max(band[0] * to_omega, margin),
        min(band[1] * to_omega, np.pi - margin / 3),
    )
    if low >= high:
        return record
    omegas = None if leads is None else [hz * to_omega for hz in leads]
    # Harmonics and doubtful lines must not crowd out the FOs.
    model, rejected = find_lines(base, (low, high), false_alarm, 2 * most, omegas)
    pairs = [(_oscillation(model, k, fs), line) for k, line in enumerate(model.lines)]
    ranked = sorted(pairs, key=lambda pair: -_energy(pair[0]))
    undecided = (_undecided(verdict, fs) for verdict in rejected)
    forced = [fo for fo, line in ranked if line.margin > 0]
    record = replace(
        record,
        oscillations=tuple(forced[:most]),
        faint=(*forced[most:], *(fo for fo, line in ranked if line.margin <= 0)),
        undecided=tuple(filter(None, undecided)),
    )
    if (np.isnan(record.signal) & ~base.skipped).mean() > 0.25:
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
    longest = regression_of(
        prepared(signal),
        min(long_order(n, fs / max(lowest, 1)), max(n // 40, 24)),
        _BRIDGED,
    )
    needed = robust_fit(longest, np.empty((0, n)))[0].regression.best_order()
    order = min(max(needed + 2, _FEWEST_LAGS), longest.order)
    if order == longest.order:
        return longest
    return Autoregression(longest.values, longest.skipped, order)


def _oscillation(model: Model, place: int, fs: float) -> Oscillation:
    """Describe one of the model's lines, with the others taken out."""
    fit, line, deviation = model.fit, model.lines[place], np.sqrt(model.fit.variance)
    whitened, drive = model.isolate(place)
    whitened[model.base.rows == 0] = np.nan
    # The final whitening turns the phase a little.
    carrier = line.carrier.copy()
    for start, end in pairwise(line.fences):
        turn = np.angle(np.vdot(carrier[start:end], drive[start:end]))
        carrier[start:end] *= np.exp(1j * turn)
    track = Track(
        whitened,
        carrier,
        drive,
        tuple(line.fences),
        line.flexibility,
        fit.ar / deviation,
    )
    omega, on = line.omega, line.on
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
    # Over a mode that explains the line better, the FO is some chance part of it.
    account = weighed.forced if line.margin > -CLOSE else weighed.alone
    band, track = account.band, account.tracks[0]
    start, end = band.bounds[[track.spans[0, 0], track.spans[-1, 1]]].tolist()
    hz, damping = line.omega * fs / (2 * np.pi), weighed.natural.damping
    mode = f"a mode with {100 * damping:.1f} % damping"
    if (end - start) * hz < SUSTAINED_CYCLES * fs:
        return None
    if line.margin > -CLOSE and damping < USUAL_DAMPING:
        reason = f"an FO and {mode} explain it about equally well"
    elif line.margin > -CLOSE:
        reason = "it is steadier than the noise, but not by enough"
    elif damping < UNDAMPED or (hz > _HIGHEST_MODE and damping < USUAL_DAMPING / 2):
        reason = f"it fades in and out like {mode}, which is unlikely there"
    else:
        return None
    snr = 2 * band.weights @ np.abs(track.amplitudes) ** 2 / len(line.carrier)
    return Undecided(hz, start, end - 1, float(10 * np.log10(snr + 1e-30)), reason)
