"""What an analysis returns."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from typing import Any, NamedTuple, Self

import pandas as pd

from .._core.types import Band, Floats
from ._summary import describe
from ._tables import (
    COLUMNS,
    FIRST_TABLES,
    in_order,
    make_scan_table,
    make_table,
    strict,
)

FORMAT_VERSION = 1


def _empty(name: str) -> Callable[[], pd.DataFrame]:
    return partial(make_table, name, [], None)


class Trace(NamedTuple):
    """A cleaned signal in its own unit; `start` is its first sample's time in s."""

    values: Floats
    fs: float
    start: float


@dataclass(frozen=True)
class Context:
    """What a report shows beyond the tables. It is no part of the JSON.

    `source` is the file's name, `units` and `kinds` have every channel's, and `traces`
    holds the few channels that matter most, in that order.
    """

    source: str = ""
    units: dict[str, str] = field(default_factory=dict)
    traces: dict[str, Trace] = field(default_factory=dict)
    kinds: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """What oscillated, when and where, and how damped the grid's modes are.

    ``print(result)`` gives the summary that the command line prints. `start_s` and
    `stop_s` are seconds from the first sample; where the recording has clock times,
    `start_time` and `stop_time` stand beside them. Only a `Tracker` returns rows
    that are `provisional`.

    Attributes
    ----------
    events : pandas.DataFrame
        One forced oscillation a row, merged over channels, harmonics and windows,
        strongest first: `event` (its number), `frequency_hz`, `start_s`, `stop_s`,
        `snr_db` (summed over its channels), `channels` (strongest first) and
        `harmonics_hz`.
    oscillations : pandas.DataFrame
        One on-segment in one channel a row, strongest first: `event`, `channel`,
        `frequency_hz`, `amplitude` (in the channel's unit), `phase_rad` (of the
        cosine, at the first sample), `start_s`, `stop_s` and `snr_db`.
    undecided : pandas.DataFrame
        One clear line a row that may be forced or natural: `frequency_hz`, `start_s`,
        `stop_s`, `snr_db`, `channels` and the `reason`. A mode there keeps its
        estimate, but its interval is opened upward.
    modes : pandas.DataFrame
        One mode in one channel and window a row: `mode` (a number that follows it
        across channels and windows), `channel`, `frequency_hz`, `damping_pct`, their
        95 % intervals (`damping_low_pct` ... `frequency_high_hz`), `energy` (its
        share among the channel's modes), and the window's `start_s` and `stop_s`.
    system_modes : pandas.DataFrame
        One mode in one window a row, from all channels together, with the columns of
        `modes` but for `channel`. The two tables number their modes alike.
    shapes : pandas.DataFrame
        One channel's part in a system mode or an event a row: `mode` or `event` (the
        other is missing), `channel`, `magnitude` (in the channel's unit), `angle_deg`
        (its lead on the clearest channel) and the `start_s` of that window or event.
    sources : pandas.DataFrame
        One candidate for an event's source a row, where currents pair with voltages:
        `event`, `rank`, `location`, `branch`, `claim`, `controller`, `energy_flow`,
        `frequency_hz` and `stands_out`; see `skfo.sources.rank_sources`.
    branches : pandas.DataFrame
        One event on one metered branch a row: its `energy_flow`, and its swing in
        `active_power` and `reactive_power`; see `skfo.sources.branch_flows`.
    alarms : pandas.DataFrame
        One period a row in which a mode's whole damping interval was below the alarm
        level: `mode`, `frequency_hz`, `start_s`, `stop_s`, the damping and interval
        of the most telling reading, the `channels` that raised it, and whether it
        `may_be_forced`, as an undecided line.
    warnings : list of str
        Every repair and caveat, counted.
    fs : float
        The recording's samples per second.
    start_time : pandas.Timestamp or None
        The clock time of its first sample.
    duration_s : float
        How much of it has been analysed.
    channels : list of str
        The channels that could be analysed, in at least one window.
    band_hz : (float, float)
        Where forced oscillations were looked for.
    alarm_damping_pct : float or None
        The alarm level.

    Examples
    --------
    >>> import skfo
    >>> from skfo.analysis import Result
    >>> data = skfo.datasets.make_reference(random_state=0)
    >>> text = skfo.analyze(data.X[0], data.fs).to_json()
    >>> Result.from_json(text).events.frequency_hz.round(2).tolist()
    [0.37]
    """

    events: pd.DataFrame
    oscillations: pd.DataFrame
    modes: pd.DataFrame
    alarms: pd.DataFrame
    warnings: list[str]
    fs: float
    start_time: pd.Timestamp | None
    duration_s: float
    channels: list[str]
    band_hz: Band
    alarm_damping_pct: float | None
    undecided: pd.DataFrame = field(default_factory=_empty("undecided"))
    system_modes: pd.DataFrame = field(default_factory=_empty("system_modes"))
    shapes: pd.DataFrame = field(default_factory=_empty("shapes"))
    sources: pd.DataFrame = field(default_factory=_empty("sources"))
    branches: pd.DataFrame = field(default_factory=_empty("branches"))
    _context: Context = field(default_factory=Context)

    def to_dict(self) -> dict[str, Any]:
        """Return the object that `to_json` writes, with each table a list of rows."""
        facts = ("fs", "start_time", "duration_s", "channels", "band_hz")
        names = (*facts, "alarm_damping_pct", "warnings", *COLUMNS)
        fields = {name: strict(getattr(self, name)) for name in names}
        return {"format_version": FORMAT_VERSION, **fields}

    def to_json(self) -> str:
        """Return one strict JSON object, with ``null`` for what is unknown."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_html(self, path: str | PathLike[str]) -> None:
        """Write a self-contained page that leads with the answer."""
        from ..report import write_report

        write_report(self, path)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Load the text that `to_json`, ``skfo analyze --json`` or a scan wrote."""
        loaded = json.loads(text)
        version = loaded.get("format_version") if isinstance(loaded, dict) else None
        if version != FORMAT_VERSION:
            raise ValueError(
                f"expected a skfo result with format_version {FORMAT_VERSION}; "
                f"found {version!r}."
            )
        try:
            start = loaded["start_time"] and pd.Timestamp(loaded["start_time"])
            plain = ("warnings", "fs", "duration_s", "channels", "alarm_damping_pct")
            fields = {name: loaded[name] for name in plain}
            make = make_scan_table if "skipped" in loaded else make_table
            loaded = {name: [] for name in COLUMNS if name not in FIRST_TABLES} | loaded
            fields |= {name: make(name, loaded[name], start) for name in COLUMNS}
            low, high = loaded["band_hz"]
        except (AttributeError, KeyError, TypeError) as error:
            raise ValueError(f"the skfo result is incomplete: {error!r}.") from error
        return cls(**fields, start_time=start, band_hz=(low, high))

    @classmethod
    def concat(cls, updates: Iterable["Result"]) -> "Result":
        """Join a `Tracker`'s updates, in order, into the result of the feed so far."""
        parts = list(updates)
        if not parts:
            raise ValueError("there are no updates to join.")
        # Only the update that took in the last window knows what is still open.
        told = [part for part in parts if part._has_news()] or parts[-1:]
        tables: dict[str, Any] = {}
        for name in COLUMNS:
            pieces = [getattr(part, name) for part in told]
            if "provisional" in COLUMNS[name]:
                pieces[:-1] = [piece[~piece.provisional] for piece in pieces[:-1]]
            tables[name] = in_order(name, pd.concat(pieces))
        return replace(parts[-1], **tables, warnings=told[-1].warnings)

    def __str__(self) -> str:
        return describe(self)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {len(getattr(self, name))}" for name in COLUMNS)
        return f"<Result with {sizes}, warnings: {len(self.warnings)}>"

    def _repr_html_(self) -> str:
        from ..report import notebook_view

        return notebook_view(self)

    def _has_news(self) -> bool:
        return bool(self.warnings) or any(len(getattr(self, n)) for n in COLUMNS)
