"""Describe an FO that the search has found, as it shows at the output."""

from itertools import pairwise

import numpy as np
from scipy.signal import lfilter

from .._core.types import Complexes, Floats
from .._signal.autoregression import Burst, Fit, usable_rows
from .._signal.sinusoid import phasor
from ..records import Oscillation, Segment
from ._base import describe
from ._bursts import fences
from ._envelope import spline_gain

# An FO that swells or fades is on while its amplitude is above this share of its peak.
_FADED = 0.1


def measure(fit: Fit, model: Fit, fs: float) -> Oscillation:
    """Describe the bursts of `fit`, and pass on its loosened `model` as the input."""
    # One steady burst is a gated cosine, which the meter makes from the segment.
    bursts, drives = list(fit.bursts), [model.drive] * (len(model.bursts) > 1)
    if not all(burst.steady for burst in model.bursts):
        response = lfilter([1.0], model.ar, model.drive)
        # The input's shape was read through this model's poles. With its response as
        # a further input, the mode meter is not held to them.
        # Its rate of change lets the meter's own B(q) vary across the FO's band.
        on, turn = model.drive != 0, np.exp(1j * model.bursts[0].omega)
        change = (model.drive - turn * np.roll(model.drive, 1)) * (on & np.roll(on, 1))
        change[0] = change[1]
        drives = [model.drive, response * on, change]
        limits = pairwise(fences(fit.bursts, len(response)))
        sizes = np.abs(fit.drive), np.abs(response)
        bursts = [_as_seen(b, *sizes, *next(limits)) for b in bursts]

    segments = [
        _segment(fit, model, burst, envelope, fs)
        for burst, envelope in zip(bursts, fit.envelopes, strict=True)
    ]
    weights = np.array([10 ** (on.snr_db / 10) for on in segments]) + 1e-300
    strongest = segments[weights.argmax()]
    fitted_at = [
        on.frequency + fs * (k - (burst.size - 1) / 2) / (burst.end - burst.start)
        for on, burst in zip(segments, model.bursts, strict=True)
        for k in range(burst.size)
    ]
    return Oscillation(
        frequency=float(np.average([on.frequency for on in segments], weights=weights)),
        amplitude=strongest.amplitude,
        phase=strongest.phase,
        segments=tuple(segments),
        _drives=tuple(drives),
        _fitted_at=tuple(fitted_at),
    )


def _as_seen(burst: Burst, drive: Floats, output: Floats, low: int, high: int) -> Burst:
    """Move each end that has no edge to where the output fades.

    The end of a swell cannot be told from the ringdown after it, so both count.
    """
    drive, output = drive[burst.start : burst.end], output[low:high]
    fades_in, fades_out = drive[[0, -1]] < 0.5 * drive.max()
    fades_out |= fades_in
    peak = output[burst.start - low : burst.end - low].max()
    strong = np.flatnonzero(output >= 3 * _FADED * peak)
    faint = np.flatnonzero(output < _FADED * peak)
    start = (
        low + faint[faint < strong[0]].max(initial=-1) + 1 if fades_in else burst.start
    )
    end = (
        low + faint[faint > strong[-1]].min(initial=len(output))
        if fades_out
        else burst.end
    )
    return burst.spanning(int(start), int(end))


def _segment(
    fit: Fit, model: Fit, burst: Burst, envelope: Complexes, fs: float
) -> Segment:
    regression, span = fit.regression, slice(burst.start, burst.end)
    # Measured on the signal's steps, from which slow drift does not leak.
    seen = usable_rows(regression.skipped, 1)[span]
    values, count = regression.steps[span], max(seen.sum(), 1)
    omega, terms = burst.omega, values * burst.carrier().conj()
    if burst.steady:
        amplitude = 2 * terms.sum() / count / (1 - np.exp(-1j * omega))
        # The steady response is not pulled down by the build-up after an edge. It is
        # no use, though, if the model's gain at this frequency is far off.
        response = envelope[0] / fit.response(omega)
        if abs(response - amplitude) < 0.3 * abs(amplitude):
            amplitude = response
    else:
        drive = fit.drive[span]
        omega = float(np.angle(np.vdot(drive[:-1], drive[1:]))) or omega
        phase = np.angle(values @ phasor(burst.start, burst.end, -omega, 0.0))
        size = 2 * np.sqrt(spline_gain(terms, seen, burst.size) / count)
        amplitude = size * np.exp(1j * phase) / (1 - np.exp(-1j * omega))
    return describe(
        (burst.start, burst.end - 1),
        omega,
        complex(amplitude),
        model.ambient_level(omega),
        regression.rows[span].sum(),
        len(regression.rows),
        fs,
    )
