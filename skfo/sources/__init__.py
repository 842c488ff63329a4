"""Locate a forced oscillation's source from voltage and current phasors."""

from ._flows import add_flows, measure_flows
from ._flows import measure_events as measure_events
from ._locate import Location, locate
from ._network import BRANCH_COLUMNS as BRANCH_COLUMNS
from ._network import branch_flows
from ._pairing import describe_terminals, find_terminals
from ._ranking import SOURCE_COLUMNS as SOURCE_COLUMNS
from ._ranking import rank_sources
from ._terminal import Terminals
from ._words import describe_size, describe_sources
from ._words import short_name as short_name

__all__ = [
    "Location",
    "Terminals",
    "add_flows",
    "branch_flows",
    "describe_size",
    "describe_sources",
    "describe_terminals",
    "find_terminals",
    "locate",
    "measure_flows",
    "rank_sources",
]
