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
# The fit takes this many windows for each number in one, and this many in all.
_ROWS_PER_COLUMN = 6
FEWEST_ROWS = 450
_FEWEST_CYCLES = 10
# Up to this many seconds, a ringdown says more than the ambient data around it.
BRIEF_S = 300.0
# First-order errors leave out the choice of the states; this many of them, with the
# spread over the orders, cover 95 % in examples/benchmarks/system_modes.py.
_Z_95 = 2.4
# Each term fitted to an FO's gain takes some of a mode under it, and adds about this
# much to its decay over the record; measured on wandering FOs that are always on.
_DECAY_PER_TERM = 0.5
# A pole whose damping may be further off than this, in points, says nothing.
_WIDEST_REACH = 7.0
# A pole at an FO's frequency is part of the FO if it is this much louder while the FO
# is on, or, with too few seconds off to compare, if its damping may be under this.
_LOUDER_WHEN_ON = 4.0
_SHORTEST_OFF_S = 120.0
_LIGHT_DAMPING = 1.0
# A pole under this damping whose interval reaches zero is a sustained oscillation.
_SUSTAINED_DAMPING = 2.0


def fit_ambient(
    clean: Channels, fos: Complexes, bad: Bools, window: int, rate: float, band: Band
) -> tuple[SystemModes, Inputs]:
    """Fit the channels; if part of an FO is left over, fit the times that it is off."""
    signals = components(clean, rate, band, _affordable(bad, window))
    inputs = fit_inputs(signals, fos, bad, rate, window)
    result, leaking = _modes(signals, clean, inputs, window, rate, band)
    bad = inputs.bad | (fos[leaking] != 0).any(axis=0)
    if leaking.any() and clear_windows(bad, window).sum() >= FEWEST_ROWS:
        signals = components(
            clean._replace(bad=bad), rate, band, _affordable(bad, window)
        )
        result, _ = _modes(signals, clean, inputs._replace(bad=bad), window, rate, band)
        note = "an FO did not follow its waveform, so its on-times were left out."
        result = replace(result, notes=(note, *result.notes))
    return result, inputs


def _affordable(bad: Bools, window: int) -> int:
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
    on = inputs.waveforms[:, window // 2 :][:, : len(rows)] != 0
    spans = np.array([_span(fo, rate) for fo in inputs.waveforms]).reshape(-1, 2)
    poles, reaches, notes = [], [], []
    leaking = np.zeros(len(on), dtype=bool)
    for pole, error, power in zip(*found[:2], found.powers.T, strict=True):
        s, hz, damping = pole.s, pole.s.imag / (2 * np.pi), damping_of(pole.s)
        slack = abs(s.real) + _Z_95 * error + 0.02 * s.imag
        near = (np.abs(np.clip(s.imag, *spans.T) - s.imag) < slack) & (on @ rows)
        if near.any():
            # What is left of an FO looks like evidence. Claim no more than the
            # Cramér-Rao bound of a lone mode in ambient noise.
            error = max(error, np.sqrt(abs(s.real) / duration))
            error = np.hypot(
                error, _DECAY_PER_TERM * inputs.terms[near].sum() / duration
            )
        reach = _Z_95 * complex(*np.hypot(error, [pole.spread.real, pole.spread.imag]))
        if abs(damping) > MOST_DAMPING or 100 * reach.real / abs(s) > _WIDEST_REACH:
            continue
        light = bool(damping < _SUSTAINED_DAMPING)
        light &= bool(damping_of(s + reach.real) < _LIGHT_DAMPING)
        near &= np.array([_is_fo(power[rows], m[rows], light, rate) for m in on], bool)
        leaking |= near
        if near.any():
            notes.append(
                f"a pole at {hz:.3f} Hz, with {damping:.1f} % damping, cannot be told "
                "from the FO there and is not listed as a mode."
            )
            continue
        if reach.real >= -s.real:
            brief = len(rows) <= BRIEF_S * rate
            if damping < _SUSTAINED_DAMPING:
                notes.append(
                    f"the oscillation at {hz:.3f} Hz may not decay at all: it is an FO "
                    "or a mode with next to no damping."
                    + " The record is too short to list it as a mode."
                    * brief
                )
            if brief:
                continue
        poles.append(pole)
        reaches.append(reach)
    if not poles:
        notes.append("no mode stands out clearly enough to be measured.")
    shapes = np.array([pole.shape for pole in poles], dtype=complex)
    shapes = shapes.reshape(-1, len(clean.scales)) * clean.scales
    shapes[shapes == 0] = np.nan
    modes = as_modes(poles, reaches)
    result = SystemModes(
        modes, shapes, shapes[:0], "ambient", found.order, tuple(notes)
    )
    return result, leaking


def _span(waveform: Complexes, rate: float) -> Floats:
    """Return the lowest and highest angular frequency that an FO dwells at."""
    turns = waveform[1:] * waveform[:-1].conj()
    if not turns.any():
        return np.zeros(2)
    return np.quantile(np.abs(np.angle(turns[turns != 0])) * rate, [0.05, 0.95])


def _is_fo(power: Floats, on: Bools, light: bool, rate: float) -> bool:
    """Tell whether a pole at an FO's frequency, with this power, is part of that FO."""
    if (~on).sum() < _SHORTEST_OFF_S * rate:
        return light
    return bool(on.any() and power[on].mean() > _LOUDER_WHEN_ON * power[~on].mean())
