"""From one window's on-segments to its events: across channels, then harmonics."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ._findings import Sighting
from ._spans import is_same_frequency, overlap, power, resolution

# Bursts at one frequency are one event unless they are more seconds apart than this.
PAUSE = 30.0
_VOTERS = 10
_HIGHEST_HARMONIC = 15


class Line(NamedTuple):
    """One frequency over one span of time, in however many channels."""

    frequency: float
    start: float
    stop: float
    sightings: list[Sighting]

    @property
    def power(self) -> float:
        """The SNR of the best sighting."""
        return max(power(sighting.snr_db) for sighting in self.sightings)


def group(sightings: Sequence[Sighting]) -> list[list[Line]]:
    """Return the events, strongest first, each as its fundamental and harmonics."""
    lines = _join_bursts([_line(members) for members in _across_channels(sightings)])
    families: list[list[Line]] = []
    for line in sorted(lines, key=lambda line: line.frequency):
        homes = [family for family in families if _is_harmonic(line, family[0])]
        if homes:
            max(homes, key=lambda family: family[0].power).append(line)
        else:
            families.append([line])
    return sorted(families, key=lambda family: -max(line.power for line in family))


def _across_channels(sightings: Sequence[Sighting]) -> list[list[Sighting]]:
    """Gather sightings around the strongest, so that weak ones link nothing up."""
    groups: list[list[Sighting]] = []
    for sighting in sorted(sightings, key=lambda sighting: -power(sighting.snr_db)):
        for members in groups:
            if _is_same_line(members[0], sighting, pause=0):
                members.append(sighting)
                break
        else:
            groups.append([sighting])
    return groups


def _line(members: list[Sighting]) -> Line:
    """Let the strongest channels vote on the frequency and the edges."""
    by_channel: dict[str, list[Sighting]] = {}
    for sighting in members:
        by_channel.setdefault(sighting.channel, []).append(sighting)
    voters = list(by_channel.values())[:_VOTERS]
    votes = [
        (seen[0].frequency, min(s.start for s in seen), max(s.stop for s in seen))
        for seen in voters
    ]
    weights = np.sqrt([power(seen[0].snr_db) for seen in voters])
    medians = np.quantile(votes, 0.5, axis=0, weights=weights, method="inverted_cdf")
    frequency, start, stop = medians.tolist()
    return Line(frequency, start, stop, members)


def _join_bursts(lines: list[Line]) -> list[Line]:
    joined: list[Line] = []
    for line in sorted(lines, key=lambda line: line.start):
        for position, earlier in enumerate(joined):
            if _is_same_line(earlier, line, PAUSE):
                joined[position] = Line(
                    max(earlier, line, key=lambda burst: burst.power).frequency,
                    earlier.start,
                    max(earlier.stop, line.stop),
                    earlier.sightings + line.sightings,
                )
                break
        else:
            joined.append(line)
    return joined


def _is_same_line(a: Sighting | Line, b: Sighting | Line, pause: float) -> bool:
    return overlap(a, b) >= -pause and is_same_frequency(
        a.frequency, b.frequency, resolution(a, b)
    )


def _is_harmonic(line: Line, fundamental: Line) -> bool:
    order = round(line.frequency / fundamental.frequency)
    if not 2 <= order <= _HIGHEST_HARMONIC:
        return False
    # A harmonic has no life of its own, so it is on only while its fundamental is.
    if overlap(line, fundamental) < 0.7 * (line.stop - line.start):
        return False
    error = abs(line.frequency / order - fundamental.frequency)
    return error <= 0.25 * resolution(line, fundamental) + 0.004 * fundamental.frequency
