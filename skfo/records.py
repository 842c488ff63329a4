"""The batch that flows between the steps of a pipeline."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import nan
from operator import attrgetter
from typing import Any, overload

import numpy as np
import pandas as pd

from ._core.types import Band, Bools, Complexes, Floats, Ints

__all__ = [
    "Mode",
    "Oscillation",
    "Record",
    "RecordWarning",
    "Records",
    "Segment",
    "Undecided",
]

# The locator still sees a ten-minute burst beside one 16 times its size, but not 25.
_DWARFING = 8.0


class RecordWarning(UserWarning):
    """One record could not be analysed, or its result needs a caveat."""


@dataclass(frozen=True)
class Segment:
    """One stretch over which a forced oscillation (FO) is on.

    Attributes
    ----------
    start, stop : int
        First and last sample, both inclusive: the paper's ε and η.
    frequency : float
        In Hz; the power-weighted mean if it drifts.
    amplitude : float
        In the signal's unit; the root mean square of the envelope if it varies.
    phase : float
        Of the cosine, in radians, at the record's first sample.
    snr_db : float
        The paper's local SNR, ``(N_FO / N) (A² / 2) / Φx(f)``.
    frequency_se, amplitude_se : float
        Standard errors.
    """

    start: int
    stop: int
    frequency: float = nan
    amplitude: float = nan
    phase: float = nan
    snr_db: float = nan
    frequency_se: float = nan
    amplitude_se: float = nan


@dataclass(frozen=True, eq=False, repr=False)
class Track:
    """An FO as the first step followed it, in a signal whitened to unit variance.

    Attributes
    ----------
    whitened : ndarray of shape (n_times,)
        The signal through `whitener`, less the other FOs; NaN in and after a gap.
    carrier : complex ndarray of shape (n_times,)
        ``exp(jθ)`` of the followed phase, which coasts on where the FO is off.
    drive : complex ndarray of shape (n_times,)
        The first estimate of the FO, whose real part is in `whitened`.
    fences : tuple of int
        0, the samples at which the phase starts afresh, and ``n_times``.
    flexibility : float
        Coefficients a sample that its envelope needs; 0 if it is a steady cosine.
    whitener : ndarray
        The coefficients of the whitening filter.
    """

    whitened: Floats
    carrier: Complexes
    drive: Complexes
    fences: tuple[int, ...]
    flexibility: float
    whitener: Floats

    @cached_property
    def tamed_drive(self) -> Complexes:
        """`drive`, with any burst that dwarfs another scaled down, for ycos.

        ycos ripples by as much as its level, so one penalty suits all bursts only if
        their levels are not too far apart.
        """
        bursts = np.split(self.drive, self.fences[1:-1])
        peaks = [np.abs(burst).max(initial=0) for burst in bursts]
        # A burst under the noise's size of 1 counts as that.
        limit = _DWARFING * max(min(filter(None, peaks), default=0), 1)
        gains = limit / np.maximum(peaks, limit)
        return self.drive * np.repeat(gains, np.diff(self.fences))


@dataclass(frozen=True, eq=False, repr=False)
class Excitation:
    """An FO as the input ``u`` of the mode meter.

    Attributes
    ----------
    inputs : tuple of complex ndarray of shape (n_times,)
        Analytic waveforms, each of which gets a gain and a phase of its own.
    fitted_at : tuple of float
        The frequency, in Hz, of each complex number that was fitted to the signal.
    edges : tuple of int
        The first sample after each switch or step in phase.
    levels : tuple of float
        If it varies within a burst, the ambient spectrum at each of `fitted_at`.
    """

    inputs: tuple[Complexes, ...]
    fitted_at: tuple[float, ...]
    edges: tuple[int, ...]
    levels: tuple[float, ...] = ()

    @property
    def is_varying(self) -> bool:
        """Whether amplitude and phase vary within a burst."""
        return bool(self.levels)


@dataclass(frozen=True, eq=False)
class Oscillation:
    """What the steps have found so far about one FO in one record.

    Attributes
    ----------
    frequency, amplitude, phase : float
        From the first step, and from the on-segments once they are known.
    ycos : ndarray of shape (n_times,) or None
        The signal times the estimated cosine.
    changepoints : ndarray of int or None
        The first sample of each new level of `ycos`.
    segments : tuple of Segment
        Where the FO is on.
    fundamental : float or None
        If this FO is a harmonic of another in the record, that one's `frequency`.
    track : Track or None
        None if it could not be followed as a forced line.
    whitened : bool
        Whether `ycos` was made from `track`.
    excitation : Excitation or None
        If None, the mode meter takes a steady cosine over each of `segments`.
    """

    frequency: float = nan
    amplitude: float = nan
    phase: float = nan
    ycos: Floats | None = field(default=None, repr=False)
    changepoints: Ints | None = None
    segments: tuple[Segment, ...] = ()
    fundamental: float | None = None
    track: Track | None = field(default=None, repr=False)
    whitened: bool = False
    excitation: Excitation | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Undecided:
    """A clear, sustained line that may be forced or natural.

    Attributes
    ----------
    frequency : float
        In Hz.
    start, stop : int
        First and last sample at which it shows, both inclusive.
    snr_db : float
        Its local SNR, were it an FO.
    reason : str
        Why it could be either.
    mode : Mode or None
        What the meter reads there if it is natural.
    """

    frequency: float
    start: int
    stop: int
    snr_db: float
    reason: str
    mode: "Mode | None" = None

    @property
    def note(self) -> str:
        """The warning that tells of it."""
        where = f"the line at {self.frequency:.3f} Hz"
        return f"{where} may be forced or natural: {self.reason}."


@dataclass(frozen=True)
class Mode:
    """One oscillatory mode, with 95 % intervals.

    Attributes
    ----------
    frequency, frequency_low, frequency_high : float
        In Hz.
    damping, damping_low, damping_high : float
        In percent.
    energy : float
        The mode's share of the listed modes' ambient variance, from 0 to 1.
    """

    frequency: float
    damping: float
    damping_low: float
    damping_high: float
    frequency_low: float
    frequency_high: float
    energy: float


@dataclass(frozen=True, eq=False)
class Record:
    """One recording and what the steps have found in it.

    Attributes
    ----------
    signal : ndarray of shape (n_times,)
        Read-only; NaN marks a missing sample.
    oscillations : tuple of Oscillation
        Strongest first.
    modes : tuple of Mode
        By rising frequency.
    notes : tuple of str
        The caveats that the steps raised as `RecordWarning`.
    usable : bool
        False once a step has found that the record cannot be analysed.
    undecided : tuple of Undecided
        Lines that may be forced or natural.
    faint : tuple of Oscillation
        Lines too faint or doubtful to report, which the meter takes as inputs too.
    model : object or None
        The meter's fit, whose `results` are statsmodels'.
    """

    signal: Floats = field(repr=False)
    oscillations: tuple[Oscillation, ...] = ()
    modes: tuple[Mode, ...] = ()
    notes: tuple[str, ...] = ()
    usable: bool = True
    undecided: tuple[Undecided, ...] = ()
    faint: tuple[Oscillation, ...] = field(default=(), repr=False)
    model: Any = field(default=None, repr=False)

    @property
    def strongest(self) -> Oscillation:
        """The first of `oscillations`, or one that is all NaN if there is none."""
        return self.oscillations[0] if self.oscillations else Oscillation()

    @property
    def on_mask(self) -> Bools:
        """True at each sample where some FO is on."""
        spans = [(on.start, on.stop) for fo in self.oscillations for on in fo.segments]
        return mask_of(spans, len(self.signal))

    def noting(self, note: str) -> "Record":
        """Return a copy with one more caveat."""
        return replace(self, notes=(*self.notes, note))


@dataclass(frozen=True, eq=False, repr=False)
class Records:
    """An immutable batch of recordings, and what is known of each.

    Every step returns a new batch. ``records[i]`` is a `Record`; a slice, mask or
    list of rows is a smaller batch; ``np.asarray(records)`` is the last step's own
    output, one row a record, with NaN after the end of a shorter one.

    Attributes
    ----------
    fs : float or None
        Samples per second; None if no step so far was given it.
    stages : tuple of str
        What has been done to the batch, in order, from ``"cleaned"``,
        ``"detected"``, ``"ycos"``, ``"located"``, ``"paired"``, ``"refined"`` and
        ``"measured"``.
    band, false_alarm, detector
        How `FOParameterEstimator` searched, for the steps that search again.
    index : pandas.Index or None
        The row labels of the table that the batch came from. The batch's own tables
        give them as `label`, beside the position `record`.
    """

    _records: tuple[Record, ...]
    # Makes a record's row of the array, only when someone asks for it.
    _row: Callable[[Record], np.ndarray] = attrgetter("signal")
    fs: float | None = None
    stages: tuple[str, ...] = ()
    band: Band | None = None
    false_alarm: float = 0.01
    detector: Any = None
    index: pd.Index | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """``(n_records, n_times)``, with the length of the longest."""
        return len(self), max((len(record.signal) for record in self), default=0)

    @property
    def dtype(self) -> np.dtype[np.float64]:
        """Always float64."""
        return np.dtype(np.float64)

    def __len__(self) -> int:
        return len(self._records)

    def __iter__(self) -> Iterator[Record]:
        return iter(self._records)

    @overload
    def __getitem__(self, rows: int) -> Record: ...
    @overload
    def __getitem__(self, rows: slice | Sequence[int] | np.ndarray) -> "Records": ...
    def __getitem__(self, rows: Any) -> "Record | Records":
        if isinstance(rows, tuple):
            # scikit-learn's splitters index rows as X[rows, ...].
            if rows[1:] not in ((), (...,), (slice(None),)):
                raise IndexError("Records has rows only; index np.asarray(records).")
            rows = rows[0]
        if not isinstance(rows, slice) and np.ndim(rows) == 0:
            return self._records[rows]
        places = np.arange(len(self))[rows]
        index = None if self.index is None else self.index[places]
        chosen = tuple(self._records[place] for place in places)
        return replace(self, _records=chosen, index=index)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        dtype = np.dtype(dtype or self.dtype)
        rows = np.full(self.shape, nan if dtype.kind in "fc" else 0, dtype)
        for row, record in zip(rows, self, strict=True):
            row[: len(record.signal)] = self._row(record)
        return rows

    def __repr__(self) -> str:
        return f"Records(shape={self.shape}, fs={self.fs}, stages={self.stages})"

    def map(self, function: Callable[[Record], Record]) -> "Records":
        """Return the batch with each record replaced by ``function(record)``."""
        return replace(self, _records=tuple(function(record) for record in self))

    def oscillation_table(self) -> pd.DataFrame:
        """Tabulate the on-segments, one a row, with harmonics under their fundamental.

        `start` and `stop` are inclusive samples; `start_s` and `stop_s` are their
        times. `harmonic` is 1 for a fundamental.
        """
        fs = self.fs or nan
        rows = []
        for index, record in enumerate(self):
            for number, fo in enumerate(record.oscillations):
                fundamental = fo.fundamental or fo.frequency
                harmonic = round(fo.frequency / fundamental) if fo.fundamental else 1
                for on in fo.segments:
                    what = (on.frequency, on.amplitude, on.phase)
                    when = (on.start, on.stop, on.start / fs, on.stop / fs)
                    how_well = (on.snr_db, on.frequency_se, on.amplitude_se)
                    rows.append(
                        (index, number, *what, *when, *how_well, fundamental, harmonic)
                    )
        return self._table(rows, _OSCILLATION_COLUMNS)

    def mode_table(self) -> pd.DataFrame:
        """Tabulate the modes, one a row."""
        rows = [
            (index, *vars(mode).values())
            for index, record in enumerate(self)
            for mode in record.modes
        ]
        return self._table(rows, _MODE_COLUMNS)

    def _table(
        self, rows: Sequence[tuple[float, ...]], columns: dict[str, type]
    ) -> pd.DataFrame:
        table = pd.DataFrame(np.array(rows, dtype=list(columns.items())))
        if self.index is not None:
            table["label"] = self.index.to_flat_index()[table["record"].to_numpy()]
        return table


_OSCILLATION_COLUMNS = {
    "record": int,
    "oscillation": int,
    "frequency_hz": float,
    "amplitude": float,
    "phase_rad": float,
    "start": int,
    "stop": int,
    "start_s": float,
    "stop_s": float,
    "snr_db": float,
    "frequency_se_hz": float,
    "amplitude_se": float,
    "fundamental_hz": float,
    "harmonic": int,
}
_MODE_COLUMNS = {
    "record": int,
    "frequency_hz": float,
    "damping_pct": float,
    "damping_low_pct": float,
    "damping_high_pct": float,
    "frequency_low_hz": float,
    "frequency_high_hz": float,
    "energy": float,
}


def mask_of(spans: Sequence[tuple[int, int]], n_times: int) -> Bools:
    """Return True inside each span, whose ends are both inclusive."""
    mask = np.zeros(n_times, dtype=bool)
    for start, stop in spans:
        mask[start : stop + 1] = True
    return mask
