"""Estimate an FO on its on-segments, and make the mode meter's input from that."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import fft

from .._core.types import Complexes, Floats
from .._signal.autoregression import Burst, spectrum
from .._signal.jumps import find_jump, is_jump
from .._signal.runs import runs_of
from .._signal.screening import OUTLIER
from .._signal.sinusoid import climb, phasor
from .._signal.statistics import median
from ..records import Excitation, Oscillation, Segment, Track, mask_of

# The first and the last sample, both inclusive.
Span = tuple[int, int]

# Under this share of its peak, an FO is modelled whether or not it counts as on.
_TAIL = 0.25
# Fewer samples than this tell nothing of an amplitude and a phase.
_FEWEST_SAMPLES = 8
# A mode within this share of the FO's frequency shapes its build-up.
_NEAR = 0.4
# The inverse of a whitener is given this many times its length to ring out.
_RING_OUT_LENGTHS = 20
# Correcting a burst's power for noise leaves at least this share of it.
_LEAST_SIGNAL_SHARE = 0.1


def measure(fo: Oscillation, spans: list[Span], fs: float) -> Oscillation:
    """Fit a followed FO to the whitened signal over its inclusive on-spans.

    Returns the FO with its `segments`, which may be none, and its `excitation`.
    """
    track = fo.track
    assert track is not None
    n, envelope = len(track.drive), np.abs(track.drive)
    errors = np.abs(track.whitened - track.drive.real)
    # 1 where a sample counts, and 0 at an outlier or a gap.
    weights = 1.0 * (errors < np.maximum(OUTLIER, envelope / 2))
    signal = np.nan_to_num(track.whitened)
    # Left out, the faint start and end of a swell would pass for a light mode.
    tails = (envelope > 0) & (envelope < _TAIL * envelope.max())
    bursts = [
        _burst(track, signal * weights, start, end)
        for start, end in _coherent_runs(mask_of(spans, n) | tails, track)
    ]
    drive = np.zeros(n, dtype=complex)
    for burst in bursts:
        drive[burst.start : burst.end] = burst.fit(signal, weights)

    is_varying = track.flexibility > 0
    inputs, response = [drive], None
    if is_varying:
        # The drive was read through this whitener's poles. Given its response and its
        # rate of change too, the meter can put poles and zeros of its own under the FO.
        omega = 2 * np.pi * fo.frequency / fs
        response = _response(drive, track.whitener, omega)
        inputs += [response * (drive != 0), _envelope_change(drive, omega)]
    segments = [
        _segment(span, drive, response, track, weights, fs)
        for whole in spans
        for part in _split_at_fences(whole, drive, track)
        for span in (_split_at_jump(part, drive) if is_varying else [part])
        if np.count_nonzero(drive[span[0] : span[1] + 1]) > 1
    ]
    if not segments:
        return replace(fo, segments=())

    omegas = np.concatenate([burst.band for burst in bursts])
    excitation = Excitation(
        inputs=tuple(inputs),
        fitted_at=tuple(omegas * fs / (2 * np.pi)),
        edges=tuple(edge for burst in bursts for edge in (burst.start, burst.end)),
        levels=tuple(spectrum(track.whitener, omegas)) if is_varying else (),
    )
    return with_segments(replace(fo, excitation=excitation), segments)


def with_segments(fo: Oscillation, segments: Sequence[Segment]) -> Oscillation:
    """Return the FO with these segments, at least one, and summed up from them.

    The frequency is their mean by SNR; amplitude and phase are the strongest one's.
    """
    snrs = [10 ** (on.snr_db / 10) for on in segments]
    strongest = segments[int(np.argmax(snrs))]
    return replace(
        fo,
        frequency=float(np.average([on.frequency for on in segments], weights=snrs)),
        amplitude=strongest.amplitude,
        phase=strongest.phase,
        segments=tuple(segments),
    )


def _response(drive: Complexes, whitener: Floats, omega: float) -> Complexes:
    """Return what the whitener turns into `drive`, near `omega` only.

    Far below, a whitener all but blocks the drift, and undoing that would blow up.
    """
    size = fft.next_fast_len(len(drive) + _RING_OUT_LENGTHS * len(whitener))
    offsets = np.angle(np.exp(2j * np.pi * fft.fftfreq(size) - 1j * omega))
    passband = np.exp(-((offsets / (_NEAR * omega)) ** 4))
    gains = passband / (fft.fft(whitener, size) + 1e-300)
    return fft.ifft(fft.fft(drive, size) * gains)[: len(drive)]


def _envelope_change(drive: Complexes, omega: float) -> Complexes:
    """Return how each sample departs from a steady turn by `omega`; 0 at a switch."""
    on = drive != 0
    change = np.append(0, drive[1:] - np.exp(1j * omega) * drive[:-1])
    change = change * (on & np.roll(on, 1))
    change[0] = change[1]
    return change


def spans_of(mask: np.ndarray) -> list[Span]:
    """Return the first and last sample of each run of True."""
    return [(start, end - 1) for start, end in runs_of(mask).tolist()]


def _coherent_runs(mask: np.ndarray, track: Track) -> list[tuple[int, int]]:
    """Return each run ``[start, end)``, cut where the track's phase starts afresh."""
    return [
        (low + start, low + stop + 1)
        for low, high in pairwise(track.fences)
        for start, stop in spans_of(mask[low:high])
        if stop - start >= _FEWEST_SAMPLES
    ]


def _split_at_fences(span: Span, drive: Complexes, track: Track) -> list[Span]:
    """Cut a span wherever the track starts afresh at another frequency."""
    start, end = span[0], span[1] + 1
    edges = [start, *(fence for fence in track.fences if start < fence < end), end]
    cuts = [
        fence
        for before, fence, after in zip(edges, edges[1:], edges[2:], strict=False)
        if is_jump(drive[before:fence], drive[fence:after], track.flexibility == 0)
    ]
    return [(low, high - 1) for low, high in pairwise([start, *cuts, end])]


def _split_at_jump(span: Span, drive: Complexes) -> list[Span]:
    """Cut a span in two where a varying FO moves to another frequency, if it does."""
    start, stop = span
    jump = find_jump(drive[start : stop + 1])
    return [span] if jump is None else [(start, start + jump - 1), (start + jump, stop)]


def _burst(track: Track, signal: Floats, start: int, end: int) -> Burst:
    """Return the burst to fit over ``[start, end)``; `signal` is 0 where unusable."""
    burst = Burst.of(track.carrier, start, end, track.flexibility)
    if track.flexibility:
        return burst
    # Now that the edges are known, so is the frequency, to more digits. The cosine's
    # image is taken out first, as it would pull the peak aside.
    part, drive = signal[start:end], track.drive[start:end]
    # So would the transient at a strong FO's start.
    errors = np.abs(part - drive.real)
    counts = (part != 0) & (errors < OUTLIER * max(median(errors), 1))
    analytic = counts * (part - drive.conj() / 2)
    offset, _ = climb(analytic * burst.carrier.conj(), 0.0)
    return burst._replace(carrier=burst.carrier * phasor(start, end, offset, 0.0))


def _segment(
    span: Span,
    drive: Complexes,
    response: Complexes | None,
    track: Track,
    weights: Floats,
    fs: float,
) -> Segment:
    """Describe one span of the whitened `drive` in the signal's own unit.

    `response` is the drive with the whitening undone, or None for a steady FO.
    """
    on = slice(span[0], span[1] + 1)
    omega = _mean_omega(drive[on])
    whitener_gain = track.whitener @ phasor(0, len(track.whitener), -omega, 0.0)
    # A steady FO's amplitude is its steady response, without the build-up at its start.
    waveform = drive[on] / whitener_gain if response is None else response[on]
    phase = np.angle(waveform @ phasor(on.start, on.stop, -omega, 0.0))
    # Each coefficient of an envelope takes up noise, and so adds 4 to Σ|drive|².
    noise_share = 4 * track.flexibility / np.mean(np.abs(drive[on]) ** 2)
    signal_share = max(1 - noise_share, _LEAST_SIGNAL_SHARE)
    rms = np.sqrt(signal_share * np.mean(np.abs(waveform) ** 2))
    steady = describe(
        span,
        omega,
        amplitude=rms * np.exp(1j * phase),
        level=float(abs(whitener_gain) ** -2),
        count=weights[on].sum(),
        n_times=len(weights),
        fs=fs,
    )
    if response is None:
        return steady
    # An amplitude that varies has a less certain mean than a steady one's bound says.
    n_coefficients = max(track.flexibility * len(waveform), 1)
    envelope_se = np.std(np.abs(waveform)) / np.sqrt(n_coefficients)
    widening = float(np.hypot(1, envelope_se / steady.amplitude_se))
    return replace(
        steady,
        frequency_se=widening * steady.frequency_se,
        amplitude_se=widening * steady.amplitude_se,
    )


def _mean_omega(waveform: Complexes) -> float:
    """Return an analytic waveform's frequency, in radians a sample."""
    turns = waveform[1:] * waveform[:-1].conj()
    # Weighted by a parabola, the mean turn is the least-squares slope of the phase.
    ramp = np.arange(1, len(waveform))
    return abs(float(np.angle(turns @ (ramp * ramp[::-1]))))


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

    `amplitude` is complex, with the phase at the record's first sample, and `level` is
    ``Φx`` at `omega`. The standard errors are a steady sinusoid's Cramér-Rao bounds.
    """
    length = span[1] - span[0] + 1
    magnitude = max(abs(amplitude), 1e-150)
    snr = length / n_times * magnitude**2 / 2 / level
    amplitude_se = np.sqrt(2 * level / max(count, 1))
    omega_se = amplitude_se / magnitude * np.sqrt(12) / length
    return Segment(
        *span,
        frequency=omega * fs / (2 * np.pi),
        amplitude=abs(amplitude),
        phase=float(np.angle(amplitude)),
        snr_db=float(10 * np.log10(snr + 1e-30)),
        frequency_se=float(omega_se * fs / (2 * np.pi)),
        amplitude_se=float(amplitude_se),
    )
