"""What a scan returns."""

from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from .._core.wording import counted, printable
from ..analysis import Result, lay_out
from ..sources import describe_sources
from ._folder import SUMMARY
from ._writer import Row, Spool

_MAX_ROWS = 10


@dataclass(frozen=True, kw_only=True)
class Scan:
    """What a scan did. Its tables, which may not fit in memory, are on disk.

    ``print(scan)`` gives the summary that the command line prints.

    Attributes
    ----------
    out : pathlib.Path
        The folder of results.
    skipped : dict of str to str
        The files that could not be analysed, each with the reason.
    n_windows : int
        The windows of all recordings.
    n_reused : int
        How many of them an earlier run had finished.

    See Also
    --------
    scan : Makes it, and has an example.
    """

    out: Path
    skipped: dict[str, str]
    n_windows: int
    n_reused: int
    _text: str = field(repr=False)

    def load(self) -> Result:
        """Read the results into memory.

        Returns
        -------
        Result
            As from `analyze`, with the columns `file` and `recording` in each table.
        """
        return Result.from_json((self.out / SUMMARY).read_bytes())

    def __str__(self) -> str:
        return self._text


def describe(spool: Spool, facts: dict[str, Any], closing: list[str]) -> str:
    """Return the text that the command line prints, the answer first."""
    warnings = facts["warnings"]
    shown = [f"Warning: {warning}" for warning in warnings[:_MAX_ROWS]]
    if len(warnings) > _MAX_ROWS:
        shown.append(
            f"{SUMMARY} has {counted(len(warnings) - _MAX_ROWS, 'more warning')}."
        )
    blocks = [
        _headline(spool, facts),
        _table(spool, "events", "Events, strongest first", "snr_db", "SNR dB"),
        _table(spool, "undecided", "Undecided: forced or natural", "snr_db", "SNR dB"),
        _table(spool, "alarms", "Alarms", "damping_pct", "damping %"),
        closing + shown,
    ]
    return "\n\n".join("\n".join(map(printable, block)) for block in blocks if block)


def _headline(spool: Spool, facts: dict[str, Any]) -> list[str]:
    lines = ["No forced oscillation was found."]
    if line := next(spool.rows("undecided"), None):
        lines = [
            f"Undecided: the line at {line['frequency_hz']:.3f} Hz in {line['file']} "
            "may be a forced oscillation or a lightly damped mode."
        ]
    if top := next(spool.rows("events"), None):
        lines = [
            f"Found {counted(spool.sizes['events'], 'forced oscillation')}; the "
            f"strongest is at {top['frequency_hz']:.3f} Hz and begins in {top['file']}."
        ]
        if rows := [r for r in spool.rows("sources") if r["event"] == top["event"]]:
            lines[0] += f" {describe_sources(pd.DataFrame(rows))}"
    if (level := facts["alarm_damping_pct"]) is None:
        return lines
    if n_alarms := spool.sizes["alarms"]:
        periods = counted(n_alarms, "period")
        verdict = f"ALARM: a mode was credibly below {level:g} % damping in {periods}."
        if n_doubtful := sum(row["may_be_forced"] for row in spool.rows("alarms")):
            verdict += f" In {n_doubtful:,}, it may be a forced oscillation instead."
    elif spool.sizes["modes"] or spool.sizes["system_modes"]:
        verdict = f"No mode was credibly below {level:g} % damping."
    else:
        verdict = f"No damping was measured, so none was checked against {level:g} %."
    return [*lines, verdict]


def _table(spool: Spool, name: str, title: str, column: str, label: str) -> list[str]:
    rows = [
        [
            f"{row['frequency_hz']:.3f}",
            _onset(row),
            f"{row['stop_s'] - row['start_s']:.0f}",
            "?" if row[column] is None else f"{row[column]:z.1f}",
            row["channels"][0],
            row["file"],
        ]
        for row in islice(spool.rows(name), _MAX_ROWS)
    ]
    head = ["Hz", "<began at", "lasted s", label, "<clearest in", "<file"]
    return lay_out(title, head, rows, spool.sizes[name])


def _onset(row: Row) -> str:
    if not (time := row.get("start_time")):
        return f"{row['start_s']:.0f} s"
    return time[:19].replace("T", " ") + " UTC" * time.endswith("+00:00")
