"""The paper's predecessor: a search over penalties for a number of changes."""

from typing import NamedTuple

import numpy as np
from sklearn.base import clone

from .._core.types import Floats, Ints
from .._core.validation import check_count
from ..records import Record, Records
from ._base import BaseLocator
from ._penalty import scaled_penalty
from ._solver import running_sums, solve

_MIN_SECONDS = 120
# In the scale of `running_sums`, a change that gains less than this is rounding error.
_LEAST_PENALTY = 1e-12


class CROPSChangepointLocator(BaseLocator):
    """Find up to a given number of changes of mean, by trying many penalties.

    This is the earlier method that Dosiek, Karn and Liu compare theirs with. It finds
    the optimal segmentation with the most changes, up to `max_changepoints`, that any
    penalty gives. While a segment is shorter than `min_size` it starts afresh with a
    lower limit. The solver is that of `PELTChangepointLocator`.

    Parameters
    ----------
    max_changepoints : int, default=10
        The paper's ``N_maxCP``.
    min_size : int, optional
        The paper's ``N_minSL``, in samples. By default its two minutes, or one sample
        on a plain array, which has no sampling rate.

    Attributes
    ----------
    changepoints_ : list of ndarray of int
        For each record, the first sample of each new segment.
    n_solver_calls_ : ndarray of int of shape (n_records,)
        The penalties tried for each record, over all its FOs.
    records_ : Records
        The fitted batch.

    See Also
    --------
    ThresholdPairer : The step that follows in the earlier method.

    References
    ----------
    L. Dosiek, A. Karn and F. Liu, "Rapid and Accurate Changepoint Detection of Power
    System Forced Oscillations", which describes the method and cites K. Haynes et al.
    (2017) for CROPS, changepoints for a range of penalties.

    Examples
    --------
    >>> from skfo import CROPSChangepointLocator
    >>> locator = CROPSChangepointLocator(max_changepoints=4, min_size=2)
    >>> locator.fit([[0, 1, 0, 8, 9, 8, 1, 0]]).changepoints_
    [array([3, 6])]
    """

    def __init__(
        self, max_changepoints: int = 10, *, min_size: int | None = None
    ) -> None:
        self.max_changepoints = max_changepoints
        self.min_size = min_size

    @property
    def n_solver_calls_(self) -> Ints:
        # Steps keep no state while they work, so the count repeats the search.
        locator = self._at_rate(self.records_.fs)
        return np.array([locator._count_calls(record) for record in self.records_])

    def locate(self, signal: Floats) -> Ints:
        """Return the changepoints of one finite signal."""
        return self._search(signal)[0]

    def _check_params(self) -> None:
        check_count(self.max_changepoints, "max_changepoints")
        if self.min_size is not None:
            check_count(self.min_size, "min_size")

    def _run(self, records: Records) -> Records:
        return BaseLocator._run(self._at_rate(records.fs), records)

    def _at_rate(self, fs: float | None) -> "CROPSChangepointLocator":
        if self.min_size is not None or fs is None:
            return self
        return clone(self).set_params(min_size=max(round(_MIN_SECONDS * fs), 1))

    def _count_calls(self, record: Record) -> int:
        signals = (fo.ycos for fo in record.oscillations if fo.ycos is not None)
        return sum(self._search(ycos[~np.isnan(ycos)])[1] for ycos in signals)

    def _search(self, signal: Floats) -> tuple[Ints, int]:
        path, limit = _PenaltyPath(signal), self.max_changepoints
        while limit > 0:
            found = path.at_most(limit)
            lengths = np.diff(found, prepend=0, append=len(signal))
            if lengths.min() >= (self.min_size or 1):
                return found, path.n_calls
            limit = len(found) - 1
        return np.empty(0, dtype=np.int64), path.n_calls


class _Split(NamedTuple):
    """A segmentation, and how far it lowers the squared error."""

    changepoints: Ints
    gain: float


class _PenaltyPath:
    """The optimal segmentations of one signal, as the penalty varies."""

    def __init__(self, signal: Floats) -> None:
        self.sums, self.spread = running_sums(signal)
        self.n_calls = 0

    def at_most(self, limit: int) -> Ints:
        """Return the segmentation on the path with the most changes up to `limit`."""
        few = many = _Split(np.empty(0, dtype=np.int64), 0.0)
        penalty = 2 * scaled_penalty(self.sums, self.spread, "half_max")
        while len(many.changepoints) <= limit:
            few = many
            if len(few.changepoints) == limit or penalty < _LEAST_PENALTY:
                return few.changepoints
            many, penalty = self._solve(penalty), penalty / 2
        # CROPS: any segmentation between two others is optimal where their costs cross.
        while len(few.changepoints) < limit:
            low, high = len(few.changepoints), len(many.changepoints)
            between = self._solve((many.gain - few.gain) / (high - low))
            if not low < len(between.changepoints) < high:
                break
            if len(between.changepoints) <= limit:
                few = between
            else:
                many = between
        return few.changepoints

    def _solve(self, penalty: float) -> _Split:
        self.n_calls += 1
        changepoints = solve(self.sums, penalty, 1)
        edges = np.concatenate(([0], changepoints, [len(self.sums) - 1]))
        return _Split(
            changepoints, np.sum(np.diff(self.sums[edges]) ** 2 / np.diff(edges))
        )
