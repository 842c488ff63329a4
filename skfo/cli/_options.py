"""The flags for settings and output that the analysing commands share."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._core.wording import printable

if TYPE_CHECKING:
    from ..analysis import Result

TERMINAL_FLAGS: dict[str, dict[str, Any]] = {
    "--terminals": {
        "dest": "terminals",
        "metavar": "TABLE.csv",
        "help": "state or correct which current goes with which voltage",
    },
    "--base-mva": {
        "dest": "base_mva",
        "type": float,
        "metavar": "MVA",
        "help": "the base of channels in per unit, to give sizes in MW and Mvar",
    },
}
_ANALYSIS_FLAGS: dict[str, dict[str, Any]] = {
    "--channel": {
        "dest": "channels",
        "action": "append",
        "metavar": "PATTERN",
        "help": "analyse only the channels that match, such as '*:F'; may be repeated",
    },
    "--band": {
        "dest": "band",
        "nargs": 2,
        "type": float,
        "metavar": ("LOW", "HIGH"),
        "help": "where to look for oscillations, in Hz (default: 0.1 to Nyquist)",
    },
    "--false-alarm": {
        "dest": "false_alarm",
        "type": float,
        "metavar": "P",
        "help": "chance of any false event in a whole recording (default: 0.01)",
    },
    "--window": {
        "dest": "window",
        "type": float,
        "metavar": "SECONDS",
        "help": "length of the window that slides over long data (default: 1500)",
    },
    "--step": {
        "dest": "step",
        "type": float,
        "metavar": "SECONDS",
        "help": "time from one window to the next (default: half a window)",
    },
    "--alarm-damping": {
        "dest": "alarm_damping",
        "type": float,
        "metavar": "PCT",
        "help": "list the periods in which a mode was credibly below this damping",
    },
    **TERMINAL_FLAGS,
    "--jobs": {
        "dest": "n_jobs",
        "type": int,
        "metavar": "N",
        "help": "processes to use (default: one a core)",
    },
}


def add_analysis_options(parser: ArgumentParser) -> None:
    """Add the flags that stand for the settings of `skfo.analyze`."""
    group = parser.add_argument_group("analysis")
    for flag, settings in _ANALYSIS_FLAGS.items():
        group.add_argument(flag, **settings)


def analysis_options(args: Namespace) -> dict[str, Any]:
    """Return the flags that were given, as keyword arguments of `skfo.analyze`."""
    given = {f["dest"]: getattr(args, f["dest"]) for f in _ANALYSIS_FLAGS.values()}
    return {name: value for name, value in given.items() if value is not None}


def add_output_options(parser: ArgumentParser) -> None:
    """Add the flags that say how a result is shown."""
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--report", type=Path, metavar="OUT.html", help="also write a web page"
    )


def check_report(report: Path | None, *sources: Path) -> None:
    """Refuse a report that cannot or must not be written, before the work is done."""
    if report is None:
        return
    if report.is_dir():
        raise ValueError(f"{report} is a folder; --report takes a file name.")
    if not report.parent.is_dir():
        raise ValueError(f"{report.parent}: no such folder for the report.")
    if report.exists() and any(s.exists() and report.samefile(s) for s in sources):
        raise ValueError(f"{report} is the recording; the report would overwrite it.")


def show(result: Result, args: Namespace, text: str) -> None:
    """Write the report if asked, then print the result's JSON or else `text`."""

    if args.report is not None:
        result.to_html(args.report)
    print(result.to_json() if args.json else text, flush=True)
    if args.report is not None:
        print(printable(f"The report is in {args.report}"), file=sys.stderr)
