"""Parse the command line, run the command, and turn failures into one line."""

import io
import os
import sys
from argparse import ArgumentParser
from collections.abc import Sequence

from .. import __version__
from .._core.notice import announcing
from .._core.wording import printable
from . import _analyze, _demo, _info, _scan

_COMMANDS = (_demo, _analyze, _scan, _info)
# What a shell reports for a process that SIGINT or SIGPIPE ended.
_INTERRUPTED, _PIPE_CLOSED = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run the ``skfo`` command and return its exit status.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments; by default those of the process.

    Examples
    --------
    >>> from skfo.cli import main
    >>> main(["analyze", "absent.csv"])
    1
    """
    args = _make_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A channel's name may be more than the terminal's code page can spell.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with announcing():
            status: int = args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more as it exits, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except KeyboardInterrupt:
        print("skfo: interrupted.", file=sys.stderr)
        return _INTERRUPTED
    except (ValueError, OSError, MemoryError) as error:
        print(f"skfo: error: {_one_line(error)}", file=sys.stderr)
        return 1
    return status


def _make_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="skfo",
        description="Find forced oscillations in PMU data and measure the grid's true "
        "modes.",
    )
    parser.add_argument("--version", action="version", version=f"skfo {__version__}")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.add_parser(subparsers)
    return parser


def _one_line(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; try fewer channels with --channel."
    if isinstance(error, OSError) and error.filename and error.strerror:
        return printable(f"{error.filename}: {error.strerror}.")
    return printable(" ".join(str(error).splitlines()))
