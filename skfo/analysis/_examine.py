"""The work on one window: samples in, a few numbers out, nothing remembered."""

from .._core.types import Floats
from ._findings import Findings, examine_channels
from ._plan import Plan, Window
from ._sources import with_flows


def examine_window(plan: Plan, window: Window, values: Floats) -> Findings:
    """Analyse one window, given as its samples of all the recording's channels."""
    columns = [(plan.channels[column], values[:, column]) for column in plan.columns]
    return with_flows(plan, examine_channels(plan, window, columns), values)
