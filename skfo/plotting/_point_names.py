"""Names beside the points of a crowded picture, none on top of another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.types import Floats
from ._text import literal, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Annotation

_SIDES = np.array(
    [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)]
)
# In points: the font's size, and the gap to a plain or a bold name.
_FONT, _GAP, _BOLD_GAP = 7.0, 4.0, 9.0
_MISTAKEN = 10.0  # A name this near another point may be read as that one's.


def name_points(
    ax: Axes,
    xy: Floats,
    names: Sequence[str],
    n_bold: int,
    lines: Floats,
    weights: Floats,
) -> list[Annotation]:
    """Put each name in turn where it hides least, and skip one that has no room.

    The first `n_bold` are never skipped. `lines`, shaped (n_lines, 2, 2), are kept
    clear, the more so for a weight near 1.
    """
    from matplotlib.patheffects import withStroke

    scale = 72 / ax.figure.dpi
    dots = ax.transData.transform(xy) * scale
    steps = np.linspace(0, 1, 9)[:, None, None]
    along = lines[:, 0] + steps * (lines[:, 1] - lines[:, 0])
    ink = ax.transData.transform(along.reshape(-1, 2)) * scale
    ink_costs = np.tile(0.1 + weights, len(steps))
    middle = ax.bbox.get_points().mean(axis=0) * scale
    reach = np.array(ax.bbox.size) / 2 * scale

    labels = []
    taken = np.empty((0, 4))  # The centres and half sizes of the names so far.
    for k, name in enumerate(map(shortened, names)):
        is_bold = k < n_bold
        font, gap = (_FONT + 2, _BOLD_GAP) if is_bold else (_FONT, _GAP)
        # Measuring the text would take a renderer.
        half = font * np.array([(0.37 if is_bold else 0.33) * len(name), 0.6])
        offsets = _SIDES * (half + gap / np.hypot(*_SIDES.T)[:, None])
        centres = (dots[k] + offsets)[:, None]
        clashes = (
            _within(centres, taken[:, :2], half + taken[:, 2:]).sum(axis=1)
            + _within(centres, dots, half + 1.5).sum(axis=1)
            + ~_within(centres, middle, reach - half)[:, 0]
        )
        costs = _within(centres, ink, half + 2) @ ink_costs
        costs += 2 * _within(centres, dots, half + _MISTAKEN).sum(axis=1)
        best = np.lexsort((costs, clashes))[0]
        if clashes[best] and not is_bold:
            continue
        taken = np.vstack((taken, np.r_[centres[best, 0], half]))
        label = ax.annotate(
            name,
            tuple(xy[k]),
            tuple(offsets[best]),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=font,
            fontweight="bold" if is_bold else "normal",
            path_effects=[withStroke(linewidth=2, foreground="white")],
            in_layout=False,
            zorder=4,
        )
        literal(label)
        labels.append(label)
    return labels


def _within(centres: Floats, points: Floats, reach: Floats) -> Any:
    return (abs(centres - points) < reach).all(axis=-1)
