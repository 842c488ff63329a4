"""The top of the page: what oscillated, when, where, and how damped the modes are."""

from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from .._core.wording import counted
from ..analysis import (
    TOGETHER,
    Result,
    headline,
    is_faint,
    leading_modes,
    size_of,
    source_of,
    takes_over,
    unlocated,
    unsearched,
)
from ..plotting import leading_row, ranked_modes, recording_of
from ._words import amplitude, clock, interval, length, moment, number, period

# Ambient noise must ring a mode a few hundred times before its damping shows.
_SHORT_WINDOW_S = 600.0
_MOST_LISTED = 4
# A mode this close to an FO, as a share of its frequency, is hard to tell from it.
_NEAR = 0.05


class Point(NamedTuple):
    """One labelled line of the answer, with finer print under it."""

    label: str
    text: str
    detail: str = ""
    urgent: bool = False


def title(result: Result) -> str:
    """Return the page's heading."""
    if result.events.empty:
        return headline(result)[0].split(". ")[0].rstrip(".")
    return f"Forced oscillation at {result.events.frequency_hz.iloc[0]:.3f} Hz"


def scope(result: Result) -> str:
    """Say what was searched, which is all that the answer holds for."""
    low, high = result.band_hz
    since = clock(result.start_time)
    return (
        f"{counted(len(result.channels), 'channel')}, {length(result.duration_s)}"
        f"{f' from {since}' if since else ''} at {result.fs:g} samples/s, "
        f"searched from {low:.3g} to {high:.3g} Hz"
    )


def answer(result: Result, lead: Result) -> list[Point]:
    """Return the answer for a result, given the recording in it that matters most."""
    if not result.channels:
        return [Point("Why", "The warnings below give the reason.")]
    points = []
    if lead is not result:
        points.append(_recording(leading_row(result)))
    if len(lead.events):
        top = next(lead.events.itertuples())
        points += [*_source(lead, top), _when(lead, top), _where(lead, top)]
    if len(result.events) > 1:
        points.append(_others(result))
    if len(result.undecided):
        points.append(_undecided(result))
    if limits := unsearched(result):
        points.append(Point("Not searched", limits.strip()))
    points.append(_damping(lead))
    if result.alarm_damping_pct is not None:
        # An alarm comes first; the lack of one belongs with the damping.
        points.insert(0 if len(result.alarms) else len(points), _alarm(result))
    return points


def _recording(row: Any) -> Point:
    later = f" Look in {row.file}." * (row.file != row.recording)
    detail = "Times, damping and pictures are of this recording; the tables cover all."
    return Point(
        "Recording", f"The one that begins with {row.recording}.{later}", detail
    )


def _source(result: Result, event: Any) -> list[Point]:
    if not (source := source_of(result, event)):
        return []
    text = source.removeprefix("Source: ")
    how = "From the flow of the oscillation's energy on the metered branches."
    return [
        Point("Source", text[0].upper() + text[1:], how),
        Point("Size", f"{size_of(result, event)}.", "Zero to peak, at its largest."),
    ]


def _when(result: Result, event: Any) -> Point:
    text = (
        f"From {period(result, event.start_s, event.stop_s)} into the recording, "
        f"{length(event.stop_s - event.start_s)} in all."
    )
    details = []
    if event.start_s < 1:
        details.append("It was already on when the recording began.")
    elif began := clock(getattr(event, "start_time", None)):
        details.append(f"It began at {began}.")
    if event.provisional or event.stop_s > result.duration_s - 1:
        details.append("It may have gone on after the data ends.")
    if len(result.events) > 1 and takes_over(then := result.events.iloc[1], event):
        text += (
            f" It then moves to {then.frequency_hz:.3f} Hz until "
            f"{moment(result, then.stop_s)}."
        )
    return Point("When", text, " ".join(details))


def _where(result: Result, event: Any) -> Point:
    channel, table = event.channels[0], result.oscillations
    own = table[(table.event == event.event) & (table.channel == channel)]
    size = amplitude(result, channel, own.amplitude.max())
    several = len(result.channels) > 1
    text = f"{'Strongest in' if several else 'In'} {channel}, with amplitude {size}."
    details = []
    if several:
        details.append(
            f"Seen in {len(event.channels):,} of {len(result.channels):,} channels. "
            "The strongest is where it stands out most, which need not be its source."
        )
    if needs := unlocated(result):
        details.append(needs)
    if event.harmonics_hz:
        harmonics = _some([f"{hz:.2f} Hz" for hz in event.harmonics_hz])
        details.append(f"Harmonics at {harmonics}.")
    return Point("Where", text, " ".join(details))


def _others(result: Result) -> Point:
    rest, faint = result.events.iloc[1:], is_faint(result.events).iloc[1:]
    sentences = [
        f"{counted(len(rows), noun)}, at "
        f"{_some([*dict.fromkeys(f'{hz:.3f} Hz' for hz in rows.frequency_hz)])}."
        for rows, noun in ((rest[~faint], "more event"), (rest[faint], "faint line"))
        if len(rows)
    ]
    sources = [
        f"{event.frequency_hz:.3f} Hz: {source}"
        for event in rest[~faint].head(_MOST_LISTED).itertuples()
        if (source := source_of(result, event))
    ]
    return Point("Also", " ".join(sentences), " ".join(sources))


def _undecided(result: Result) -> Point:
    lines = result.undecided
    found = _some(list(dict.fromkeys(f"{hz:.3f} Hz" for hz in lines.frequency_hz)))
    text = f"{counted(len(lines), 'clear line')} may be forced or natural, at {found}."
    return Point("Undecided", text, f"Of the clearest: {lines.reason.iloc[0]}.")


def _some(items: list[str]) -> str:
    return ", ".join(items[:_MOST_LISTED]) + " and more" * (len(items) > _MOST_LISTED)


def _alarm(result: Result) -> Point:
    verdict = headline(result)[-1].removeprefix("ALARM: ")
    text = verdict[0].upper() + verdict[1:]
    if result.alarms.empty:
        return Point("Alarm", text)
    worst = next(result.alarms.sort_values("damping_high_pct").itertuples())
    when = period(recording_of(result, worst), worst.start_s, worst.stop_s)
    which = f" that begins with {worst.recording}" if "file" in result.alarms else ""
    detail = (
        f"In the windows from {when} into the recording{which}; clearest in "
        f"{worst.channels[0]}."
    )
    if len(result.alarms) > 1:
        detail += f" It is the worst of {len(result.alarms):,} alarms."
    return Point("Alarm", text, detail, urgent=True)


def _damping(result: Result) -> Point:
    modes = leading_modes(result)
    if modes.empty:
        why = "That does not mean that the grid is well damped."
        return Point("Damping", "No mode could be measured.", why)
    least, *others = ranked_modes(result).itertuples()
    channels = set(modes.channel[modes["mode"] == least.mode])
    usual = [_brief(mode) for mode in others if not mode.rare]
    rare = [_brief(mode) for mode in others if mode.rare]
    which = "least damped" if usual else "most often read"
    text = (
        f"The {which + ' ' if others else ''}mode, at {least.frequency_hz:.3f} Hz, has "
        f"{number(least.damping_pct)} % damping (95 % interval {interval(least)})."
    )
    details = [
        f"Others: {_some(usual)}." * bool(usual),
        f"Seldom read, and so in doubt: {_some(rare)}." * bool(rare),
        f"Read from {TOGETHER}." * (channels == {TOGETHER}),
        f"Figures are medians over {'channels and ' * (len(channels) > 1)}windows."
        * bool(least.readings > 1),
    ]
    result = replace(result, modes=modes)
    text += _fall(result, least) + _doubt(result, least)
    return Point("Damping", text, " ".join(filter(None, details)))


def _brief(mode: Any) -> str:
    return f"{number(mode.damping_pct)} % at {mode.frequency_hz:.3f} Hz"


def _fall(result: Result, mode: Any) -> str:
    """Tell of a window far below the median, which the median alone would hide."""
    rows: pd.DataFrame = result.modes[result.modes["mode"] == mode.mode]
    columns = ["damping_pct", "damping_low_pct", "damping_high_pct"]
    windows = rows.groupby(["start_s", "stop_s"], as_index=False)[columns].median()
    low = next(windows.sort_values("damping_high_pct").itertuples())
    if not low.damping_high_pct < mode.damping_low_pct:
        return ""
    return (
        f" It was not steady: from {period(result, low.start_s, low.stop_s)} it read "
        f"{number(low.damping_pct)} %."
    )


def _doubt(result: Result, mode: Any) -> str:
    """Say why a reading from a short window is less sure than its interval."""
    window = (result.modes.stop_s - result.modes.start_s).max()
    # A ringdown gives a narrow interval however short it is.
    is_sharp = result.events.empty and mode.damping_high_pct - mode.damping_low_pct < 2
    if window >= _SHORT_WINDOW_S or is_sharp:
        return ""
    near = ((result.events.frequency_hz / mode.frequency_hz - 1).abs() < _NEAR).any()
    echo = ", and may be part of the forced oscillation beside it" * bool(near)
    return f" Do not rely on that: it rests on only {window:.0f} s of data{echo}."
