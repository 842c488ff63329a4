"""The order of events."""

from typing import Any

import numpy as np
import pandas as pd

_HANDOVER_S = 10.0
_LARGEST_SHIFT = 0.2
_LARGEST_CHANGE_DB = 10.0


def rank_events(events: pd.DataFrame) -> pd.DataFrame:
    """Sort by SNR, but keep each event right after the one that it takes over from.

    The two are one FO to whoever must find its cause, and that story begins with the
    first, whichever is stronger.
    """
    rows = list(events.sort_values(["stop_s", "event"]).itertuples())
    stops = np.array([row.stop_s for row in rows])
    origin = {row.event: row.event for row in rows}
    for position, row in enumerate(rows):
        span = (row.start_s - _HANDOVER_S, row.start_s + _HANDOVER_S)
        first, last = np.searchsorted(stops, span)
        for earlier in rows[first : min(last, position)]:
            if takes_over(row, earlier):
                origin[row.event] = origin[earlier.event]
    origins = events.event.map(origin).to_numpy()
    strength = events.snr_db.groupby(origins).transform("max").to_numpy()
    return events.iloc[np.lexsort((events.event, events.start_s, origins, -strength))]


def takes_over(later: Any, earlier: Any) -> bool:
    """Say whether one row of events starts as another stops, and is much like it."""
    return (
        earlier.start_s < later.start_s
        and earlier.stop_s < later.stop_s
        and abs(later.start_s - earlier.stop_s) <= _HANDOVER_S
        and abs(later.frequency_hz / earlier.frequency_hz - 1) <= _LARGEST_SHIFT
        and abs(later.snr_db - earlier.snr_db) <= _LARGEST_CHANGE_DB
        and not set(later.channels).isdisjoint(earlier.channels)
    )
