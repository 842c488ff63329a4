"""`skfo info`, and the reader options that every command shares."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from .._core.wording import printable
from ._options import TERMINAL_FLAGS

if TYPE_CHECKING:
    from ..io import Recording

_READER_FLAGS: dict[str, dict[str, Any]] = {
    "fs": {
        "type": float,
        "metavar": "HZ",
        "help": "samples per second, for a file without usable times",
    },
    "time_column": {
        "metavar": "NAME",
        "help": "the time column's name or number, or 'none' to ignore all times",
    },
    "date_order": {
        "choices": ("dmy", "mdy", "ymd"),
        "help": "how to read a date such as 01/02/24",
    },
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "'.' or ','"},
    "encoding": {"metavar": "NAME", "help": "the text encoding, such as cp1251"},
    "sheet": {"metavar": "NAME", "help": "the sheet of an Excel workbook"},
    "variable": {"metavar": "NAME", "help": "the variable of a MATLAB file"},
    "allow_cut_off": {
        "action": "store_const",
        "const": True,
        "help": "read the whole rows of a file that is cut off",
    },
}


def add_files(parser: ArgumentParser) -> None:
    """Add the argument that names a recording."""
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a PMU recording: one file, or several files or a folder that hold one",
    )


def add_reader_options(parser: ArgumentParser) -> None:
    """Add the flags that settle what a file leaves open."""
    group = parser.add_argument_group("reading files (seldom needed)")
    for name, settings in _READER_FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", **settings)


def reader_options(args: Namespace) -> dict[str, Any]:
    """Return the flags that were given, as keyword arguments of `skfo.io.read`."""
    given = {name: getattr(args, name) for name in _READER_FLAGS}
    return {name: value for name, value in given.items() if value is not None}


def add_parser(subparsers: Any) -> None:
    """Register the command."""
    summary = "show a file's channels, rate, span, data quality and terminals"
    parser = subparsers.add_parser("info", help=summary, description=summary)
    add_files(parser)
    for flag, settings in TERMINAL_FLAGS.items():
        parser.add_argument(flag, **settings)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_reader_options(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> int:
    """Describe the file on standard output."""
    from ..io import read
    from ..sources import describe_terminals, find_terminals

    recording = read(args.files, **reader_options(args))
    pairs = find_terminals(recording.channels, args.terminals, base_mva=args.base_mva)
    facts = _facts(", ".join(args.files), recording)
    facts["terminals"] = describe_terminals(pairs)
    print(json.dumps(facts, indent=2, allow_nan=False) if args.json else _text(facts))
    return 0


def _facts(file: str, recording: Recording) -> dict[str, Any]:
    import numpy as np

    channels = []
    for channel, column in zip(recording.channels, recording.values.T, strict=True):
        present = column[~np.isnan(column)]
        channels.append(
            {
                "name": channel.name,
                "kind": channel.kind,
                "unit": channel.unit,
                "missing": len(column) - len(present),
                "min": float(present.min()) if len(present) else None,
                "max": float(present.max()) if len(present) else None,
            }
        )
    return {
        "format_version": 1,
        "file": file,
        "fs": recording.fs,
        "n_times": len(recording.values),
        "duration_s": len(recording.values) / recording.fs,
        "start": None if recording.start is None else recording.start.isoformat(),
        "channels": channels,
        "warnings": list(recording.warnings),
    }


def _text(facts: dict[str, Any]) -> str:

    n_times, channels = facts["n_times"], facts["channels"]
    missing = sum(channel["missing"] for channel in channels)
    overview = [
        ("File", facts["file"]),
        ("Rate", f"{facts['fs']:g} samples/s"),
        ("Span", f"{facts['duration_s']:g} s, {n_times:,} samples"),
        ("Start", facts["start"] or "no date in the file"),
        ("Channels", str(len(channels))),
        ("Missing", f"{missing:,} of {n_times * len(channels):,} values"),
        *(("Warning", warning) for warning in facts["warnings"]),
    ]
    rows = [["channel", "kind", "unit", "missing", "min", "max"]]
    for channel in channels:
        labels = [printable(channel[key]) for key in ("name", "kind", "unit")]
        limits = [channel["min"], channel["max"]]
        numbers = ["-" if limit is None else f"{limit:.6g}" for limit in limits]
        rows.append([*labels, f"{channel['missing']:,}", *numbers])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    line = "{:<{}}  {:<{}}  {:<{}}  {:>{}}  {:>{}}  {:>{}}"
    table = [
        line.format(*(part for pair in zip(row, widths, strict=True) for part in pair))
        for row in rows
    ]
    head = [f"{label:<10}{printable(value)}" for label, value in overview]
    return "\n".join([*head, "", *table, "", *map(printable, facts["terminals"])])
