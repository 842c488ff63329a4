"""`skfo analyze`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from ._info import add_files, add_reader_options, reader_options
from ._options import (
    add_analysis_options,
    add_output_options,
    analysis_options,
    check_report,
    show,
)


def add_parser(subparsers: Any) -> None:
    """Register the command."""
    summary = "say what oscillated, when and where, and how damped the modes are"
    parser = subparsers.add_parser("analyze", help=summary, description=summary)
    add_files(parser)
    add_output_options(parser)
    add_analysis_options(parser)
    add_reader_options(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> int:
    """Analyse the recording and show the result."""
    paths = [Path(name) for name in (*args.files, args.terminals) if name]
    inside = [p for folder in paths if folder.is_dir() for p in folder.iterdir()]
    check_report(args.report, *paths, *(p for p in inside if p.suffix != ".html"))
    from ..analysis import analyze, why_nothing

    options = analysis_options(args) | reader_options(args)
    result = analyze(args.files, progress=True, **options)
    if not result.channels:
        cause = why_nothing(result.duration_s, result.warnings)
        raise ValueError(f"{', '.join(args.files)}: {cause}")
    show(result, args, str(result))
    return 0
