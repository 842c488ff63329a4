"""One mode's damping, window after window."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from .._core.types import Floats
from .._core.wording import listed
from ..analysis import TOGETHER, leading_modes, typical_modes
from ._axes import BLUE, RED, axes_or_new, damping_limits, finish, shade, time_axis
from ._scans import recording_of
from ._text import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..analysis import Result

_MOST_MARKERS = 100


@dataclass(eq=False, repr=False)
class DampingTrendDisplay:
    """A mode's damping through time, with its 95 % interval and FO periods shaded.

    Each reading stands at the middle of its window. The line breaks where a window
    gave no reading.

    Parameters
    ----------
    readings : pandas.DataFrame
        One window a row, in order: `start_s`, `stop_s`, `damping_pct`,
        `damping_low_pct` and `damping_high_pct`, which are NaN without a reading.
    events, alarms : pandas.DataFrame, optional
        The `start_s` and `stop_s` of forced oscillations (FOs), and of alarms.
    alarm_damping : float, optional
        The alarm level, in percent.
    name : str, default="Damping"
        The line's entry in the legend.

    Attributes
    ----------
    line_ : matplotlib.lines.Line2D
    interval_ : matplotlib.collections.PolyCollection
    spans_, alarm_spans_ : matplotlib.collections.PolyCollection or None
        The FO periods and the alarms; None without any.
    alarm_line_ : matplotlib.lines.Line2D or None
    ax_, figure_ : matplotlib Axes and Figure

    Examples
    --------
    >>> import skfo
    >>> from skfo.plotting import DampingTrendDisplay
    >>> data = skfo.datasets.make_reference(n_times=9000, random_state=0)
    >>> result = skfo.analyze(data.X[0], data.fs)
    >>> DampingTrendDisplay.from_result(result).readings.start_s.tolist()
    [0.0, 750.0, 1500.0]
    """

    readings: pd.DataFrame
    _: KW_ONLY
    events: pd.DataFrame | None = None
    alarms: pd.DataFrame | None = None
    alarm_damping: float | None = None
    name: str = "Damping"

    @classmethod
    def from_result(
        cls,
        result: Result,
        mode: int | None = None,
        *,
        channel: str | None = None,
        name: str | None = None,
        ax: Axes | None = None,
    ) -> Self:
        """Plot one mode of an analysis, as all channels together, or one, read it.

        The leading event is shaded, and so is every other that shows in the channel.

        Parameters
        ----------
        result : skfo.analysis.Result
        mode : int, optional
            A number from ``result.modes["mode"]``. By default the mode of the worst
            alarm, or else the least damped.
        channel : str, optional
            By default all together, if the mode is among the `system_modes`. Else the
            one that raised its worst alarm, or the one that measures it best.
        name : str, optional
            For the legend; by default the mode's frequency and the channel.
        ax : matplotlib.axes.Axes, optional
        """
        modes = _all_readings(result)
        if modes.empty:
            raise ValueError("the result has no modes to plot; its warnings say why.")
        mode = modes_by_concern(result)[0] if mode is None else mode
        rows = modes[modes["mode"] == mode]
        if rows.empty:
            known = listed(np.unique(modes["mode"]), 10).replace("'", "")
            raise ValueError(f"there is no mode {mode!r}; the result has {known}.")
        channel = clearest_channel(result, mode) if channel is None else channel
        own = rows[rows.channel == channel]
        if own.empty:
            raise ValueError(
                f"mode {mode} was not read in {channel!r}, but in "
                f"{listed(rows.channel.unique())}."
            )
        result = recording_of(result, own.iloc[0])
        windows = _all_readings(result)[["start_s", "stop_s"]].drop_duplicates()
        # Hum in some other channel may be on all day, and would shade everything.
        seen_here = result.events.channels.map(lambda names: channel in names)
        leading = np.arange(len(result.events)) == 0
        display = cls(
            windows.merge(own, how="left").sort_values("start_s"),
            events=result.events[seen_here.to_numpy(bool) | leading],
            alarms=result.alarms[result.alarms["mode"] == mode],
            alarm_damping=result.alarm_damping_pct,
            name=name or f"{own.frequency_hz.median():.3f} Hz in {shortened(channel)}",
        ).plot(ax)
        time_axis(display.ax_, 0, result.duration_s)
        return display

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw on `ax`, or on a new figure, and return the display."""
        self.ax_ = ax = axes_or_new(ax)
        self.figure_ = ax.figure
        times, damping, low, high = self._series()
        # A reading between two gaps has no neighbour to span a line or a band with.
        seen = np.pad(~np.isnan(damping), 1)
        alone = seen[1:-1] & ~seen[:-2] & ~seen[2:]
        (self.line_,) = ax.plot(
            times,
            damping,
            "o-",
            color=BLUE,
            markersize=3,
            markevery=None if len(times) <= _MOST_MARKERS else alone.tolist(),
            # Matplotlib leaves a label that begins with "_" out of the legend.
            label=f" {self.name}" if self.name.startswith("_") else self.name,
        )
        self.interval_ = ax.fill_between(
            times, low, high, color=BLUE, alpha=0.2, lw=0, label="95 % interval"
        )
        ax.vlines(times[alone], low[alone], high[alone], color=BLUE, alpha=0.3, lw=4)
        self.spans_ = shade(ax, self.events, "FO on")
        self.alarm_line_ = None
        if (level := self.alarm_damping) is not None:
            self.alarm_line_ = ax.axhline(
                level, color=RED, ls="--", lw=1, label=f"{level:g} % level"
            )
        self.alarm_spans_ = shade(
            ax, self.alarms, "Alarm", 0.035, facecolor=RED, edgecolor=RED, zorder=3
        )
        ax.set_ylim(damping_limits(np.r_[damping, level or 0], np.r_[low, high]))
        time_axis(ax, self.readings["start_s"].min(), self.readings["stop_s"].max())
        finish(ax, "Damping (%)")
        return self

    def _series(self) -> Floats:
        """Return the times, the damping and its limits, with NaN at every gap."""
        start, stop = self.readings[["start_s", "stop_s"]].to_numpy(float).T
        values = self.readings[["damping_pct", "damping_low_pct", "damping_high_pct"]]
        series = np.vstack(((start + stop) / 2, values.to_numpy(float).T))
        # A window in which no channel read any mode has left no row at all.
        steps = np.diff(start)
        usual = np.median(steps) if len(steps) else 0
        gaps = (steps > 1.5 * usual) | (start[1:] > stop[:-1] + 1e-6)
        return np.insert(series, np.flatnonzero(gaps) + 1, np.nan, axis=1)


def modes_by_concern(result: Result) -> list[int]:
    """Return the modes that raised alarms, then the others as `ranked_modes` does."""
    alarmed = result.alarms.sort_values("damping_high_pct")["mode"]
    ranked = ranked_modes(result)["mode"]
    if ranked.empty:
        ranked = typical_modes(result.modes).sort_values("damping_pct")["mode"]
    return list(dict.fromkeys([*alarmed, *ranked]))


def _all_readings(result: Result) -> pd.DataFrame:
    leading = leading_modes(result)
    return pd.concat([result.modes, leading[leading.channel == TOGETHER]])


def ranked_modes(result: Result) -> pd.DataFrame:
    """Return the typical modes, least damped first, but those that are `rare` last.

    Among hundreds of readings, a few at almost no damping turn up by chance.
    """
    typical = typical_modes(leading_modes(result))
    rare = 4 * typical.readings < typical.readings.max()
    return typical.assign(rare=rare).sort_values(["rare", "damping_pct"])


def clearest_channel(result: Result, mode: int) -> str:
    """Return the channel that raised the mode's worst alarm, or that shows it best."""
    if len(result.channels) > 1 and mode in set(result.system_modes["mode"]):
        return TOGETHER
    alarms = result.alarms[result.alarms["mode"] == mode]
    if len(alarms):
        return str(alarms.sort_values("damping_high_pct").channels.iloc[0][0])
    rows = result.modes[result.modes["mode"] == mode]
    widths = (rows.damping_high_pct - rows.damping_low_pct).groupby(rows.channel)
    # Being read in many windows counts as much as being read sharply in each.
    blur = widths.median() / widths.size()
    return str(blur.sort_values().index[0])
