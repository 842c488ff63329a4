"""The paper's locator: one exact search with a penalty set in advance."""

import warnings
from copy import copy

import numpy as np

from .._core.types import Floats, Ints
from .._core.validation import check_count
from ..records import Oscillation, RecordWarning
from ._base import BaseLocator
from ._penalty import check_penalty, penalty_value, scaled_penalty, whitened_penalty
from ._solver import running_sums, solve


class PELTChangepointLocator(BaseLocator):
    """Find the changes of mean that minimise squared error plus a penalty each.

    Parameters
    ----------
    penalty : {"auto", "mean", "half_max"} or float, default="auto"
        The paper's β. Its rules take the mean, or half the largest, of the falls in
        squared error that each single split would give. ``"auto"`` is the BIC on a
        whitened ycos, whose noise is known, and ``"mean"`` on anything else. A number
        is in the squared unit of the signal that is segmented.
    min_size : int, default=1
        The fewest samples in a segment.
    solver : {"fpop", "ruptures"}, default="fpop"
        ``"fpop"`` is exact, and takes near-linear time unless the signal is smooth and
        free of noise. ``"ruptures"`` is that package's compiled PELT, which is
        quadratic when changes are few and can miss the optimum if `min_size` is over 1.

    Attributes
    ----------
    changepoints_ : list of ndarray of int
        For each record, the first sample of each new segment.
    penalty_ : ndarray of shape (n_records,)
        The β that was used on each record's strongest FO; NaN if there is none.
    records_ : Records
        The fitted batch.

    See Also
    --------
    BaseLocator : What every locator does with its input, and how to write one.

    References
    ----------
    L. Dosiek, A. Karn and F. Liu, "Rapid and Accurate Changepoint Detection of Power
    System Forced Oscillations".

    Examples
    --------
    >>> from skfo import PELTChangepointLocator
    >>> PELTChangepointLocator().fit([[0, 1, 0, 8, 9, 8, 1, 0]]).changepoints_
    [array([3, 6])]
    """

    def __init__(
        self, penalty: str | float = "auto", *, min_size: int = 1, solver: str = "fpop"
    ) -> None:
        self.penalty = penalty
        self.min_size = min_size
        self.solver = solver

    @property
    def penalty_(self) -> Floats:
        return self._for_each_record(PELTChangepointLocator._penalty_on)

    def _penalty_on(self, signal: Floats) -> float:
        if isinstance(self.penalty, str):
            return penalty_value(signal, self.penalty)
        return self.penalty

    def _check_params(self) -> None:
        check_penalty(self.penalty)
        check_count(self.min_size, "min_size")
        if self.solver not in ("fpop", "ruptures"):
            raise ValueError(
                f"solver must be 'fpop' or 'ruptures'; got {self.solver!r}."
            )

    def _suited_to(self, fo: Oscillation, fs: float) -> BaseLocator:
        if self.penalty != "auto" or not fo.whitened:
            return self
        suited = copy(self)
        suited.penalty = whitened_penalty(fo, fs)
        return suited

    def locate(self, signal: Floats) -> Ints:
        """Return the optimal changepoints of one finite signal."""
        sums, spread = running_sums(signal)
        if spread == 0 or len(signal) < 2 * self.min_size:
            return np.empty(0, dtype=np.int64)
        penalty = scaled_penalty(sums, spread, self.penalty)
        if penalty < 1e-14:
            warnings.warn(
                "the penalty is lost in rounding beside the signal's range, so the "
                "changepoints may be wrong. Is one sample wild?",
                RecordWarning,
                stacklevel=2,
            )
        if self.solver == "fpop":
            return solve(sums, penalty, int(self.min_size))

        from ruptures import KernelCPD

        search = KernelCPD(kernel="linear", min_size=self.min_size)
        return np.array(search.fit_predict(np.diff(sums), pen=penalty)[:-1], dtype=int)
