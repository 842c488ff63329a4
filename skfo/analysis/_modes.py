"""The readings of modes on which an answer rests."""

from typing import TYPE_CHECKING

import pandas as pd

from ._notes import TOGETHER

if TYPE_CHECKING:
    from ._result import Result

_LIGHT_DAMPING = 5.0
# In shorter windows, some channel or other reads a light mode by chance.
_ENOUGH_S = 600.0
# A channel's reading is of a system mode if it is within this share of its frequency.
_SAME_MODE = 0.05


def leading_modes(result: "Result") -> pd.DataFrame:
    """Return rows like those of `modes`: the system's, if there are several channels.

    The joint fit can miss a mode that few channels show. Such a mode is added, by its
    lowest reading in each window, if it raised an alarm or is credibly light.
    """
    system, modes = result.system_modes, result.modes
    was_tried = len(system) or any(TOGETHER in warning for warning in result.warnings)
    if len(result.channels) < 2 or not was_tried:
        return modes
    typical, known = typical_modes(modes), typical_modes(system).frequency_hz.to_numpy()
    apart = abs(typical.frequency_hz.to_numpy()[:, None] / known - 1) > _SAME_MODE
    light = typical[apart.all(axis=1) & (typical.damping_high_pct < _LIGHT_DAMPING)]
    if (modes.stop_s - modes.start_s).max() < _ENOUGH_S:
        light = light[:0]
    wanted = {*light["mode"], *result.alarms["mode"]} - {*system["mode"]}
    local = modes[modes["mode"].isin(wanted)].sort_values("damping_high_pct")
    local = local.drop_duplicates(["mode", "start_s"]).sort_index()
    together = system.assign(channel=TOGETHER)[modes.columns]
    return pd.concat([together, local], ignore_index=True)


def typical_modes(modes: pd.DataFrame) -> pd.DataFrame:
    """Return each mode's median reading, by rising frequency.

    `readings` counts the rows behind it. Modes that were read less than a quarter as
    often as the commonest are mostly one model's spare poles, and are left out unless
    they are credibly light in damping, as a local mode that few channels see may be.
    """
    columns = ["frequency_hz", "damping_pct", "damping_low_pct", "damping_high_pct"]
    by_mode = modes.groupby("mode")
    typical = by_mode[columns].median().assign(readings=by_mode.size())
    common = 4 * typical.readings >= typical.readings.max()
    kept = typical[common | (typical.damping_high_pct < _LIGHT_DAMPING)]
    return kept.sort_values("frequency_hz").reset_index()
