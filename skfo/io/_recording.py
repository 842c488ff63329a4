"""What every reader returns."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Literal

import numpy as np
import pandas as pd

from .._core.types import Floats
from .._core.wording import listed
from ._errors import ReadError

Kind = Literal[
    "frequency",
    "rocof",
    "voltage",
    "current",
    "angle",
    "power",
    "status",
    "counter",
    "other",
]


@dataclass(frozen=True)
class Channel:
    """One measured quantity.

    Attributes
    ----------
    name : str
        Unique within its recording.
    kind : str
        One of "frequency", "rocof", "voltage", "current", "angle", "power",
        "status", "counter" and "other".
    unit : str
        The file's own unit, or "" if it is unknown. Angles have "deg" or "rad".

    Examples
    --------
    >>> from skfo.io import Channel
    >>> Channel("North:F", "frequency", "Hz").unit
    'Hz'
    """

    name: str
    kind: Kind = "other"
    unit: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """Channels sampled together on a uniform time grid.

    Attributes
    ----------
    values : ndarray of shape (n_times, n_channels)
        In each channel's own unit, NaN where missing. Angles stay wrapped.
    fs : float
        Samples per second.
    channels : tuple of Channel
        One for each column of `values`.
    start : pandas.Timestamp or None
        Clock time of the first sample. It is in UTC if the file gives a zone or
        epoch times, and naive if the file gives a bare date.
    warnings : tuple of str
        Every repair that was made in reading, with its count.

    See Also
    --------
    read : Make a recording from a file, an array or a table.

    Examples
    --------
    >>> from skfo.io import read
    >>> recording = read([[60.01, 1.02], [59.99, 1.01], [60.02, 1.03]], fs=30)
    >>> recording
    <Recording: 2 channels, 3 samples at 30 samples/s>
    >>> recording.select("*2").channels
    (Channel(name='channel 2', kind='other', unit=''),)
    """

    values: Floats
    fs: float
    channels: tuple[Channel, ...]
    start: pd.Timestamp | None = None
    warnings: tuple[str, ...] = ()

    def select(self, patterns: str | Iterable[str]) -> "Recording":
        """Keep the channels that match any of the patterns, in the file's order.

        Parameters
        ----------
        patterns : str or iterable of str
            Exact names, or globs with ``*``, ``?`` and ``[abc]``. Case is ignored.

        Returns
        -------
        Recording

        Raises
        ------
        ReadError
            If a pattern matches no channel.
        """
        names = [channel.name for channel in self.channels]
        wanted = [patterns] if isinstance(patterns, str) else patterns
        keep = sorted({i for pattern in wanted for i in _matches(pattern, names)})
        if not keep:
            raise ReadError(f"no channel was asked for; there are {listed(names, 8)}.")
        channels = tuple(self.channels[i] for i in keep)
        return replace(self, values=self.values[:, keep], channels=channels)

    def to_frame(self) -> pd.DataFrame:
        """Return a table with one column a channel.

        Returns
        -------
        pandas.DataFrame
            Indexed by clock time, or by seconds if `start` is None.
        """
        seconds = np.arange(len(self.values)) / self.fs
        if self.start is None:
            index = pd.Index(seconds, name="time_s")
        else:
            index = (self.start + pd.to_timedelta(seconds, unit="s")).rename("time")
        names = [channel.name for channel in self.channels]
        return pd.DataFrame(self.values, index=index, columns=names, copy=True)

    def __repr__(self) -> str:
        n_times, n_channels = self.values.shape
        return (
            f"<Recording: {n_channels} channels, {n_times} samples "
            f"at {self.fs:g} samples/s>"
        )


def _matches(pattern: str, names: list[str]) -> list[int]:
    """Return the positions of the names that the most literal reading matches."""
    if pattern in names:
        return [names.index(pattern)]
    folded = pattern.casefold()
    # Brackets are more often part of a name, "[12] BUS-FQ", than a character class.
    for glob in (folded.replace("[", "[[]"), folded):
        found = [i for i, n in enumerate(names) if fnmatchcase(n.casefold(), glob)]
        if found:
            return found
    raise ReadError(f"no channel matches {pattern!r}; there are {listed(names, 8)}.")
