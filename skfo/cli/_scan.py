"""`skfo scan`."""

import logging
from argparse import Namespace
from typing import Any

from ._info import add_reader_options, reader_options
from ._options import add_analysis_options, analysis_options

# 1 is any error, and 2 a wrong command line.
_SOME_SKIPPED = 3


def add_parser(subparsers: Any) -> None:
    """Register the command."""
    summary = "analyse every recording below a folder, and write tables"
    parser = subparsers.add_parser(
        "scan",
        help=summary,
        description=summary,
        epilog="Run it again to finish a scan that was cut short, or to take in new "
        f"and changed files. The exit status is {_SOME_SKIPPED} if files were skipped.",
    )
    parser.add_argument("folder", metavar="FOLDER", help="an archive of PMU files")
    parser.add_argument(
        "--out",
        required=True,
        metavar="DIR",
        help="the folder for summary.json and the CSV tables",
    )
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on this Dask cluster, such as tcp://host:8786, not on local cores",
    )
    add_analysis_options(parser)
    add_reader_options(parser)
    parser.set_defaults(run=run)


def run(args: Namespace) -> int:
    """Scan the folder and show a summary."""
    from ..archive import scan

    options = analysis_options(args) | reader_options(args)
    # Dask logs tracebacks for failures that the scan itself reports in a line.
    logging.disable(logging.ERROR)
    try:
        done = scan(
            args.folder, args.out, scheduler=args.scheduler, progress=True, **options
        )
    finally:
        logging.disable(logging.NOTSET)
    print(done)
    return _SOME_SKIPPED if done.skipped else 0
