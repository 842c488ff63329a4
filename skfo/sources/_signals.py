"""Each terminal's power, voltage angle and log voltage, sample by sample."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from .._core.types import Floats
from ._terminal import Phasor, Terminals
from ._units import power_scales

_PHASE_LAG = {"+": 0.0, "a": 0.0, "b": 2 * np.pi / 3, "c": -2 * np.pi / 3}
# A voltage this far from its usual value is a fault or a dropout, not an oscillation.
_LARGEST_SWING = 0.2


def terminal_signals(terminals: Terminals, values: Floats) -> tuple[Floats, str]:
    """Return P, Q, θ and ln|V|, shaped (4, n_terminals, n_times), and P's unit.

    P and Q leave the bus, and θ is unwrapped, in radians. A sample that lacks one of
    the four is NaN in all, as is a terminal whose unit differs from the others'.
    """
    rows = np.ascontiguousarray(values.T)
    voltages = list(dict.fromkeys(end.voltage for end in terminals))
    magnitude, angle = _polar(voltages, terminals, rows)
    usual = np.array([_median(row[:: 1 + len(row) // 64]) for row in magnitude])
    with np.errstate(divide="ignore", invalid="ignore"):
        log_voltage = np.log(magnitude / usual[:, None])
    log_voltage[~(abs(log_voltage) < _LARGEST_SWING)] = np.nan

    position = {voltage: k for k, voltage in enumerate(voltages)}
    at = np.array([position[end.voltage] for end in terminals])
    signals = np.empty((4, len(terminals), len(values)))
    signals[2], signals[3] = _unwrapped(angle)[at], log_voltage[at]
    currents = {k: end.current for k, end in enumerate(terminals) if end.current}
    if metered := list(currents):
        apparent, lag = _polar(list(currents.values()), terminals, rows)
        apparent *= magnitude[at[metered]]
        # Single precision is several times faster, and finer than any PMU.
        lag = (angle[at[metered]] - lag).astype(np.float32)
        signals[0, metered] = apparent * np.cos(lag)
        signals[1, metered] = apparent * np.sin(lag)
    units = []
    for k, end in enumerate(terminals):
        if end.power:
            signals[:2, k] = rows[list(end.power)]
        *scales, unit = power_scales(
            end, terminals.channels, terminals.base_mva, usual[at[k]]
        )
        signals[:2, k] *= (end.sign or 1) * np.array(scales)[:, None]
        units.append(unit)
    unit = Counter(units).most_common(1)[0][0]
    is_lost = ~np.isfinite(signals.sum(axis=0)) | (np.array(units) != unit)[:, None]
    signals[:, is_lost] = np.nan
    return signals, unit


def _median(x: Floats) -> float:
    live = np.sort(x[x > 0])
    return float(live[len(live) // 2]) if len(live) else np.nan


def _polar(
    phasors: Sequence[Phasor], terminals: Terminals, rows: Floats
) -> tuple[Floats, Floats]:
    """Return the positive sequences' magnitudes, and their angles in radians."""

    def radians(columns: Sequence[int]) -> Floats:
        angles = rows[list(columns)]
        angles[np.isinf(angles)] = np.nan
        # The reader leaves an angle without a unit only if it stays within ±2π.
        in_degrees = [
            unit == "deg" or (unit != "rad" and bool((abs(rows[k]) > 6.3).any()))
            for k in columns
            for unit in [terminals.channels[k].unit]
        ]
        angles *= np.where(in_degrees, np.pi / 180, 1)[:, None]
        return angles

    magnitude = rows[[phasor.magnitudes[0] for phasor in phasors]]
    angle = radians([phasor.angles[0] for phasor in phasors])
    for k, phasor in enumerate(phasors):
        if len(phasor.angles) == 3:
            phases = rows[list(phasor.magnitudes)] * np.exp(1j * radians(phasor.angles))
            turns = np.exp(2j * np.pi / 3 * np.arange(3)) / 3
            # Where the phases rotate A, C, B, the other sequence is the positive one.
            sequence = max(
                turns @ phases, turns.conj() @ phases, key=lambda z: np.nansum(abs(z))
            )
            magnitude[k], angle[k] = abs(sequence), np.angle(sequence)
        elif _PHASE_LAG[phasor.phase]:
            angle[k] += _PHASE_LAG[phasor.phase]
    return magnitude, angle


def _unwrapped(angle: Floats) -> Floats:
    """Unwrap each row, across its gaps."""
    angle = angle.copy()
    for row in angle:
        is_known = np.isfinite(row)
        known = row[is_known]
        known[1:] -= 2 * np.pi * np.rint(np.diff(known) / (2 * np.pi)).cumsum()
        row[is_known] = known
    return angle
