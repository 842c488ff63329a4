"""The ``skfo`` command.

Each command is a module with ``add_parser(subparsers)`` and ``run(args)``. Their top
levels import only the standard library, so that ``skfo --help`` answers at once.
"""

from ._main import main

__all__ = ["main"]
