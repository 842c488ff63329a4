"""Estimate an FO on its on-segments, and make the mode meter's input from that."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import fft

from .._core.types import Complexes, Floats
from .._signal.autoregression import Burst, spectrum
from .._signal.jumps import find_jump
from .._signal.runs import runs_of
from .._signal.screening import OUTLIER
from .._signal.sinusoid import climb, phasor
from ..records import Excitation, Oscillation, Segment, Track, mask_of

Span = tuple[int, int]

# Under this share of its peak, an FO is modelled whether or not it counts as on.
_TAIL = 0.25
# Fewer samples than this tell nothing of an amplitude and a phase.
_FEWEST_SAMPLES = 8
# A mode within this share of the FO's frequency shapes its build-up.
_NEAR = 0.4


def measure(fo: Oscillation, spans: list[Span], fs: float) -> Oscillation:
    """Fit a followed FO to the whitened signal over its inclusive on-spans."""
    track = fo.track
    assert track is not None
    n, sizes = len(track.drive), np.abs(track.drive)
    rows = 1.0 * (
        np.abs(track.whitened - track.drive.real) < np.maximum(OUTLIER, sizes / 2)
    )
    signal = np.nan_to_num(track.whitened)
    # Left out, the faint start and end of a swell would pass for a light mode.
    modelled = mask_of(spans, n) | ((sizes > 0) & (sizes < _TAIL * sizes.max()))
    bursts = [_burst(track, signal * rows, *span) for span in _pieces(modelled, track)]
    drive = np.zeros(n, dtype=complex)
    for burst in bursts:
        drive[burst.start : burst.end] = burst.fit(signal, rows)

    inputs, output = [drive], None
    if track.flexibility:
        # The drive was read through this whitener's poles. Given its response and its
        # rate of change too, the meter can put poles and zeros of its own under the FO.
        on, omega = drive != 0, 2 * np.pi * fo.frequency / fs
        output = _response(drive, track.whitener, omega)
        change = np.append(0, drive[1:] - np.exp(1j * omega) * drive[:-1]) * (
            on & np.roll(on, 1)
        )
        change[0] = change[1]
        inputs += [output * on, change]
    segments = [
        _segment(span, drive, output, track, rows, fs)
        for whole in spans
        for span in _at_one_frequency(whole, drive, track.flexibility > 0)
        if np.count_nonzero(drive[span[0] : span[1] + 1]) > 1
    ]
    if not segments:
        return replace(fo, segments=())
    omegas = np.concatenate([burst.band for burst in bursts])
    excitation = Excitation(
        tuple(inputs),
        tuple(omegas * fs / (2 * np.pi)),
        tuple(edge for burst in bursts for edge in (burst.start, burst.end)),
        tuple(spectrum(track.whitener, omegas)) if track.flexibility else (),
    )
    powers = [10 ** (on.snr_db / 10) for on in segments]
    strongest = segments[int(np.argmax(powers))]
    return replace(
        fo,
        frequency=float(np.average([on.frequency for on in segments], weights=powers)),
        amplitude=strongest.amplitude,
        phase=strongest.phase,
        segments=tuple(segments),
        excitation=excitation,
    )


def _response(drive: Complexes, whitener: Floats, omega: float) -> Complexes:
    """Return what the whitener turns into `drive`, near `omega` only.

    Far below, a whitener all but blocks the drift, and undoing that would blow up.
    """
    size = fft.next_fast_len(len(drive) + 20 * len(whitener))
    offsets = np.angle(np.exp(2j * np.pi * fft.fftfreq(size) - 1j * omega))
    near = np.exp(-((offsets / (_NEAR * omega)) ** 4))
    gains = near / (fft.fft(whitener, size) + 1e-300)
    return fft.ifft(fft.fft(drive, size) * gains)[: len(drive)]


def spans_of(mask: np.ndarray) -> list[Span]:
    """Return the first and last sample of each run of True."""
    return [(start, end - 1) for start, end in runs_of(mask).tolist()]


def _pieces(mask: np.ndarray, track: Track) -> list[Span]:
    """Return each run ``[start, end)``, cut where the track's phase starts afresh."""
    return [
        (low + start, low + stop + 1)
        for low, high in pairwise(track.fences)
        for start, stop in spans_of(mask[low:high])
        if stop - start >= _FEWEST_SAMPLES
    ]


def _at_one_frequency(span: Span, drive: Complexes, varies: bool) -> list[Span]:
    """Cut a span in two where the FO moves to another frequency, if it does."""
    start, stop = span
    jump = find_jump(drive[start : stop + 1]) if varies else None
    return [span] if jump is None else [(start, start + jump - 1), (start + jump, stop)]


def _burst(track: Track, signal: Floats, start: int, end: int) -> Burst:
    burst = Burst.of(track.carrier, start, end, track.flexibility)
    if track.flexibility:
        return burst
    # Now that the edges are known, so is the frequency, to more digits. The cosine's
    # image is taken out first, as it would pull the peak aside.
    analytic = (
        signal[start:end] - (signal[start:end] != 0) * track.drive[start:end].conj() / 2
    )
    offset, _ = climb(analytic * burst.carrier.conj(), 0.0)
    return burst._replace(carrier=burst.carrier * phasor(start, end, offset, 0.0))


def _segment(
    span: Span,
    drive: Complexes,
    output: Complexes | None,
    track: Track,
    rows: Floats,
    fs: float,
) -> Segment:
    on = slice(span[0], span[1] + 1)
    # Weighted by a parabola, the mean turn is the least-squares slope of the phase.
    turns, k = drive[on][1:] * drive[on][:-1].conj(), np.arange(1, on.stop - on.start)
    omega = abs(float(np.angle(turns @ (k * k[::-1]))))
    gain = track.whitener @ phasor(0, len(track.whitener), -omega, 0.0)
    # A steady FO's amplitude is its steady response, without the build-up at its start.
    seen = drive[on] / gain if output is None else output[on]
    phase = np.angle(seen @ phasor(on.start, on.stop, -omega, 0.0))
    # Each coefficient of an envelope takes up noise, and so adds 4 to Σ|drive|².
    own = max(1 - 4 * track.flexibility / np.mean(np.abs(drive[on]) ** 2), 0.1)
    amplitude = np.sqrt(own * np.mean(np.abs(seen) ** 2)) * np.exp(1j * phase)
    steady = describe(
        span, omega, amplitude, float(abs(gain) ** -2), rows[on].sum(), len(rows), fs
    )
    # An amplitude that varies has a less certain mean than a steady one's bound says.
    scatter = np.std(np.abs(seen)) / np.sqrt(max(track.flexibility * len(seen), 1))
    wider = float(np.hypot(1, (output is not None) * scatter / steady.amplitude_se))
    return replace(
        steady,
        frequency_se=wider * steady.frequency_se,
        amplitude_se=wider * steady.amplitude_se,
    )


def describe(
    span: Span,
    omega: float,
    amplitude: complex,
    level: float,
    count: float,
    n_times: int,
    fs: float,
) -> Segment:
    """Describe a sinusoid seen at `count` samples over an ambient `level`.

    The standard errors are the Cramér-Rao bounds of a steady sinusoid.
    """
    length, size = span[1] - span[0] + 1, max(abs(amplitude), 1e-150)
    amplitude_se = np.sqrt(2 * level / max(count, 1))
    return Segment(
        *span,
        frequency=omega * fs / (2 * np.pi),
        amplitude=abs(amplitude),
        phase=float(np.angle(amplitude)),
        snr_db=float(10 * np.log10(length / n_times * size**2 / 2 / level + 1e-30)),
        frequency_se=float(
            amplitude_se / size * np.sqrt(12) / length * fs / (2 * np.pi)
        ),
        amplitude_se=float(amplitude_se),
    )
