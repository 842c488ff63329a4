"""Choose the page's pictures, and draw each for a wide and for a narrow screen."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from .._core.types import Floats
from ..analysis import Result, Trace, leading_modes, typical_modes
from ..modes import ARMAXModeMeter
from ..oscillation import PeriodogramDetector
from ..plotting import (
    GREY,
    ORANGE,
    DampingTrendDisplay,
    EnergyFlowDisplay,
    ModeDisplay,
    SignalDisplay,
    SpectrogramDisplay,
    SpectrumDisplay,
    as_png,
    clearest_channel,
    finish,
    modes_by_concern,
    own_figure,
    plain_modes,
    spectrogram,
    time_axis,
)
from ._shapes import shape_sketches
from ._traces import above, cut, end, has_signal
from ._words import period

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# In inches. A wide picture shrunk onto a phone would have letters too small to read.
_WIDE, _NARROW = (8.8, 2.7), (3.6, 2.6)
_SMALL_NETWORK, _LARGE_NETWORK, _FEW_BRANCHES = (8.8, 4.8), (11.0, 7.5), 20
_COMPASS, _SMALL_COMPASS = (8.8, 3.6), (5.6, 3.2)
_DPI = 200
_MOST_TRENDS = 3
_LONGEST_SPECTRUM_S = 2250.0
_FALSE_ALARM = 0.01

Draw = Callable[["Axes"], object]
# A title, a caption, and what draws the picture.
Sketch = tuple[str, str, Draw]


class Picture(NamedTuple):
    """A picture with its words; `wide` and `narrow` are PNGs in base 64.

    Without a `narrow` one, a small screen scrolls across the wide one.
    """

    title: str
    caption: str
    wide: str
    narrow: str


def pictures(result: Result) -> list[Picture]:
    """Draw what the result of one recording has the data for."""
    channel = _shown_channel(result)
    sketches = [*_of_signal(result, channel)] if channel is not None else []
    if not _shows_every_event(result, channel):
        sketches.append(_timeline(result))
    modes = leading_modes(result)
    if modes is result.modes and len(modes):
        sketches += [_comparison(result) or _typical(modes), *_trends(result, modes)]
    elif len(modes):
        sketches += [_typical(modes), *_trends(result, modes)]
    drawn = [
        Picture(title, caption, _render(draw, _WIDE), _render(draw, _NARROW))
        for title, caption, draw in sketches
    ]
    compasses = [
        Picture(title, caption, _render(draw, _COMPASS), _render(draw, _SMALL_COMPASS))
        for title, caption, draw in shape_sketches(result)
    ]
    return [*_network(result), *drawn, *compasses]


def _network(result: Result) -> Iterator[Picture]:
    leading = result.events.event[:1]
    branches = result.branches[result.branches.event.isin(leading)]
    if branches.empty:
        return
    display = EnergyFlowDisplay(
        branches, result.sources[result.sources.event.isin(leading)]
    )
    size = _LARGE_NETWORK if len(branches) > _FEW_BRANCHES else _SMALL_NETWORK
    caption = (
        "Arrows show the leading event's energy on the metered branches, wider for "
        "more. It flows away from its source."
    )
    yield Picture("Where the energy flows", caption, _render(display.plot, size), "")


def _render(draw: Draw, size: tuple[float, float]) -> str:
    with own_figure(*size) as figure:
        draw(figure.subplots())
        return b64encode(as_png(figure, _DPI)).decode()


def _shown_channel(result: Result) -> str | None:
    """Return the kept channel that matters most, if there is anything in it."""
    traces = result._context.traces.items()
    return next((name for name, trace in traces if has_signal(trace)), None)


def _shows_every_event(result: Result, channel: str | None) -> bool:
    if channel is None:
        return bool(result.events.empty)
    trace = result._context.traces[channel]
    return all(
        channel in event.channels and trace.start <= event.start_s < end(trace)
        for event in result.events.itertuples()
    )


def _of_signal(result: Result, channel: str) -> Iterator[Sketch]:
    trace, table = result._context.traces[channel], result.oscillations
    own = table[(table.channel == channel) & (table.stop_s >= trace.start)]
    own = own[own.start_s <= end(trace)]
    leading = own[own.event.isin(result.events.event[:1])]

    fast = above(trace, result.band_hz[0]).values
    caption = "Cleaned, and without what is slower than the searched band."
    if len(leading):
        caption += " The shading is the leading event."
        # Harmonics have vaguer ends, so they count only without the fundamental.
        hz = result.events.frequency_hz.iloc[0]
        fundamental = leading[leading.frequency_hz < 1.5 * hz]
        leading = (fundamental if len(fundamental) else leading).assign(frequency_hz=hz)
    if end(trace) - trace.start < result.duration_s - 1:
        caption += f" Only {period(result, trace.start, end(trace))} is shown."
    times: Floats = trace.start + np.arange(len(trace.values)) / trace.fs
    unit = result._context.units.get(channel, "")
    signal = SignalDisplay(times, fast, leading, unit=unit)
    yield f"The signal in {channel}", caption, signal.plot

    times, frequencies, power = spectrogram(fast, trace.fs, result.band_hz)
    caption = (
        "Darker is stronger. A forced oscillation is a thin, level line, and a mode is "
        "a broad, mottled band."
    ) + " Boxes mark what was found in this channel." * bool(len(own))
    display = SpectrogramDisplay(trace.start + times, frequencies, power, own)
    yield "Its spectrogram", caption, display.plot
    yield from _spectrum(result, trace, own)


def _spectrum(result: Result, trace: Trace, found: pd.DataFrame) -> Iterator[Sketch]:
    # Over hours, the periodogram would be a solid band that no window ever saw.
    onset = found.start_s.iloc[0] if len(found) else 0.0
    start = max(min(onset, end(trace) - _LONGEST_SPECTRUM_S), trace.start)
    trace = cut(trace, start, start + _LONGEST_SPECTRUM_S)
    if not has_signal(trace):
        return
    spectrum = PeriodogramDetector().spectrum(
        trace.values, trace.fs, result.band_hz, _FALSE_ALARM
    )
    if len(spectrum.frequencies) < 2:
        return
    found = found[(found.start_s < end(trace)) & (found.stop_s > start)]
    caption = (
        f"From {period(result, start, end(trace))}. Noise with a smooth spectrum "
        f"crosses the threshold in 1 record of {1 / _FALSE_ALARM:.0f}. It is only a "
        "guide, as the analysis has its own, finer tests."
    )
    display = SpectrumDisplay(*spectrum, detected=found.frequency_hz.to_numpy())
    yield "Its spectrum", caption, display.plot


def _timeline(result: Result) -> Sketch:
    def draw(ax: Axes) -> None:
        for events, color, label, zorder in (
            (result.events[:1], ORANGE, "Leading event", 3),
            (result.events[1:], GREY, "Others", 2),
        ):
            if len(events):
                bars = ax.hlines(events.frequency_hz, events.start_s, events.stop_s)
                # Projecting ends keep a burst in sight among hours.
                bars.set(color=color, lw=3, capstyle="projecting")
                bars.set(label=label, zorder=zorder)
        ax.set_ylim(0, 1.15 * result.events.frequency_hz.max())
        time_axis(ax, 0, result.duration_s)
        finish(ax, "Frequency (Hz)")

    caption = "Each bar is a forced oscillation, in any channel, while it was on."
    return "Every event in time", caption, draw


def _comparison(result: Result) -> Sketch | None:
    """Set one window's modes beside plain ARMA's, where the top event is most on."""
    if result.events.empty:
        return None
    event, modes = result.events.iloc[0], result.modes
    overlap = modes.stop_s.clip(upper=event.stop_s) - modes.start_s.clip(event.start_s)
    for channel, trace in result._context.traces.items():
        kept = (modes.start_s >= trace.start) & (modes.stop_s <= end(trace) + 1)
        own = modes[(modes.channel == channel) & kept & (overlap > 0)]
        if channel not in event.channels or own.empty:
            continue
        start, stop = own.loc[overlap[own.index].idxmax(), ["start_s", "stop_s"]]
        plain = plain_modes(ARMAXModeMeter(trace.fs), cut(trace, start, stop).values)
        caption = (
            f"From {period(result, start, stop)}, with 95 % intervals. Plain ARMA is "
            "the same meter told of no forced oscillation (FO), which it may then "
            "take for a mode with almost no damping."
        )
        if len(own[own.start_s == start]) < len(modes):
            caption += " This is one reading; the answer above gives medians."
        display = ModeDisplay(own[own.start_s == start], plain_modes=plain)
        return f"The modes in {channel}", caption, display.plot
    return None


def _typical(modes: pd.DataFrame) -> Sketch:
    typical = typical_modes(modes)
    caption = "The less damping a mode has, the more cycles it rings for."
    if (typical.readings > 1).any():
        caption += " Points and intervals are medians over the readings."
    return "The modes", caption, ModeDisplay(typical).plot


def _trends(result: Result, modes: pd.DataFrame) -> Iterator[Sketch]:
    if modes.start_s.nunique() < 2:
        return
    caption = "Each reading stands at the middle of its window."
    for mode in modes_by_concern(result)[:_MOST_TRENDS]:
        rows = modes[modes["mode"] == mode]
        title = (
            f"Damping of the {rows.frequency_hz.median():.3f} Hz mode in "
            f"{clearest_channel(result, mode)}"
        )
        yield title, caption, partial(_draw_trend, result, mode)


def _draw_trend(result: Result, mode: int, ax: Axes) -> None:
    # The title names the channel, and a browser has more fonts than matplotlib.
    DampingTrendDisplay.from_result(result, mode, name="Damping", ax=ax)
