"""An oscillation's energy flows, as arrows on the metered network."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .._core.types import Floats
from .._core.wording import listed
from ..sources import short_name
from ._axes import BLUE, GREY, ORANGE, say
from ._layout import lay_out
from ._legend import legend_above
from ._point_names import name_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Annotation

_FAINT = 0.03  # Of the largest flow; a smaller one is a plain line.
_WIDEST_PT = 6.0

# A bus's name; or "" and the branch's, for a far end that has none.
Node = tuple[str, str]


@dataclass(eq=False, repr=False)
class EnergyFlowDisplay:
    """The metered network, with arrows that point away from an oscillation's source.

    An arrow's width follows the energy flow, summed over parallel circuits. Buses are
    placed by their connections, not by geography, and named as far as there is room.

    Parameters
    ----------
    branches : pandas.DataFrame
        One event's `branch`, `bus`, `far_bus` and `energy_flow`, and optionally
        `machine` and `unit`, as from `skfo.sources.branch_flows`.
    sources : pandas.DataFrame, optional
        Its rows from `skfo.sources.rank_sources`; the leading ones are marked.

    Attributes
    ----------
    arrows_ : dict of matplotlib.patches.FancyArrowPatch
        By the names of the buses at its tail and its tip; a far end without a name
        goes by its branch.
    lines_ : matplotlib.collections.LineCollection
        The branches that carry too little for an arrow.
    labels_ : list of matplotlib.text.Annotation
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> import pandas as pd
    >>> from skfo.plotting import EnergyFlowDisplay
    >>> branches = pd.DataFrame({
    ...     "branch": ["1", "2"], "bus": "North", "far_bus": ["Plant", "City"],
    ...     "energy_flow": [-0.8, 0.7],
    ... })
    >>> sorted(EnergyFlowDisplay(branches).plot().arrows_)
    [('North', 'City'), ('Plant', 'North')]
    """

    branches: pd.DataFrame
    sources: pd.DataFrame | None = None

    @classmethod
    def from_location(cls, location: Any, *, ax: Axes | None = None) -> Self:
        """Plot what `skfo.sources.locate` returned.

        Parameters
        ----------
        location : skfo.sources.Location
        ax : matplotlib.axes.Axes, optional
        """
        return cls(location.branches, location.sources).plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw on `ax`, or on a new figure, and return the display."""
        from matplotlib.collections import LineCollection

        needed = ("branch", "bus", "far_bus", "energy_flow")
        if missing := [name for name in needed if name not in self.branches]:
            raise ValueError(f"branches lacks the columns {listed(missing, 4)}.")
        rows = self.branches.dropna(subset="energy_flow").to_dict("records")
        flows = _merged(rows)
        if ax is None:
            import matplotlib.pyplot as plt

            size = (11, 7.5) if len(flows) > 20 else (8, 4.5)
            ax = plt.subplots(figsize=size, layout="constrained")[1]
        self.ax_, self.figure_ = ax, ax.figure
        self.arrows_: dict[tuple[str, str], Any] = {}
        self.labels_: list[Annotation] = []
        self.lines_ = LineCollection([], colors=GREY, linewidths=0.6, zorder=1)
        ax.add_collection(self.lines_, autolim=False)
        ax.axis("off")
        if not flows:
            say(ax, "No energy flow was measured")
            return self

        nodes = list(dict.fromkeys(node for pair in flows for node in pair))
        number = {node: k for k, node in enumerate(nodes)}
        edges = np.array([[number[a], number[b]] for a, b in flows])
        xy = lay_out(len(nodes), edges, ax.bbox.width / ax.bbox.height)
        places = dict(zip(nodes, xy, strict=True))
        low, high = xy.min(axis=0), xy.max(axis=0)
        margin = 0.3 + 0.04 * (high - low)
        ax.set_xlim(low[0] - margin[0], high[0] + margin[0])
        ax.set_ylim(low[1] - margin[1], high[1] + margin[1])

        marked = self._marked(rows)
        self._draw_flows(flows, places, rows[0].get("unit"))
        self._draw_buses(places, rows, marked)
        legend_above(ax)
        self._name_buses(flows, places, marked)
        return self

    def _marked(self, rows: list[dict[Any, Any]]) -> dict[Node, str]:
        """Return the legend's entry for each node that is a leading candidate."""
        if self.sources is None:
            return {}
        ends = {row["branch"]: _ends(row) for row in rows}
        marked = {}
        for source in self.sources.to_dict("records"):
            is_clear = source.get("stands_out", source["rank"] == 1)
            if source["branch"] in ends and (is_clear or source["rank"] == 1):
                near, far = ends[source["branch"]]
                row = next(row for row in rows if row["branch"] == source["branch"])
                is_far = far[0] == source["location"] or (
                    not far[0]
                    and source["claim"] != "at or behind"
                    and row.get("machine") != "near"
                )
                marked[far if is_far else near] = "Source" if is_clear else "Likeliest"
        return marked

    def _draw_flows(
        self,
        flows: dict[tuple[Node, Node], float],
        places: dict[Node, Floats],
        unit: Any,
    ) -> None:
        from matplotlib.patches import FancyArrowPatch

        largest, faint = max(flows.values()), []
        for (tail, tip), flow in sorted(flows.items(), key=lambda item: item[1]):
            if flow <= _FAINT * largest:
                faint.append([places[tail], places[tip]])
                continue
            width = max(_WIDEST_PT * flow / largest, 0.7)
            head = 3.5 + 1.5 * width
            arrow = FancyArrowPatch(
                tuple(places[tail]),
                tuple(places[tip]),
                arrowstyle=f"simple,tail_width={width},head_width={head},"
                f"head_length={head}",
                shrinkA=2,
                shrinkB=3,
                color=BLUE,
                linewidth=0,
                zorder=2,
            )
            self.arrows_["".join(tail), "".join(tip)] = self.ax_.add_artist(arrow)
        self.lines_.set_segments(faint)
        unit = f" {unit}·rad/s" if unit in ("MW", "pu") else ""
        label = f"Energy flow (widest: {largest:.2g}{unit})"
        self.ax_.plot([], [], color=BLUE, linewidth=3, label=label)

    def _draw_buses(
        self,
        places: dict[Node, Floats],
        rows: list[dict[Any, Any]],
        marked: dict[Node, str],
    ) -> None:
        kinds = dict.fromkeys(places, "No meter")
        kinds |= {_ends(row)[0]: "Metered bus" for row in rows}
        for row in rows:
            if row.get("machine") in ("near", "far"):
                kinds[_ends(row)[row["machine"] == "far"]] = "Machine"
        dark = "#333c47"
        styles: dict[str, dict[str, Any]] = {
            "Machine": {"marker": "s", "ms": 5, "color": dark},
            "Metered bus": {"ms": 4.5, "color": dark},
            "No meter": {"ms": 4.5, "color": GREY, "mfc": "white"},
            "Source": {"ms": 16, "color": ORANGE, "zorder": 1.5},
            "Likeliest": {"ms": 15, "color": ORANGE, "mfc": "none", "mew": 2},
        }
        for label, style in styles.items():
            chosen = (*kinds.items(), *marked.items())
            if xy := [places[node] for node, kind in chosen if kind == label]:
                (dots,) = self.ax_.plot(*np.transpose(xy), "o", label=label, zorder=3)
                dots.set(**style)

    def _name_buses(
        self,
        flows: dict[tuple[Node, Node], float],
        places: dict[Node, Floats],
        marked: dict[Node, str],
    ) -> None:
        """Name the sources, then the busiest buses, as far as there is room."""
        traffic = dict.fromkeys(places, 0.0)
        names = {node: short_name(node[0]) for node in places}
        for pair, flow in flows.items():
            for node, (other_bus, _) in (pair, pair[::-1]):
                traffic[node] += flow
                if not node[0]:
                    names[node] = node[1].removeprefix(other_bus).strip(" :._")
        nodes = sorted(places, key=lambda node: (node not in marked, -traffic[node]))
        self.labels_ = name_points(
            self.ax_,
            np.array([places[node] for node in nodes]),
            [names[node] for node in nodes],
            n_bold=len(marked),
            lines=np.array([[places[a], places[b]] for a, b in flows]),
            weights=np.array(list(flows.values())) / (max(flows.values()) or 1),
        )


def _ends(row: dict[Any, Any]) -> tuple[Node, Node]:
    is_named = pd.notna(row["far_bus"]) and row["far_bus"] != ""
    far = (str(row["far_bus"]), "") if is_named else ("", str(row["branch"]))
    return (str(row["bus"]), ""), far


def _merged(rows: list[dict[Any, Any]]) -> dict[tuple[Node, Node], float]:
    """Return the flow from tail to tip: circuits summed, and two ends averaged."""
    sent: dict[tuple[Node, Node], float] = {}
    for row in rows:
        sent[_ends(row)] = sent.get(_ends(row), 0.0) + row["energy_flow"]
    flows: dict[tuple[Node, Node], float] = {}
    for (near, far), flow in sent.items():
        if (far, near) in sent:
            flow = (flow - sent[far, near]) / 2
        if (near, far) not in flows and (far, near) not in flows:
            flows[(near, far) if flow >= 0 else (far, near)] = abs(flow)
    return flows
