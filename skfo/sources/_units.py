"""From the channels' own units to MW, where the units or a stated base allow it."""

from collections.abc import Sequence

import numpy as np

from ._terminal import ChannelLike, Terminal

_KILO = {"V": 1e-3, "kV": 1.0, "A": 1e-3, "kA": 1.0}
_MEGA = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "var": 1e-6, "kvar": 1e-3, "Mvar": 1.0}
# No grid runs at these kV to ground: they are 345, 400, 500 and 765 kV between phases.
_ONLY_LINE_TO_LINE_KV = ((325, 420), (480, 555), (700, 820))


def _units(end: Terminal, channels: Sequence[ChannelLike]) -> list[str]:
    if end.current is None:
        return [channels[column].unit for column in end.power or ()]
    return [channels[p.magnitudes[0]].unit for p in (end.voltage, end.current)]


def power_unit(
    end: Terminal, channels: Sequence[ChannelLike], base_mva: float | None
) -> str:
    """Return "MW", "pu", or "" for a product of unknown units, by the names alone."""
    units = _units(end, channels)
    if all(unit in (_KILO if end.current else _MEGA) for unit in units):
        return "MW"
    # Phasors without a unit may be in per unit; a bare P is as likely to be in MW.
    if set(units) <= ({"pu", ""} if end.current or base_mva else {"pu"}):
        return "MW" if base_mva else "pu"
    return ""


def power_scales(
    end: Terminal, channels: Sequence[ChannelLike], base_mva: float | None, volts: float
) -> tuple[float, float, str]:
    """Return the factors for P and Q, and their unit, given the usual voltage."""
    first, second = _units(end, channels)
    if power_unit(end, channels, None) != "MW":
        unit = power_unit(end, channels, base_mva)
        if not unit or (end.current and (volts < 0.5 or volts > 1.5)):
            return 1.0, 1.0, ""
        return base_mva or 1.0, base_mva or 1.0, unit
    if end.current is None:
        return _MEGA[first], _MEGA[second], "MW"
    kv, line_to_line = volts * _KILO[first], end.line_to_line
    if line_to_line is None:
        line_to_line = any(low < kv < high for low, high in _ONLY_LINE_TO_LINE_KV)
    scale = (np.sqrt(3) if line_to_line else 3) * _KILO[first] * _KILO[second]
    return scale, scale, "MW"
