"""Each event's energy flows in one window, and the rows that they come to."""

from typing import Any

from .._core.types import Floats
from ..sources import Terminals, branch_flows, measure_events, rank_sources
from ._findings import Findings
from ._grouping import extent, group
from ._plan import Plan

Flows = dict[str, Any]


def with_flows(plan: Plan, findings: Findings, values: Floats) -> Findings:
    """Measure the flows of the window's events, in the order that `group` has them."""
    if not plan.terminals:
        return findings
    events = []
    for family in group(findings.sightings):
        hz, *harmonics = (line.frequency for line in family)
        start, stop = (edge - findings.start for edge in extent(family))
        events.append((hz, start, stop, harmonics))
    flows = measure_events(plan.terminals, values, plan.fs, events)
    return findings._replace(flows=flows)


def source_rows(
    event: int, flows: Flows | None, terminals: Terminals | None
) -> dict[str, list[dict[Any, Any]]]:
    """Return one event's rows of `sources` and of `branches`."""
    if not (flows and flows["lines"] and terminals):
        return {}
    tables = {"sources": rank_sources, "branches": branch_flows}
    return {
        name: [{"event": event} | r for r in make(flows, terminals).to_dict("records")]
        for name, make in tables.items()
    }
