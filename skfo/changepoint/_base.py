"""The base class of all changepoint locators."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.step import TransformStep, give_up
from .._core.types import Floats, Ints
from .._core.validation import is_finite
from ..records import Oscillation, Record, Records


class BaseLocator(TransformStep):
    """A pipeline step that finds where a signal's mean changes.

    A subclass writes one method, `locate`. In a pipeline it is given each FO's ycos;
    on a plain array it is given each row. Missing samples are taken out first, and
    ``np.asarray`` of the output is the signal's mean over each segment.

    Attributes
    ----------
    changepoints_ : list of ndarray of int
        For each record, the first sample of each new segment. If a record has
        several FOs these are the strongest one's; if it has none they are empty.
    records_ : Records
        The fitted batch, with every FO's changepoints.

    See Also
    --------
    FunctionLocator : The same from a plain function.

    Examples
    --------
    >>> import numpy as np
    >>> from skfo import BaseLocator
    >>> class LargestJump(BaseLocator):
    ...     def locate(self, signal):
    ...         return [np.abs(np.diff(signal)).argmax() + 1]
    >>> LargestJump().fit([[0, 0, 0, 5, 5]]).changepoints_
    [array([3])]
    """

    _stage = "located"
    _needs = ("ycos",)

    def locate(self, signal: Floats) -> Any:
        """Return the changepoints of one signal.

        Parameters
        ----------
        signal : ndarray of shape (n_times,)
            Finite, read-only and at least two samples long.

        Returns
        -------
        sequence of int
            The first sample of each new segment, rising, without 0 or ``n_times``.
        """
        raise NotImplementedError(f"{type(self).__name__} must define locate(signal).")

    @property
    def changepoints_(self) -> list[Ints]:
        found = (record.strongest.changepoints for record in self.records_)
        return [np.empty(0, dtype=np.int64) if c is None else c for c in found]

    def _for_each_record(self, value: Callable[[Any, Floats], float]) -> Floats:
        """Return ``value(locator, signal)`` as each fitted record was segmented."""
        values = np.full(len(self.records_), np.nan)
        for index, record in enumerate(self.records_):
            if (ycos := record.strongest.ycos) is not None:
                locator = self._suited_to(record.strongest, self.records_.fs or 1.0)
                values[index] = value(locator, ycos[~np.isnan(ycos)])
        return values

    def _check_params(self) -> None:
        """Refuse bad parameters, even if no record has anything to locate."""

    def _suited_to(self, fo: Oscillation, fs: float) -> "BaseLocator":
        """Return the locator with any setting that depends on the FO filled in."""
        return self

    def _run(self, records: Records) -> Records:
        self._check_params()
        has_ycos, fs = "ycos" in records.stages, records.fs or 1.0
        results = [self._analyse_one(record, has_ycos, fs) for record in records]
        return self._advance(records, results)

    @staticmethod
    def _row(record: Record) -> np.ndarray:
        fo, n = record.strongest, len(record.signal)
        if fo.ycos is None or fo.changepoints is None:
            return np.zeros(n)
        lengths = np.diff(fo.changepoints, prepend=0, append=n)
        return np.repeat(segment_means(fo.ycos, fo.changepoints), lengths)

    def _analyse_one(self, record: Record, has_ycos: bool, fs: float) -> Record:
        if not record.usable:
            return record
        located = []
        for fo in (
            record.oscillations if has_ycos else [Oscillation(ycos=record.signal)]
        ):
            assert fo.ycos is not None
            if is_finite(fo.ycos):
                changepoints = self._checked_locate(fo.ycos, fo, fs)
            else:
                seen = np.flatnonzero(~np.isnan(fo.ycos))
                if len(seen) < 2:
                    return give_up(record, "nearly every sample is missing")
                signal = fo.ycos[seen]
                signal.flags.writeable = False
                changepoints = seen[self._checked_locate(signal, fo, fs)]
            located.append(replace(fo, changepoints=changepoints))
        return replace(record, oscillations=tuple(located))

    def _checked_locate(self, signal: Floats, fo: Oscillation, fs: float) -> Ints:
        found = self._suited_to(fo, fs).locate(signal)
        try:
            return _as_changepoints(found, len(signal))
        except ValueError as error:
            raise ValueError(f"{self!r} returned bad changepoints: {error}.") from None


def segment_means(signal: Floats, changepoints: Ints) -> Floats:
    """Return the mean of the samples present in each segment."""
    starts = np.concatenate(([0], changepoints))
    sums = np.add.reduceat(signal, starts)
    if not np.isnan(sums.sum()):
        return sums / (np.concatenate((changepoints, [len(signal)])) - starts)
    counts = np.add.reduceat(~np.isnan(signal), starts)
    return np.add.reduceat(np.nan_to_num(signal), starts) / counts


def _as_changepoints(found: Any, n_times: int) -> Ints:
    values = np.asarray(found)
    if values.ndim != 1:
        raise ValueError(
            f"expected a flat sequence of sample indices, got {found!r:.60}"
        )
    if len(values) == 0:
        return np.empty(0, dtype=np.int64)
    kind = values.dtype.kind
    if kind not in "iuf" or (kind == "f" and (values != np.round(values)).any()):
        raise ValueError(f"expected integer sample indices, got {found!r:.60}")
    if (values[1:] <= values[:-1]).any():
        raise ValueError("they must be sorted in rising order, without repeats")
    if values[0] < 1 or values[-1] >= n_times:
        raise ValueError(
            f"they run from {values[0]} to {values[-1]}, outside the range 1 to "
            f"{n_times - 1} (leave out 0 and the signal's length)"
        )
    return values.astype(np.int64)
