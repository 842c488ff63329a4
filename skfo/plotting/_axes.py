"""What all the pictures share: colours, axes, legends and shaded periods."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .._core.types import Floats
from ._legend import legend_above
from ._text import literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection

# A colour means the same in every picture. Blue and orange stay apart for
# colour-blind readers, and whatever is red also differs in its line or marker.
BLUE, ORANGE, RED, GREY = "#1f5fa8", "#e07b00", "#c0262d", "#8793a1"
# Past this many seconds, an axis or a sentence counts in hours.
LONG_S = 7200.0
_LONGEST_REACH = 8.0


def axes_or_new(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(8, 3.4), layout="constrained")[1]


def time_axis(ax: Axes, start: float, stop: float) -> None:
    """Span and label an x axis whose data are in seconds."""
    ax.set(xlim=(start, max(stop, start + 1e-3)), xlabel="Time (s)")
    if stop > LONG_S:
        from ._hours import HourLocator, hours_and_minutes

        ax.xaxis.set_major_locator(HourLocator())
        ax.xaxis.set_major_formatter(hours_and_minutes)
        ax.set_xlabel("Elapsed time (h:mm)")


def damping_limits(values: Floats, limits: Floats) -> tuple[float, float]:
    """Return the span of a damping axis: zero, the values, and their intervals."""
    values = np.r_[0, 1, values]
    # One wild interval runs off the axes, rather than flatten all the others.
    reach = np.nanmin(values) - _LONGEST_REACH, np.nanmax(values) + _LONGEST_REACH
    shown = np.r_[values, np.clip(np.ravel(limits), *reach)]
    bottom, top = np.nanmin(shown), np.nanmax(shown)
    return bottom - 0.06 * (top - bottom), top + 0.06 * (top - bottom)


def finish(ax: Axes, ylabel: str) -> None:
    """Label the y axis, tidy the frame and add the legend."""
    literal(ax.set_ylabel(ylabel))
    if ax.get_yscale() == "linear":
        # A common factor or offset would be written where the legend is.
        ax.ticklabel_format(axis="y", style="plain", useOffset=False)
    ax.spines[["top", "right"]].set_visible(False)
    legend_above(ax)


def say(ax: Axes, message: str) -> None:
    """Explain, in the middle of the axes, why they are empty."""
    ax.text(0.5, 0.5, message, transform=ax.transAxes, ha="center", va="center")
    ax.set_yticks([])


def shade(
    ax: Axes,
    periods: pd.DataFrame | None,
    label: str,
    height: float = 1.0,
    **style: Any,
) -> PolyCollection | None:
    """Shade the times that any row's `start_s` to `stop_s` covers."""
    if periods is None or periods.empty:
        return None
    from matplotlib.collections import PolyCollection

    corners = [[(a, 0), (a, height), (b, height), (b, 0)] for a, b in _union(periods)]
    bars = PolyCollection(corners, transform=ax.get_xaxis_transform(), label=label)
    # The edge keeps a burst that is narrower than a pixel in sight.
    bars.set(facecolor=(ORANGE, 0.2), edgecolor=(ORANGE, 0.5), lw=0.6, zorder=0.5)
    bars.set(**style)
    ax.add_collection(bars, autolim=False)
    return bars


def _union(periods: pd.DataFrame) -> Floats:
    starts, stops = periods.sort_values("start_s")[["start_s", "stop_s"]].to_numpy().T
    reach = np.maximum.accumulate(stops)
    apart = starts[1:] > reach[:-1]
    return np.column_stack((starts[np.r_[True, apart]], reach[np.r_[apart, True]]))
