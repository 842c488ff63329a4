"""A locator that runs any search of the ruptures package."""

from copy import deepcopy
from inspect import signature
from typing import Any, Self

import numpy as np

from .._core.types import Floats
from .._core.validation import check_count
from ._base import BaseLocator
from ._penalty import check_penalty, penalty_value

_COUNTS = ("width", "min_size", "jump")
# A split's gain varies slowly with its place, and other costs are slow to evaluate.
_SPLITS_TRIED = 200


class RupturesLocator(BaseLocator):
    """Find changes with a search from ruptures, under the paper's penalty rules.

    Parameters
    ----------
    search : ruptures estimator
        Such as ``Binseg()``, ``BottomUp()`` or ``Window()``; it must accept a penalty.
        Its settings are the parameters ``search__jump``, ``search__min_size``,
        ``search__width`` and ``search__model`` (or ``search__kernel``), where it has
        them. The object you pass is never changed. Note that ruptures tries only every
        fifth sample unless ``jump=1``.
    penalty : {"mean", "half_max"} or float, default="mean"
        As in `PELTChangepointLocator`. The rules and a number are both in terms of the
        search's own cost, which is squared error by default.

    Attributes
    ----------
    changepoints_ : list of ndarray of int
        For each record, the first sample of each new segment.
    penalty_ : ndarray of shape (n_records,)
        The β that was used on each record's strongest FO; NaN if there is none. With
        a cost other than squared error, a rule's β is for the signal at unit variance.
    records_ : Records
        The fitted batch.

    References
    ----------
    C. Truong, L. Oudre and N. Vayatis's ruptures, as used by L. Dosiek, A. Karn and
    F. Liu, "Rapid and Accurate Changepoint Detection of Power System Forced
    Oscillations".

    Examples
    --------
    >>> from ruptures import Binseg
    >>> from skfo import RupturesLocator
    >>> locator = RupturesLocator(Binseg()).set_params(search__jump=1)
    >>> locator
    RupturesLocator(Binseg(model='l2', min_size=2, jump=1), penalty='mean')
    >>> locator.fit([[0, 1, 0, 8, 9, 8, 1, 0]]).changepoints_
    [array([3, 6])]
    """

    def __init__(self, search: Any, penalty: str | float = "mean") -> None:
        self.search = search
        self.penalty = penalty

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; if `deep`, the search's settings too."""
        settings = _settings(self.search) if deep else {}
        nested = {f"search__{name}": value for name, value in settings.items()}
        return super().get_params(deep) | nested

    def set_params(self, **params: Any) -> Self:
        """Set parameters; ``search__<name>`` replaces the search by an altered copy."""
        nested = [name for name in params if name.startswith("search__")]
        changes = {name.removeprefix("search__"): params.pop(name) for name in nested}
        if changes:
            params["search"] = _altered(params.get("search", self.search), changes)
        return super().set_params(**params)

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        settings = [f"{k}={v!r}" for k, v in _settings(self.search).items()]
        search = f"{type(self.search).__name__}({', '.join(settings)})"
        shown = search if settings else repr(self.search)
        return f"{type(self).__name__}({shown}, penalty={self.penalty!r})"

    @property
    def penalty_(self) -> Floats:
        return self._for_each_record(RupturesLocator._penalty_on)

    def _penalty_on(self, signal: Floats) -> float:
        if not isinstance(self.penalty, str):
            return self.penalty
        if _has_squared_error(self.search) or np.ptp(signal) == 0:
            return penalty_value(signal, self.penalty)
        standard = (signal - signal.mean()) / signal.std()
        return _rule_value(self.search, standard, self.penalty)

    def _check_params(self) -> None:
        check_penalty(self.penalty)
        if isinstance(self.search, type) or not hasattr(self.search, "fit_predict"):
            raise ValueError(
                "search must be an instance of a ruptures estimator, such as "
                f"ruptures.Binseg(); got {self.search!r}."
            )
        if "pen" not in signature(self.search.fit_predict).parameters:
            raise ValueError(
                f"{type(self.search).__name__} cannot take a penalty, and the number "
                "of changes is not known in advance. Use Binseg, BottomUp, Window, "
                "Pelt or KernelCPD."
            )
        for name, value in _settings(self.search).items():
            if name in _COUNTS:
                check_count(value, f"search__{name}")

    def locate(self, signal: Floats) -> list[int]:
        """Return the changepoints that the search finds in one finite signal."""
        from ruptures.exceptions import BadSegmentationParameters

        if np.ptp(signal) == 0 or len(signal) < 2 * getattr(self.search, "min_size", 1):
            return []
        # A ruptures search keeps the signal it was fitted to, so a copy does the work.
        search, penalty = deepcopy(self.search), self.penalty
        signal = signal - signal.mean()
        if isinstance(penalty, str):
            signal /= signal.std()
            penalty = _rule_value(search, signal, penalty)
        try:
            return search.fit_predict(signal, pen=penalty)[:-1]
        except BadSegmentationParameters:
            # The signal has no room for a change at this `jump` and `min_size`.
            return []


def _settings(search: Any) -> dict[str, Any]:
    """Return the constructor arguments that can be read back from a search."""
    if not hasattr(search, "cost"):
        return {}
    known = {name: getattr(search, name) for name in _COUNTS if hasattr(search, name)}
    known["model"] = getattr(search.cost, "model", None)
    known["kernel"] = getattr(search, "kernel_name", None)
    return {n: known[n] for n in signature(type(search)).parameters if n in known}


def _altered(search: Any, changes: dict[str, Any]) -> Any:
    """Return a search with other settings; `search` itself if none differs."""
    settings = _settings(search)
    for name, value in changes.items():
        if name not in settings:
            raise ValueError(
                f"{type(search).__name__} has no setting {name!r}; it has "
                f"{list(settings)}."
            )
        if name in _COUNTS:
            check_count(value, f"search__{name}")
    changes = {name: v for name, v in changes.items() if v != settings[name]}
    if not changes:
        return search
    if not changes.keys() & {"model", "kernel"}:
        # The cost may be the user's own, or have parameters, so it is carried over.
        if "custom_cost" in signature(type(search)).parameters:
            settings["custom_cost"] = deepcopy(search.cost)
        elif hasattr(search, "params"):
            settings["params"] = search.params
    return type(search)(**settings | changes)


def _has_squared_error(search: Any) -> bool:
    return not hasattr(search, "cost") or search.cost.model == "l2"


def _rule_value(search: Any, signal: Floats, rule: str) -> float:
    """Apply a penalty rule to the gains of single splits under the search's cost."""
    if _has_squared_error(search):
        penalty = penalty_value(signal, rule)
    else:
        cost, n = deepcopy(search.cost), len(signal)
        cost.fit(signal)
        splits = np.linspace(cost.min_size, n - cost.min_size, _SPLITS_TRIED, dtype=int)
        parts = [cost.error(0, k) + cost.error(k, n) for k in np.unique(splits)]
        gains = cost.error(0, n) - np.array(parts)
        penalty = gains.max() / 2 if rule == "half_max" else gains.mean()
    # ruptures needs a positive penalty even where no split gains anything.
    return max(float(penalty), 1e-12)
