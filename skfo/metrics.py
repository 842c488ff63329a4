"""Compare on-segments and modes with the truth.

Each function has a scorer of the same name with ``_scorer`` added, for the `scoring`
of a search. Higher scores are better, so the scorers of errors are negative. Those
of on-masks take a whole pipeline too, and score the segments that its meter is given.
On-masks may be a list of masks of different lengths.
"""

from typing import Any

import numpy as np
from sklearn.metrics import make_scorer
from sklearn.pipeline import Pipeline

from ._core.containers import is_ragged
from ._core.types import Bools, Complexes, Floats
from ._signal.runs import runs_of
from .modes import ARMAXModeMeter

__all__ = [
    "mode_error",
    "mode_error_scorer",
    "overlap",
    "overlap_scorer",
    "start_error",
    "start_error_scorer",
    "stop_error",
    "stop_error_scorer",
]

# In percent. Past the cap a pole is another mode, and further off is no worse.
_WRONG_MODE = 50.0
_NO_MODE = 100.0


def overlap(y_true: Any, y_pred: Any) -> float:
    """Return the mean over records of the on-masks' intersection over their union.

    1 is perfect, and two masks that are never on agree.

    Parameters
    ----------
    y_true, y_pred : bool array-like of shape (n_records, n_times) or (n_times,)
        True where an FO is on.

    Examples
    --------
    >>> from skfo.metrics import overlap
    >>> overlap([0, 1, 1, 1, 0], [0, 0, 1, 1, 1])
    0.5
    """
    true, predicted = _masks(y_true, y_pred)
    both, either = (true & predicted).sum(axis=1), (true | predicted).sum(axis=1)
    return float(np.mean(np.where(either > 0, both / np.maximum(either, 1), 1)))


def start_error(y_true: Any, y_pred: Any) -> float:
    """Return the mean distance, in samples, between true and predicted starts ε.

    In each record, every start in either mask is matched with the nearest in the
    other, so missed and spurious segments both count. If only one mask is ever on,
    the record's error is its length (of records that differ, the longest's).

    Parameters
    ----------
    y_true, y_pred : bool array-like of shape (n_records, n_times) or (n_times,)
        True where an FO is on.

    Examples
    --------
    >>> from skfo.metrics import start_error
    >>> start_error([0, 1, 1, 1, 0], [0, 0, 0, 1, 0])
    2.0
    """
    true, predicted = _masks(y_true, y_pred)
    return float(np.mean(list(map(_start_distance, true, predicted))))


def stop_error(y_true: Any, y_pred: Any) -> float:
    """Return the mean distance, in samples, between true and predicted stops η.

    Stops are matched as starts are in `start_error`.

    Parameters
    ----------
    y_true, y_pred : bool array-like of shape (n_records, n_times) or (n_times,)
        True where an FO is on.

    Examples
    --------
    >>> from skfo.metrics import stop_error
    >>> stop_error([0, 1, 1, 1, 0], [0, 0, 1, 1, 1])
    1.0
    """
    true, predicted = _masks(y_true, y_pred)
    return start_error(true[:, ::-1], predicted[:, ::-1])


def mode_error(y_true: Any, y_pred: Any) -> float:
    """Return the mean distance between true and predicted poles, in percent.

    A record's error is ``100 |ŝ − s| / |s|``, so 1 is about one point of damping or
    1 % of frequency. It is capped at 50, and a record with no predicted mode costs 100.

    Parameters
    ----------
    y_true, y_pred : array-like of shape (n_records, 2) or (2,)
        Hz and damping %. NaN in `y_pred` means that no mode was found.

    Examples
    --------
    >>> from skfo.metrics import mode_error
    >>> round(mode_error([0.37, 5.0], [0.37, 3.0]), 2)
    2.0
    """
    true, predicted = _pair(y_true, y_pred)
    if true.shape[1] != 2:
        raise ValueError(
            "modes must have shape (n_records, 2), Hz and damping %; got shape "
            f"{true.shape}."
        )
    if not _is_mode(true).all():
        raise ValueError(
            "each true mode needs a positive frequency and a damping between -100 and "
            f"100 %; got {true[~_is_mode(true)][0].tolist()}."
        )
    found = _is_mode(predicted)
    ratio = _poles(predicted[found]) / _poles(true[found])
    errors = np.full(len(true), _NO_MODE)
    errors[found] = np.minimum(100 * np.abs(ratio - 1), _WRONG_MODE)
    return float(errors.mean())


class _MaskScorer:
    """A scorer of on-masks, which leaves out a pipeline's mode meter."""

    def __init__(self, metric: Any, greater_is_better: bool) -> None:
        self._scorer = make_scorer(metric, greater_is_better=greater_is_better)

    def __call__(
        self,
        estimator: Any,
        X: Any,
        y_true: Any,
        sample_weight: Any = None,
        **kwargs: Any,
    ) -> float:
        steps = getattr(estimator, "best_estimator_", estimator)
        if isinstance(steps, Pipeline) and isinstance(steps[-1], ARMAXModeMeter):
            estimator = steps[:-1] if len(steps) > 1 else estimator
        return self._scorer(estimator, X, y_true, sample_weight=sample_weight, **kwargs)

    def __repr__(self) -> str:
        return repr(self._scorer)


overlap_scorer = _MaskScorer(overlap, greater_is_better=True)
start_error_scorer = _MaskScorer(start_error, greater_is_better=False)
stop_error_scorer = _MaskScorer(stop_error, greater_is_better=False)
mode_error_scorer = make_scorer(mode_error, greater_is_better=False)


def _pair(y_true: Any, y_pred: Any) -> tuple[Floats, Floats]:
    true, predicted = (np.atleast_2d(np.asarray(y, float)) for y in (y_true, y_pred))
    if true.shape != predicted.shape or true.ndim != 2 or true.size == 0:
        raise ValueError(
            f"the truth has shape {true.shape} and the prediction {predicted.shape}. "
            "A pipeline that ends at the segments needs on-masks of shape (n_records, "
            "n_times); one that ends at the meter needs modes of shape (n_records, 2)."
        )
    return true, predicted


def _masks(y_true: Any, y_pred: Any) -> tuple[Bools, Bools]:
    true, predicted = _pair(_padded(y_true), _padded(y_pred))
    if not (np.isin(true, (0, 1)).all() and np.isin(predicted, (0, 1)).all()):
        raise ValueError("on-masks must hold only True and False, or 1 and 0.")
    return true > 0, predicted > 0


def _padded(masks: Any) -> Any:
    """Return masks of different lengths as one array, off past the end of each."""
    if not is_ragged(masks):
        return masks
    n_times = max(map(len, masks))
    return [np.pad(np.asarray(mask), (0, n_times - len(mask))) for mask in masks]


def _start_distance(true: Bools, predicted: Bools) -> float:
    if not (true.any() and predicted.any()):
        return len(true) * float(true.any() or predicted.any())
    ours, theirs = runs_of(true)[:, 0], runs_of(predicted)[:, 0]
    distances = np.abs(ours[:, None] - theirs)
    return (distances.min(axis=0).mean() + distances.min(axis=1).mean()) / 2


def _is_mode(modes: Floats) -> Bools:
    return np.isfinite(modes[:, 0]) & (modes[:, 0] > 0) & (np.abs(modes[:, 1]) < 100)


def _poles(modes: Floats) -> Complexes:
    ratio = modes[:, 1] / 100
    return 2 * np.pi * modes[:, 0] * (1j - ratio / np.sqrt(1 - ratio**2))
