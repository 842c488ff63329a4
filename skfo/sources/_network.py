"""The buses that the meters show, and the flows between them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.types import Floats
from ._flows import Flows, columns_for
from ._terminal import Terminal, Terminals

# A machine that draws under this share of its apparent power is idling, not a load.
_IDLE = 0.2

BRANCH_COLUMNS = [
    *("branch", "bus", "far_bus", "machine", "energy_flow"),
    *("active_power", "reactive_power", "unit"),
]


class Node(NamedTuple):
    """A bus, or the nameless far end of the branch `beyond`, which leaves that bus."""

    bus: str
    beyond: str = ""


class Network:
    """One line's flows on the terminals that have data, all counted out of the bus.

    ``incidence @ flow`` is each node's net export. A branch that is metered at both
    ends counts at each by its own meter, so that its losses fall on neither bus.
    """

    def __init__(self, flows: Flows, line: dict[str, Any], terminals: Terminals):
        columns = columns_for([end.branch for end in terminals], flows, line)
        has_data = columns["seconds"] > 0
        self.ends = [end for end, kept in zip(terminals, has_data, strict=True) if kept]
        self.columns = {key: column[has_data] for key, column in columns.items()}
        self.machine_ends = self._orient_machines()

        pairs = [(Node(end.bus), _far_node(end)) for end in self.ends]
        self.nodes = list(dict.fromkeys(node for pair in pairs for node in pair))
        row = {node: k for k, node in enumerate(self.nodes)}
        self.incidence: Floats = np.zeros((len(row), len(pairs)))
        self.is_metered, self.is_machine = np.zeros((2, len(row)), dtype=bool)
        metered = set(pairs)
        for k, (near, far) in enumerate(pairs):
            self.incidence[row[near], k] = 1
            self.incidence[row[far], k] = 0 if (far, near) in metered else -1
            self.is_metered[row[near]] = True
            if which := self.machine_ends[k]:
                self.is_machine[row[near if which == "near" else far]] = True

    def net(self, column: str) -> Floats:
        """Return what each node sends out, less what it takes in."""
        return self.incidence @ self.columns[column]

    def gross(self, column: str) -> Floats:
        """Return the sum over each node's branches."""
        return abs(self.incidence) @ self.columns[column]

    def main_branch(self, node: int, column: str) -> str:
        """Return the branch on which a node sends out most."""
        signs = self.incidence[node]
        sent = np.where(signs, signs * self.columns[column], -np.inf)
        return self.ends[sent.argmax()].branch

    def _orient_machines(self) -> list[str]:
        """Return each terminal's machine end, now that its steady power is known."""
        active, reactive = self.columns["steady_p"], self.columns["steady_q"]
        machines: list[str] = []
        for k, end in enumerate(self.ends):
            output = active[k] if end.machine == "near" else -active[k]
            draws = output < -_IDLE * np.hypot(active[k], reactive[k])
            if draws and end.machine and end.power and end.sign is None:
                # A machine's P and Q are by custom its output, whichever end it is at.
                self.columns["energy"][k] *= -1
                self.columns["push"][k] *= -1
                draws = False
            # A current that feeds it shows a load, a pump or a reversed meter.
            machines.append(end.machine if end.is_stated_machine or not draws else "")
        return machines


def _far_node(end: Terminal) -> Node:
    return Node(end.far_bus) if end.far_bus else Node(end.bus, end.branch)


def branch_flows(flows: Flows, terminals: Terminals) -> pd.DataFrame:
    """Return an oscillation's size and energy flow on each branch, largest first.

    Parameters
    ----------
    flows : dict
        From `measure_flows` or `add_flows`.
    terminals : Terminals

    Returns
    -------
    pandas.DataFrame
        One row for each terminal that has data, with these columns:

        - `branch`, `bus`, `far_bus`: the last is missing where it has no name.
        - `machine`: the end that is one, "near" or "far"; else missing.
        - `energy_flow`: out of `bus`, in `unit`·rad/s.
        - `active_power`, `reactive_power`: amplitudes (zero to peak) when largest.
        - `unit`: "MW" (and Mvar), "pu", or "" for the channels' own units.

    Examples
    --------
    See `locate`, which calls this.
    """
    if not flows["lines"]:
        return pd.DataFrame(columns=BRANCH_COLUMNS)
    network = Network(flows, flows["lines"][0], terminals)
    energy, p, q = (network.columns[key] for key in ("energy", "peak_p", "peak_q"))
    rows = [
        (end.branch, end.bus, end.far_bus or None, machine or None, *numbers)
        for end, machine, *numbers in zip(
            network.ends, network.machine_ends, energy, p, q, strict=True
        )
    ]
    order = np.argsort(-np.hypot(p, q), kind="stable")
    return pd.DataFrame(
        [(*rows[k], flows["unit"]) for k in order], columns=BRANCH_COLUMNS
    )
