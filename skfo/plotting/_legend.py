"""A legend above the axes, where it hides no data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ._text import literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def legend_above(ax: Axes) -> None:
    """List the labelled artists in as few rows as the axes' width allows."""
    labels = ax.get_legend_handles_labels()[1]
    if not labels:
        return
    em = ax.xaxis.label.get_fontproperties().get_size_in_points() * ax.figure.dpi / 72
    fitting = (
        n for n in range(len(labels), 1, -1) if _ems(labels, n) * em <= ax.bbox.width
    )
    n_columns = next(fitting, 1)
    legend = ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=n_columns,
        frameon=False,
        borderaxespad=0.4,
        borderpad=0,
        handlelength=1.4,
        handletextpad=0.5,
        columnspacing=1.4,
    )
    for text in legend.get_texts():
        literal(text)
    # A title makes way for inset axes but not for a legend, so empty ones stand in.
    rows = -(-len(labels) // n_columns)
    ax.inset_axes((0, 1, 1, 1.6 * rows * em / ax.bbox.height), navigate=False).axis(
        "off"
    )


def _ems(labels: list[str], n_columns: int) -> float:
    """Estimate the legend's width; measuring it would take a renderer."""
    columns = np.array_split([len(label) for label in labels], n_columns)
    return float(sum(0.52 * column.max() + 3 for column in columns))
