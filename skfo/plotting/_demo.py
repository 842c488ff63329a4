"""The one picture that `skfo demo` draws."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core.types import Band
from ._axes import BLUE, RED
from ._output import as_png, own_figure, write_atomically
from ._signal import SignalDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..analysis import Result


def write_demo_figure(
    data: Bunch,
    result: Result,
    plain_modes: pd.DataFrame,
    mode_band: Band,
    path: str | PathLike[str],
) -> None:
    """Save, as a PNG, what was found in a simulated record beside its truth."""
    times = np.arange(data.X.shape[1]) / data.fs
    frequency, damping = data.modes[0]
    with own_figure(9, 3.1) as figure:
        figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08, wspace=0.05)
        left, right = figure.subplots(1, 2, width_ratios=(1.4, 1))
        SignalDisplay(times, data.X[0], result.oscillations).plot(left)
        left.set_ylabel("Frequency deviation (mHz)")
        _draw_reading(right, 1, result.modes, mode_band, "o", BLUE)
        _draw_reading(right, 0, plain_modes, mode_band, "X", RED)
        _draw_truth(right, damping)
        titles = {
            left: "A forced oscillation (FO) is found",
            right: f"The {frequency:.2f} Hz mode under it",
        }
        for ax, title in titles.items():
            ax.set_title(title, loc="left", y=1.11, fontsize=11, fontweight="bold")
        write_atomically(path, as_png(figure, dpi=180))


def _draw_reading(
    ax: Axes, row: int, modes: pd.DataFrame, band: Band, marker: str, color: str
) -> None:
    """Draw the band's dominant mode, if there is one, with its value above it."""
    inside = modes[modes.frequency_hz.between(*band)]
    for mode in inside.nlargest(1, "energy").itertuples():
        limits = (mode.damping_low_pct, mode.damping_high_pct)
        ax.plot(
            limits, (row, row), color=color, alpha=0.35, lw=7, solid_capstyle="butt"
        )
        ax.plot(mode.damping_pct, row, marker, color=color, markersize=9, mew=0.5)
        ax.annotate(
            f"{mode.damping_pct:z.1f} %",
            (mode.damping_pct, row),
            xytext=(0, 9),
            textcoords="offset points",
            ha="center",
            color=color,
            fontsize=11,
            fontweight="bold",
            bbox={"facecolor": "white", "linewidth": 0, "pad": 1},
        )


def _draw_truth(ax: Axes, damping: float) -> None:
    ax.axvline(damping, color="0.2", linestyle="--", linewidth=1, zorder=1)
    above = ax.get_xaxis_transform()
    ax.text(damping, 1.03, f"Truth: {damping:g} %", transform=above, ha="center")
    ax.set(xlim=(-0.9, max(ax.get_xlim()[1], 6.5)), ylim=(-0.6, 1.7))
    ax.set_xlabel("Damping (%), with 95 % interval")
    ax.set_yticks((0, 1), ("Plain\nARMA", "skfo"), fontsize=10)
    ax.tick_params(axis="y", length=0)
    ax.spines[["top", "right", "left"]].set_visible(False)
