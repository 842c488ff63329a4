"""What is kept of one window."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

# In place of a channel's name, for what all the channels show together.
ALL_CHANNELS = ""


class Sighting(NamedTuple):
    """One on-segment of one channel in one window.

    Times are seconds from the recording's first sample. `phase` is the cosine's at
    the middle of the segment, where an error in `frequency` does not move it.
    """

    channel: str
    frequency: float
    amplitude: float
    phase: float
    start: float
    stop: float
    snr_db: float


class Reading(NamedTuple):
    """One `skfo.records.Mode` of one channel in one window."""

    channel: str
    frequency: float
    damping: float
    damping_low: float
    damping_high: float
    frequency_low: float
    frequency_high: float
    energy: float


class Doubt(NamedTuple):
    """One `skfo.records.Undecided` of one channel in one window.

    `damping_high` is the upper limit on the damping if the line is a mode.
    """

    channel: str
    frequency: float
    start: float
    stop: float
    snr_db: float
    reason: str
    damping_high: float | None


class Shape(NamedTuple):
    """An FO or a mode over the channels.

    Each of `parts` is a channel, its magnitude and its angle in degrees. The angles
    lead the first of the `clearest` channels.
    """

    frequency: float
    start: float
    stop: float
    clearest: list[str]
    parts: list[tuple[str, float, float]]


class Findings(NamedTuple):
    """All that is kept of a window. `json.dumps` takes it as it is.

    `start` and `stop` are in seconds, `channels` are those that could be analysed,
    and each note is a channel and its caveat. `flows` has the energy flows of each
    event, if there are terminals. `shapes` are those of the FOs, and `system` has the
    modes of all the channels together.
    """

    start: float
    stop: float
    channels: list[str]
    sightings: list[Sighting]
    readings: list[Reading]
    notes: list[tuple[str, str]]
    doubts: Sequence[Doubt] = ()
    flows: Sequence[dict[str, Any]] = ()
    shapes: Sequence[Shape] = ()
    system: Sequence[tuple[Reading, Shape | None]] = ()

    @classmethod
    def from_json(cls, loaded: Sequence[Any]) -> Self:
        """Restore the findings from what `json.loads` made of them."""
        start, stop, channels, sightings, readings, notes, doubts = loaded[:7]
        flows, shapes, system = loaded[7:]
        return cls(
            start,
            stop,
            channels,
            [Sighting(*row) for row in sightings],
            [Reading(*row) for row in readings],
            [(channel, note) for channel, note in notes],
            [Doubt(*row) for row in doubts],
            flows,
            [Shape(*row) for row in shapes],
            [(Reading(*row), shape and Shape(*shape)) for row, shape in system],
        )

    @classmethod
    def join(cls, parts: Sequence["Findings"]) -> Self:
        """Put together the findings for different channels of one window."""
        return cls(
            parts[0].start,
            parts[0].stop,
            [channel for part in parts for channel in part.channels],
            [sighting for part in parts for sighting in part.sightings],
            [reading for part in parts for reading in part.readings],
            [note for part in parts for note in part.notes],
            [doubt for part in parts for doubt in part.doubts],
        )


def shape_rows(shape: Shape | None, start: float, **owner: int) -> list[dict[str, Any]]:
    """Return the rows of `shapes` for the `mode` or the `event` that is named."""
    return [
        owner
        | {"channel": name, "magnitude": size, "angle_deg": angle, "start_s": start}
        for name, size, angle in (shape.parts if shape else ())
    ]
