"""Lines that may be forced or natural: settled where they can be, else listed."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from .._signal.harmonics import harmonic_order, is_same_frequency, overlap, resolution
from ._findings import Doubt, Findings, Reading
from ._grouping import PAUSE

# An FO that a channel's model lacks reads as a mode with less damping than this.
_LIGHT_PCT = 3.0
_BRIEF_S, _BESIDE = 600.0, 0.05


def settled(findings: Findings) -> Findings:
    """Drop the doubts, and the light modes, that an FO in this window explains."""

    # An FO is taken out of each channel with the waveform of another. What that leaves
    # can only be told from a mode over many minutes.
    is_brief = len(findings.channels) > 2 and findings.stop - findings.start < _BRIEF_S

    def is_forced(doubt: Doubt) -> bool:
        return any(
            harmonic_order(doubt, seen)
            or (
                overlap(doubt, seen) > 0
                and is_same_frequency(
                    doubt.frequency, seen.frequency, resolution(doubt, seen)
                )
            )
            for seen in findings.sightings
        )

    def is_an_echo(reading: Reading) -> bool:
        """Tell whether a light mode sits on an FO that its channel's model lacks."""
        if not reading.damping < _LIGHT_PCT:
            return False
        if is_brief and any(
            abs(reading.frequency / seen.frequency - 1) < _BESIDE
            for seen in findings.sightings
        ):
            return True
        channels = {
            seen.channel if multiple == 1 else None
            for seen in findings.sightings
            for multiple in (1, 2, 3)
            if is_same_frequency(reading.frequency / multiple, seen.frequency, 0)
        }
        return bool(channels) and reading.channel not in channels

    echoes = [reading for reading in findings.readings if is_an_echo(reading)]
    notes = [
        (
            echo.channel,
            f"the peak at {echo.frequency:.2f} Hz lies on an FO or its harmonic, so it "
            "is not listed as a mode.",
        )
        for echo in echoes
    ]
    return findings._replace(
        readings=[reading for reading in findings.readings if reading not in echoes],
        # With one channel, the system's modes are that channel's.
        system=[
            (reading, shape)
            for reading, shape in findings.system
            if shape or all(reading[1:] != echo[1:] for echo in echoes)
        ],
        notes=[*findings.notes, *notes],
        doubts=[doubt for doubt in findings.doubts if not is_forced(doubt)],
    )


def doubts_at(findings: Findings, reading: Reading) -> Iterator[Doubt]:
    """Yield the window's undecided lines, in any channel, under a mode's peak."""
    width = abs(reading.damping) / 100 * reading.frequency
    for doubt in findings.doubts:
        if is_same_frequency(doubt.frequency, reading.frequency, width):
            yield doubt


@dataclass
class _Line:
    clearest: Doubt
    start: float
    stop: float
    snr_db: dict[str, float] = field(default_factory=dict)

    @property
    def frequency(self) -> float:
        return self.clearest.frequency


class DoubtLog:
    """Join undecided lines across channels and windows, and keep only the open ones."""

    def __init__(self) -> None:
        self._open: list[_Line] = []

    def add(self, findings: Findings) -> None:
        """Take in the next window."""
        for doubt in sorted(findings.doubts, key=lambda doubt: -doubt.snr_db):
            same = (
                line
                for line in self._open
                if overlap(line, doubt) >= -PAUSE
                and is_same_frequency(
                    line.frequency, doubt.frequency, resolution(line, doubt)
                )
            )
            if (line := next(same, None)) is None:
                self._open.append(line := _Line(doubt, doubt.start, doubt.stop))
            line.clearest = max(line.clearest, doubt, key=lambda doubt: doubt.snr_db)
            line.start, line.stop = (
                min(line.start, doubt.start),
                max(line.stop, doubt.stop),
            )
            best = line.snr_db.get(doubt.channel, doubt.snr_db)
            line.snr_db[doubt.channel] = max(best, doubt.snr_db)

    def release(self, before: float) -> list[dict[str, Any]]:
        """Return and forget the lines that no window from `before` on can prolong."""
        over = [line for line in self._open if line.stop < before - PAUSE]
        self._open = [line for line in self._open if line.stop >= before - PAUSE]
        return list(map(_row, over))

    def peek(self) -> list[dict[str, Any]]:
        """Return the rows of the open lines as they stand."""
        return list(map(_row, self._open))


def _row(line: _Line) -> dict[str, Any]:
    return {
        "frequency_hz": line.frequency,
        "start_s": line.start,
        "stop_s": line.stop,
        "snr_db": line.clearest.snr_db,
        "channels": sorted(line.snr_db, key=lambda name: (-line.snr_db[name], name)),
        "reason": line.clearest.reason,
    }
