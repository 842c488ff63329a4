"""Many channels' and windows' caveats, told once each with a count."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from .._core.wording import counted, listed
from ._findings import ALL_CHANNELS

TOGETHER = "all channels together"
_NUMBERS = re.compile(r"\d+(?:[.,]\s?\d+)*(?:e[-+]?\d+)?")


def wording(note: str) -> str:
    """Return a note without its numbers."""
    return _NUMBERS.sub("#", note)


@dataclass
class _Kind:
    example: str
    varies: bool = False
    windows: int = 0
    channels: dict[str, None] = field(default_factory=dict)


class NoteTally:
    """Count the notes that differ only in their numbers as one."""

    def __init__(self) -> None:
        self._kinds: dict[tuple[bool, str], _Kind] = {}
        self._windows = 0

    def add(self, notes: Iterable[tuple[str, str]]) -> None:
        """Take in one window's notes, each a channel and its caveat."""
        self._windows += 1
        seen = set()
        for channel, note in notes:
            words = (channel == ALL_CHANNELS, wording(note))
            kind = self._kinds.setdefault(words, _Kind(note))
            kind.varies |= note != kind.example
            kind.channels[channel] = None
            kind.windows += words not in seen
            seen.add(words)

    def warnings(self) -> list[str]:
        """Return one sentence for each kind of note so far."""
        return [self._describe(kind) for kind in self._kinds.values()]

    def _describe(self, kind: _Kind) -> str:
        who = listed(kind.channels, 2)
        if ALL_CHANNELS in kind.channels:
            who = TOGETHER
        elif len(kind.channels) > 1:
            who = f"{counted(len(kind.channels), 'channel')} ({who})"
        if self._windows > 1:
            who += f", in {kind.windows:,} of {self._windows:,} windows"
        return f"{who}{', for example' * kind.varies}: {kind.example}"


def why_nothing(duration: float, notes: Iterable[str]) -> str:
    """Return the reason that no channel of a recording could be analysed."""
    causes = [note for note in notes if "cannot be analysed" in note]
    return " ".join(
        [f"nothing in its {round(duration, 4):,g} s can be analysed.", *causes[:3]]
    )
