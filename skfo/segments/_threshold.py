"""The earlier method's way from changepoints to starts and stops."""

import numpy as np

from .._core.types import Floats
from .._core.validation import check_number
from .._signal.runs import runs_of
from ._base import BasePairer, Span


class ThresholdPairer(BasePairer):
    """Take the FO as on wherever the mean of ycos is above ``α Â² / 2``.

    ``Â`` is the amplitude estimated from the whole record, so ``Â² / 2`` is the mean
    of all of ycos. A record with no changepoint is therefore on throughout. Amplitude,
    frequency and phase are then estimated again on the on-segments.

    On a plain array, or straight after a locator, each row is taken as the segment
    means and only the threshold is applied.

    Parameters
    ----------
    alpha : float, default=0.7
        The paper's α.

    Attributes
    ----------
    on_segments_ : list of ndarray of shape (n_segments, 2)
        For each record, the first and last sample of each stretch with an FO on.
    oscillations_ : pandas.DataFrame
        One row for each on-segment of each FO; see `Records.oscillation_table`.
    records_ : Records
        The fitted batch.

    See Also
    --------
    CROPSChangepointLocator : The step before this one in the earlier method.
    SegmentPairer : The paper's pairer, which needs no threshold.

    References
    ----------
    L. Dosiek, A. Karn and F. Liu, "Rapid and Accurate Changepoint Detection of Power
    System Forced Oscillations", which outlines the earlier method without a formula.

    Examples
    --------
    >>> from skfo import ThresholdPairer
    >>> ThresholdPairer().fit([[0, 0, 1, 4, 5, 5, 1, 0]]).on_segments_[0].tolist()
    [[3, 5]]
    """

    def __init__(self, alpha: float = 0.7) -> None:
        self.alpha = alpha

    def _check_params(self) -> None:
        check_number(self.alpha, "alpha", low=0)

    def _pair(self, edges: np.ndarray, means: Floats) -> list[Span]:
        on = means > self.alpha * np.average(means, weights=np.diff(edges))
        return [(start, end - 1) for start, end in edges[runs_of(on)].tolist()]
