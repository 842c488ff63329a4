"""The analysis of a feed that arrives in chunks and may never end."""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._core.types import Band, Floats
from .._core.wording import listed
from ..io import Channel, Label, describe
from ..sources import find_terminals
from ._analyze import examine_windows
from ._merge import Merger
from ._plan import Window, closing_window, make_plan, ready_windows
from ._result import Result


class Tracker:
    """Analyse a live feed as `analyze` would the file, in bounded memory.

    Give it chunks of any size. Whenever they complete a window, it returns that
    window's modes, the events, oscillations and alarms that are now settled, and
    those that a later window may still change, marked `provisional`. A tracker can
    be pickled between chunks, and carries on where it stopped.

    Parameters
    ----------
    fs : float
        Samples per second. The feed must be evenly sampled, with NaN for what is lost.
    channels : int or iterable of str or skfo.io.Channel, default=1
        How many channels the feed has, their names, or their descriptions. Unless it
        is described, a channel's kind is judged from its name and the first window.
    start_time : datetime-like, optional
        The clock time of the first sample.
    band, false_alarm, window, step, alarm_damping, pipeline, terminals, base_mva
        As for `analyze`. If neither `window` nor `step` is given, the first results
        come after 2250 s, since a shorter recording would be analysed whole.
    n_jobs : int or None, default=None
        Processes to use for a feed of a hundred channels or more.

    See Also
    --------
    analyze : The same analysis for a finished recording.
    Result.concat : Join the updates into one result.

    Examples
    --------
    >>> import numpy as np
    >>> import skfo
    >>> from skfo.analysis import Result
    >>> data = skfo.datasets.make_reference(random_state=0)
    >>> tracker = skfo.Tracker(data.fs, window=900)
    >>> updates = [tracker.update(chunk) for chunk in np.split(data.X[0], 50)]
    >>> result = Result.concat([*updates, tracker.finish()])
    >>> result.events.frequency_hz.round(2).tolist()
    [0.37]
    """

    def __init__(
        self,
        fs: float,
        channels: int | Iterable[str | Channel] = 1,
        *,
        start_time: Any = None,
        band: Band | None = None,
        false_alarm: float = 0.01,
        window: float | None = None,
        step: float | None = None,
        alarm_damping: float | None = None,
        pipeline: Any = None,
        terminals: Any = None,
        base_mva: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self._plan = make_plan(
            fs,
            _as_channels(channels),
            band=band,
            false_alarm=false_alarm,
            window=window,
            step=step,
            alarm_damping=alarm_damping,
            pipeline=pipeline,
            terminals=terminals,
            base_mva=base_mva,
        )
        self._pairing: dict[str, Any] = {"table": terminals, "base_mva": base_mva}
        self._n_jobs = n_jobs
        self._start_time = None if start_time is None else pd.Timestamp(start_time)
        self._merger = Merger(self._plan, self._start_time)
        self._nothing = self._merger.nothing()
        # The last `_held` of the `_n_times` samples so far, in a buffer that is reused.
        self._buffer = np.empty((0, len(self._plan.channels)))
        self._held = self._n_times = self._n_windows = 0
        self._finished = False

    def update(self, chunk: Any) -> Result:
        """Take the next samples and return what is new.

        Parameters
        ----------
        chunk : array-like of shape (n_times, n_channels) or pandas.DataFrame
            A 1-D array is several samples of a feed's only channel, or else one
            sample of each. A table's columns are matched by name if they can be.

        Returns
        -------
        Result
            Empty unless a window was completed. Its `warnings` count the whole feed
            so far.
        """
        self._check_running()
        self._append(self._as_samples(chunk))
        windows = list(ready_windows(self._plan, self._n_times, self._n_windows))
        if not windows:
            return copy(self._nothing)
        self._examine(windows)
        # The closing window, should the feed end, reaches one window back at most.
        kept = self._buffer[self._held - self._plan.window : self._held]
        self._buffer, self._held = kept.copy(), len(kept)
        self._nothing = self._merger.nothing()
        return self._merger.take()

    def finish(self) -> Result:
        """End the feed: analyse what is left and settle every open row."""
        self._check_running()
        self._examine(closing_window(self._plan, self._n_times, self._n_windows))
        self._finished = True
        return self._merger.close()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_buffer": self._buffer[: self._held], "_nothing": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._nothing = self._merger.nothing()

    def _check_running(self) -> None:
        if self._finished:
            raise ValueError("this tracker is finished; start a new one.")

    def _as_samples(self, chunk: Any) -> Floats:
        names = [channel.name for channel in self._plan.channels]
        if isinstance(chunk, pd.DataFrame):
            absent = [name for name in names if name not in chunk.columns]
            if len(absent) < len(names):
                if absent:
                    raise ValueError(f"the chunk has no column {listed(absent)}.")
                chunk = chunk[names]
        samples: Floats = np.ma.filled(np.ma.asarray(chunk, dtype=float), np.nan)
        if samples.ndim < 2 and (len(names) == 1 or samples.size in (0, len(names))):
            samples = samples.reshape(-1, len(names))
        if samples.shape[1:] != (len(names),):
            raise ValueError(
                f"a chunk must have shape (n_times, {len(names)}), one column for each "
                f"of the tracker's channels; got {samples.shape}."
            )
        return samples

    def _append(self, samples: Floats) -> None:
        needed = self._held + len(samples)
        if needed > len(self._buffer):
            # Growing by a share keeps the copying linear for one-sample chunks.
            grown = np.empty((needed + self._held // 4, samples.shape[1]))
            grown[: self._held] = self._buffer[: self._held]
            self._buffer = grown
        self._buffer[self._held : needed] = samples
        self._held = needed
        self._n_times += len(samples)

    def _examine(self, windows: list[Window]) -> None:
        if self._n_windows == 0:
            self._judge_channels(self._buffer[: windows[0].stop])
        first = self._n_times - self._held
        samples = (self._buffer[w.start - first : w.stop - first] for w in windows)
        for findings in examine_windows(self._plan, windows, samples, self._n_jobs):
            self._merger.add(findings)
            self._n_windows += 1

    def _judge_channels(self, samples: Floats) -> None:
        given = self._plan.channels
        judged = describe([Label(channel.name) for channel in given], samples, "")
        channels = [
            guess if channel == Channel(channel.name) else channel
            for channel, guess in zip(given, judged, strict=True)
        ]
        terminals = find_terminals(channels, **self._pairing)
        self._plan = replace(self._plan, channels=tuple(channels), terminals=terminals)
        self._merger = Merger(self._plan, self._start_time)


def _as_channels(channels: Any) -> list[Channel]:
    if isinstance(channels, Integral):
        channels = [f"channel {number + 1}" for number in range(int(channels))]
    elif isinstance(channels, str | Channel):
        channels = [channels]
    described = [c if isinstance(c, Channel) else Channel(str(c)) for c in channels]
    if not described or len({channel.name for channel in described}) < len(described):
        raise ValueError("channels must be at least one, each with a name of its own.")
    return described
