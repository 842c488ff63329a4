"""Pair, measure and rank in one call."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from ._flows import measure_flows
from ._network import branch_flows
from ._pairing import describe_terminals, find_terminals
from ._ranking import rank_sources
from ._terminal import Terminals
from ._words import describe_sources


class Location(NamedTuple):
    """Where one oscillation comes from; `str` says it in a sentence.

    Attributes
    ----------
    sources : pandas.DataFrame
        The candidates, as from `rank_sources`.
    branches : pandas.DataFrame
        Its size and energy flow on each branch, as from `branch_flows`.

    Examples
    --------
    See `locate`, which returns it.
    """

    sources: pd.DataFrame
    branches: pd.DataFrame

    def __str__(self) -> str:
        return describe_sources(self.sources) or (
            "No source is known: no energy flow could be measured, which takes two "
            "cycles of samples."
        )


def locate(
    recording: Any,
    frequency_hz: float,
    start_s: float = 0.0,
    stop_s: float | None = None,
    harmonics_hz: Iterable[float] = (),
    *,
    terminals: Terminals | None = None,
) -> Location:
    """Locate the source of a forced oscillation by its dissipating energy flow.

    Give it oscillations that were detected: natural ones have energy flows too.

    Parameters
    ----------
    recording : skfo.io.Recording
        Or anything with its `values`, `fs` and `channels`.
    frequency_hz, start_s, stop_s, harmonics_hz
        The oscillation, as in a row of a result's `events`; see `measure_flows`.
    terminals : Terminals, optional
        By default, ``find_terminals(recording.channels)``.

    Returns
    -------
    Location

    Raises
    ------
    ValueError
        If no current or power pairs with a voltage; the message says what is needed.

    Examples
    --------
    A generator's power leads its angle by a quarter cycle, so it feeds the swing:

    >>> import numpy as np, pandas as pd, skfo.io
    >>> from skfo.sources import locate
    >>> phase = 2 * np.pi * 0.7 * np.arange(1800) / 30
    >>> table = pd.DataFrame({
    ...     "North:Gen 1:VM (kV)": 200.0,
    ...     "North:Gen 1:VA (deg)": 20 + np.sin(phase),
    ...     "North:Gen 1:P (MW)": 300 + 25 * np.cos(phase),
    ...     "North:Gen 1:Q (Mvar)": 40.0,
    ... })
    >>> location = locate(skfo.io.read(table, fs=30), 0.7)
    >>> print(location)
    Source: the machine on Gen 1 at North, probably its governor.
    >>> location.branches.active_power.round(1).tolist()
    [25.0]
    """
    if not all(hasattr(recording, name) for name in ("values", "fs", "channels")):
        raise ValueError(
            f"recording must come from skfo.io.read; got {type(recording).__name__}."
        )
    if terminals is None:
        terminals = find_terminals(recording.channels)
    if not terminals:
        raise ValueError(describe_terminals(terminals)[0])
    event = frequency_hz, start_s, stop_s, harmonics_hz
    flows = measure_flows(terminals, recording.values, recording.fs, *event)
    return Location(rank_sources(flows, terminals), branch_flows(flows, terminals))
