"""Which of the poles that subspace identification finds are modes, and how sure."""

from dataclasses import replace

import numpy as np

from .._core.types import Band, Bools, Complexes, Floats
from .._signal.var import clear_windows
from ._channels import Channels, components
from ._inputs import Inputs, fit_inputs, regressors
from ._subspace import identify
from ._system_modes import MOST_DAMPING, SystemModes, as_modes, damping_of

# On 34 generators, more components list more local modes but read damping too low.
_MOST_COMPONENTS = 12
# The fit's matrix has a row for each window, and a column for each sample of each
# component in it. It needs this many rows for each column, and this many in all.
_ROWS_PER_COLUMN = 6
FEWEST_ROWS = 450
# A mode must have time for this many cycles in the windows that are fitted.
_FEWEST_CYCLES = 10
# Up to this many seconds, a ringdown says more than the ambient data around it.
BRIEF_S = 300.0
# Standard errors in half a 95 % interval. It is above 1.96 because they leave out the
# choice of the states; this covers 95 % in examples/benchmarks/system_modes.py.
_Z_95 = 2.4
# Each term fitted to an FO's gain takes some of a mode under it, and adds about this
# much to its decay over the record; measured on wandering FOs that are always on.
_DECAY_PER_TERM = 0.5
# A pole whose damping may be further off than this, in points, says nothing.
_WIDEST_MARGIN = 7.0
# A pole is at an FO's frequency if within its own half-width and margin of it, plus
# this share of the frequency.
_FREQUENCY_SLACK = 0.02
# Such a pole is part of the FO if it has this many times more power while the FO is on.
# With too few seconds off to compare, it is so if it may be sustained.
_LOUDER_WHEN_ON = 4.0
_SHORTEST_OFF_S = 120.0
# A pole may be sustained if it has less than the first damping, in percent, and its
# interval reaches below the second. If that reaches zero, the user is told.
_SUSTAINED_DAMPING = 2.0
_LIGHT_DAMPING = 1.0


def fit_ambient(
    clean: Channels, fos: Complexes, bad: Bools, window: int, rate: float, band: Band
) -> tuple[SystemModes, Inputs]:
    """Fit the channels; if part of an FO is left over, fit the times that it is off.

    `fos` holds the FOs' waveforms, and `bad` marks the samples to keep out of the fit.
    `window` is the length, in samples, of the past and the future together.
    """
    signals = components(clean, rate, band, _n_components(bad, window))
    inputs = fit_inputs(signals, fos, bad, rate, window)
    result, leaking = _modes(signals, clean, inputs, window, rate, band)
    bad = inputs.bad | (fos[leaking] != 0).any(axis=0)
    if leaking.any() and clear_windows(bad, window).sum() >= FEWEST_ROWS:
        most = _n_components(bad, window)
        signals = components(clean._replace(bad=bad), rate, band, most)
        result, _ = _modes(signals, clean, inputs._replace(bad=bad), window, rate, band)
        note = "an FO did not follow its waveform, so its on-times were left out."
        result = replace(result, notes=(note, *result.notes))
    return result, inputs


def _n_components(bad: Bools, window: int) -> int:
    """Return how many components the record is long enough for."""
    most = clear_windows(bad, window).sum() // (_ROWS_PER_COLUMN * window)
    return int(np.clip(most, 1, _MOST_COMPONENTS))


def _modes(
    signals: Floats,
    clean: Channels,
    inputs: Inputs,
    window: int,
    rate: float,
    band: Band,
) -> tuple[SystemModes, Bools]:
    """Return the well-determined poles as modes, and which FOs left a pole behind."""
    rows = clear_windows(inputs.bad, window)
    duration = rows.sum() / rate
    band = max(band[0], _FEWEST_CYCLES / duration), band[1]
    found = identify(signals, clean, rows, regressors(inputs, rows), rate, band)
    # Whether each FO is on in the middle of each window that was fitted.
    middles = np.flatnonzero(rows) + window // 2
    on = inputs.waveforms[:, middles] != 0
    spans = np.array([_span(fo, rate) for fo in inputs.waveforms]).reshape(-1, 2)
    brief = len(rows) <= BRIEF_S * rate
    poles, margins, notes = [], [], []
    leaking = np.zeros(len(on), dtype=bool)
    powers = found.powers[rows].T
    for pole, error, power in zip(found.poles, found.errors, powers, strict=True):
        s, hz, damping = pole.s, pole.s.imag / (2 * np.pi), damping_of(pole.s)
        near = np.flatnonzero(_is_near(s, error, spans) & on.any(axis=1))
        if len(near):
            error = _error_beside_fo(s, error, inputs.terms[near].sum(), duration)
        margin = _Z_95 * pole.total_error(error)
        if abs(damping) > MOST_DAMPING or 100 * margin.real / abs(s) > _WIDEST_MARGIN:
            continue
        damping_low = damping_of(s + margin.real)
        sustained = bool(damping < _SUSTAINED_DAMPING and damping_low < _LIGHT_DAMPING)
        part_of = [k for k in near if _is_fo(power, on[k], sustained, rate)]
        if part_of:
            leaking[part_of] = True
            notes.append(
                f"a pole at {hz:.3f} Hz, with {damping:.1f} % damping, cannot be told "
                "from the FO there and is not listed as a mode."
            )
            continue
        may_not_decay = margin.real >= -s.real
        if may_not_decay and damping < _SUSTAINED_DAMPING:
            ending = " The record is too short to list it as a mode." if brief else ""
            notes.append(
                f"the oscillation at {hz:.3f} Hz may not decay at all: it is an FO "
                f"or a mode with next to no damping.{ending}"
            )
        if may_not_decay and brief:
            continue
        poles.append(pole)
        margins.append(margin)
    if not poles:
        notes.append("no mode stands out clearly enough to be measured.")
    shapes = np.array([pole.shape for pole in poles], dtype=complex)
    shapes = shapes.reshape(-1, len(clean.scales)) * clean.scales
    # Only a channel without enough data has a part of exactly 0.
    shapes[shapes == 0] = np.nan
    result = SystemModes(
        as_modes(poles, margins),
        shapes,
        fo_shapes=shapes[:0],
        method="ambient",
        order=found.order,
        notes=tuple(notes),
    )
    return result, leaking


def _is_near(s: complex, error: float, spans: Floats) -> Bools:
    """Tell for each FO, given its `_span`, whether the pole is at its frequency."""
    nearest = np.clip(s.imag, spans[:, 0], spans[:, 1])
    slack = abs(s.real) + _Z_95 * error + _FREQUENCY_SLACK * s.imag
    return np.abs(nearest - s.imag) < slack


def _error_beside_fo(s: complex, error: float, n_terms: float, seconds: float) -> float:
    """Widen the standard error of a pole at the frequency of an FO.

    What is left of the FO makes the pole look better known than it is. So the error is
    at least the Cramér-Rao bound of a lone mode in ambient noise, ``√(decay / T)``. The
    bias from the `n_terms` fitted to the FO's gain is added to that.
    """
    error = max(error, np.sqrt(abs(s.real) / seconds))
    return np.hypot(error, _DECAY_PER_TERM * n_terms / seconds)


def _span(waveform: Complexes, rate: float) -> Floats:
    """Return the lowest and highest angular frequency that an FO dwells at."""
    # The angle of each product is the advance in phase over one sample.
    turns = waveform[1:] * waveform[:-1].conj()
    if not turns.any():
        return np.zeros(2)
    return np.quantile(np.abs(np.angle(turns[turns != 0])) * rate, [0.05, 0.95])


def _is_fo(power: Floats, on: Bools, sustained: bool, rate: float) -> bool:
    """Tell whether a pole at an FO's frequency, with this power, is part of that FO."""
    if (~on).sum() < _SHORTEST_OFF_S * rate:
        return sustained
    return bool(on.any() and power[on].mean() > _LOUDER_WHEN_ON * power[~on].mean())
