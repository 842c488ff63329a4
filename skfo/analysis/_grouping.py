"""From one window's on-segments to its events: across channels, then harmonics."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._signal.harmonics import harmonic_order, is_same_frequency, overlap, resolution
from ._findings import Sighting
from ._spans import power

# Bursts at one frequency are one event unless they are more seconds apart than this,
# and more cycles too. The public recording G_P11 pauses for up to 29 cycles.
PAUSE, _PAUSE_CYCLES = 30.0, 32
_VOTERS = 20
# What has less than this share of another's power does not move that one's edges.
_FAINT = 0.01


class Line(NamedTuple):
    """One frequency over one span of time, in however many channels.

    `power` is the SNR summed over channels, and `votes` their say in a dispute.
    """

    frequency: float
    start: float
    stop: float
    power: float
    votes: float
    sightings: list[Sighting]


def pause(frequency: float) -> float:
    """Return the longest pause, in seconds, within one event at this frequency."""
    return min(max(PAUSE, _PAUSE_CYCLES / frequency), 3 * PAUSE)


def group(sightings: Sequence[Sighting]) -> list[list[Line]]:
    """Return the events, strongest first, each as its fundamental and harmonics."""
    # Sightings that agree closely are counted first. Otherwise one strong outlier
    # between two frequencies would draw both to itself.
    lines = [
        Line(x.frequency, x.start, x.stop, (own := power(x.snr_db)), own**0.25, [x])
        for x in sightings
    ]
    lines = _join_bursts(_gather(_gather(lines, reach=0.3), reach=1.0))
    families: list[list[Line]] = []
    for line in sorted(lines, key=lambda line: line.frequency):
        homes = [family for family in families if _is_harmonic(line, family)]
        if homes:
            max(homes, key=lambda family: family[0].votes).append(line)
        else:
            families.append([line])
    return sorted(families, key=lambda family: -max(line.power for line in family))


def extent(family: list[Line]) -> tuple[float, float]:
    """Return when an event starts and stops, by its lowest and its clearest line."""
    lines = family[0], max(family, key=lambda line: line.votes)
    return min(line.start for line in lines), max(line.stop for line in lines)


def _gather(lines: list[Line], reach: float) -> list[Line]:
    """Pool lines around the best supported, so that weak ones link nothing up."""
    pools: list[tuple[Line, list[Sighting]]] = []
    for line in sorted(lines, key=lambda line: -line.votes):
        for host, members in pools:
            if overlap(host, line) >= 0 and _is_near(host, line, reach):
                members.extend(line.sightings)
                break
        else:
            pools.append((line, list(line.sightings)))
    # A line that nothing has joined would only win the same vote again.
    return [
        host if len(members) == len(host.sightings) else _vote(members)
        for host, members in pools
    ]


def _vote(sightings: list[Sighting]) -> Line:
    """Let the strongest channels decide the frequency and the edges."""
    ballots: dict[str, tuple[float, float, float, float]] = {}
    for seen in sorted(sightings, key=lambda seen: -power(seen.snr_db)):
        own = (seen.frequency, seen.start, seen.stop, power(seen.snr_db))
        frequency, start, stop, best = ballots.setdefault(seen.channel, own)
        if own[-1] > _FAINT * best:
            edges = min(start, seen.start), max(stop, seen.stop)
            ballots[seen.channel] = (frequency, *edges, best)
    table = np.array(list(ballots.values()))
    choices, powers = table[:_VOTERS, :3], table[:, 3]
    # A clear channel counts for more, but not so much as to overrule many others.
    votes = powers[:_VOTERS] ** 0.25
    votes[0] = min(votes[0], 3 * votes[:2].min())
    medians = np.quantile(choices, 0.5, axis=0, weights=votes, method="inverted_cdf")
    frequency, start, stop = medians.tolist()
    totals = float(powers.sum()), float(votes.sum())
    return Line(frequency, start, stop, *totals, sightings)


def _join_bursts(lines: list[Line]) -> list[Line]:
    joined: list[Line] = []
    for line in sorted(lines, key=lambda line: line.start):
        for position, earlier in enumerate(joined):
            if overlap(earlier, line) >= -pause(line.frequency) and _is_near(
                earlier, line, 1.0
            ):
                joined[position] = _as_one(earlier, line)
                break
        else:
            joined.append(line)
    return joined


def _as_one(a: Line, b: Line) -> Line:
    weaker, stronger = sorted([a, b], key=lambda line: line.power)
    line = stronger._replace(sightings=a.sightings + b.sightings)
    if weaker.power < _FAINT * stronger.power:
        return line
    return line._replace(start=min(a.start, b.start), stop=max(a.stop, b.stop))


def _is_near(a: Line, b: Line, reach: float) -> bool:
    return is_same_frequency(a.frequency, b.frequency, reach * resolution(a, b))


def _is_harmonic(line: Line, family: list[Line]) -> bool:
    order = harmonic_order(line, family[0])
    # High multiples lie so densely that a faint line would claim others by chance.
    by_chance = order > 4 and len(family) == 1 and line.power > family[0].power
    return order > 0 and not by_chance
