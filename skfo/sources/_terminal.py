"""A metered end of a branch, and the channels that it is made of."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Protocol


class ChannelLike(Protocol):
    """A channel's description, as `skfo.io.Channel` has it."""

    @property
    def name(self) -> str: ...
    @property
    def kind(self) -> str: ...
    @property
    def unit(self) -> str: ...


@dataclass(frozen=True)
class Phasor:
    """The columns of one phasor, or of phases A, B and C in that order."""

    name: str
    magnitudes: tuple[int, ...]
    angles: tuple[int, ...]
    phase: str = "+"  # Or a, b or c, where only that one is metered.


@dataclass(frozen=True)
class Terminal:
    """A voltage, and the current or power that leaves its bus on one branch."""

    branch: str
    bus: str
    voltage: Phasor
    current: Phasor | None = None
    power: tuple[int, int] | None = None  # The columns of P and Q, if no current.
    far_bus: str = ""
    machine: Literal["", "near", "far"] = ""  # Which end of the branch is one.
    is_stated_machine: bool = False  # By the user, and so even if it draws power.
    sign: int | None = None  # As stated: 1 counts out of the bus, and -1 into it.
    line_to_line: bool | None = None


@dataclass(frozen=True, repr=False)
class Terminals:
    """The metered branch ends of a recording, as `find_terminals` returns them.

    It has a length, and so is false where nothing pairs.

    Attributes
    ----------
    channels : tuple
        The recording's channels.
    unpaired : tuple of str
        The currents and powers that could not be used.
    base_mva : float or None
        The base of channels in per unit.

    Examples
    --------
    >>> from skfo.io import Channel
    >>> from skfo.sources import find_terminals
    >>> codes = ("VM", "VA", "IM", "IA")
    >>> find_terminals([Channel(f"North:Line 1:{code}") for code in codes])
    <Terminals: 1 at 1 bus>
    """

    ends: tuple[Terminal, ...]
    channels: tuple[ChannelLike, ...]
    unpaired: tuple[str, ...] = ()
    base_mva: float | None = None

    def __len__(self) -> int:
        return len(self.ends)

    def __iter__(self) -> Iterator[Terminal]:
        return iter(self.ends)

    def __repr__(self) -> str:
        n_buses = len({end.bus for end in self})
        return f"<Terminals: {len(self)} at {n_buses} bus{'es' * (n_buses != 1)}>"
