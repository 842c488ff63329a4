"""Compass plots of the leading event and of the modes that matter most."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..analysis import Result
from ..plotting import CompassDisplay, modes_by_concern

_MOST_MODES = 3
# Frequencies show which machines swing against which, and angles nearly as well.
_BEST_KINDS = ("frequency", "angle", "power")

Sketch = tuple[str, str, Callable[[Any], object]]


def shape_sketches(result: Result) -> Iterator[Sketch]:
    """Yield a title, a caption and what draws it, for each shape worth showing."""
    shapes, system = result.shapes, result.system_modes
    for event in result.events.head(1).itertuples():
        title = f"Shape of the forced oscillation at {event.frequency_hz:.3f} Hz"
        yield from _sketch(result, title, shapes[shapes.event.isin([event.event])])
    modes = [mode for mode in modes_by_concern(result) if mode in set(system["mode"])]
    for mode in modes[:_MOST_MODES]:
        lowest = system[system["mode"] == mode].sort_values("damping_high_pct").iloc[0]
        rows = shapes[shapes["mode"].isin([mode]) & (shapes.start_s == lowest.start_s)]
        yield from _sketch(
            result, f"Shape of the {lowest.frequency_hz:.3f} Hz mode", rows
        )


def _sketch(result: Result, title: str, rows: pd.DataFrame) -> Iterator[Sketch]:
    """Draw the channels of one kind and unit, since only those can be compared."""
    context = result._context
    alike: dict[tuple[str, str], list[int]] = {}
    for place, name in enumerate(rows.channel):
        # Voltages and currents both have angles; the name's ending tells them apart.
        _, colon, ending = name.rpartition(":")
        kind = context.kinds.get(name, "") + f" {ending}" * (
            bool(colon) and ending in ("F", "VM", "VA", "IM", "IA", "P", "Q")
        )
        alike.setdefault((kind, context.units.get(name, "")), []).append(place)
    if not (groups := [group for group in alike if len(alike[group]) > 1]):
        return
    kind, unit = min(groups, key=lambda group: (_rank(group[0]), -len(alike[group])))
    shown = rows.iloc[alike[kind, unit]]
    shape = shown.magnitude.to_numpy() * np.exp(
        1j * np.radians(shown.angle_deg.to_numpy())
    )
    caption = (
        "An arrow's length is the swing in one channel, and its direction the phase. "
        "Channels that point opposite ways swing against each other."
    )
    if len(shown) < len(rows):
        caption += f" Of {len(rows):,} channels, {len(shown):,} of one kind are shown."
    display = CompassDisplay(shape, channels=shown.channel.tolist(), unit=unit)
    yield title, caption, display.plot


def _rank(kind: str) -> int:
    if kind.endswith(" IA"):
        return len(_BEST_KINDS) + 1
    best = (k for k, name in enumerate(_BEST_KINDS) if kind.startswith(name))
    return next(best, len(_BEST_KINDS))
