"""Run statsmodels' optimisers on a likelihood whose parameters are near collinear."""

import warnings
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from scipy.linalg.lapack import dtrtri
from statsmodels.base.model import LikelihoodModel, LikelihoodModelResults
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from .._core.types import Floats
from .._signal.autoregression import cholesky

# The search stops when a step gains less log-likelihood than this, which is a move of
# under half a standard error. A fifth of it gained under 0.2 more on minniWECC and on
# mains recordings, and took half as long again.
_LEAST_GAIN = 0.1
# It also stops this many standard errors from the top, in every coordinate.
_NEAR_THE_TOP = 0.1
# Within this many standard errors, the information is taken as constant.
_SHORT_MOVE = 2.5
# The first ridge keeps the coordinates finite where a pole and a zero cancel. If the
# search fails, the others shorten its steps in such directions, as Marquardt's does.
_RIDGES = (1e-12, 1e-9, 1e-6, 1e-3)


class Objective(Protocol):
    """What is maximised, at one parameter vector."""

    @property
    def value(self) -> float: ...
    @property
    def gradient(self) -> Floats: ...
    @property
    def information(self) -> Floats: ...


class Preconditioned(LikelihoodModel):
    """An objective in coordinates that make its information at `start` isotropic.

    ARMA coefficients are so correlated that a quasi-Newton search among them crawls.
    In these coordinates its first step is the Gauss-Newton step. A `position` is a
    point in them, and `distance` is that step's length in standard errors.
    """

    def __init__(
        self,
        endog: Floats,
        evaluate: Callable[[Floats], Objective],
        start: Floats,
        ridge: float,
    ) -> None:
        super().__init__(endog)
        first = evaluate(start)
        self._evaluate, self._origin, self._start_value = evaluate, start, first.value
        self.start_information = first.information
        self._axes = inverse_root(first.information, ridge)
        # L-BFGS first tries a step of length 1, so the unit of length is that of the
        # Gauss-Newton step, in standard errors.
        self.distance = float(np.linalg.norm(first.gradient @ self._axes))
        self._unit = max(self.distance, _NEAR_THE_TOP)
        self._axes *= self._unit

    def to_params(self, position: Floats) -> Floats:
        return self._origin + self._axes @ position

    def gain_at(self, params: Floats) -> float:
        return self._evaluate(params).value - self._start_value

    def loglike(self, position: Floats) -> float:
        """Return the gain since the start, so that no tolerance depends on the unit."""
        return self.gain_at(self.to_params(position))

    def score(self, position: Floats) -> Floats:
        return self._evaluate(self.to_params(position)).gradient @ self._axes

    def hessian(self, position: Floats) -> Floats:
        information = self._evaluate(self.to_params(position)).information
        return -self._axes.T @ information @ self._axes

    def search(
        self, method: str, callback: Callable[[Floats], Any] | None, **kwargs: Any
    ) -> LikelihoodModelResults:
        """Call `LikelihoodModel.fit`, and report in the original parameters."""
        # statsmodels divides the objective by the number of samples.
        n = len(self.endog)
        slope = _NEAR_THE_TOP * self._unit / n
        tolerances = {
            "lbfgs": {"pgtol": slope, "factr": _LEAST_GAIN / n / np.finfo(float).eps},
            "bfgs": {"gtol": slope},
            "cg": {"gtol": slope},
            "newton": {"tol": _NEAR_THE_TOP / self._unit, "ridge_factor": 0.0},
        }
        kwargs = tolerances.get(method, {}) | kwargs
        if callback is not None:
            kwargs["callback"] = lambda position: callback(self.to_params(position))
        kwargs |= {"skip_hessian": True, "warn_convergence": False}
        found = self.fit(np.zeros(len(self._origin)), method=method, **kwargs)
        found.params = self.to_params(found.params)
        found.mle_settings.update(callback=callback)
        if "allvecs" in found.mle_retvals:
            # Newton's method lists a scalar before the first position.
            path = filter(np.ndim, found.mle_retvals["allvecs"])
            found.mle_retvals["allvecs"] = [self.to_params(step) for step in path]
        return found


def maximise(
    endog: Floats,
    evaluate: Callable[[Floats], Objective],
    normalise: Callable[[Floats], Floats],
    start: Floats,
    maxiter: int,
    warn_convergence: bool = True,
    **kwargs: Any,
) -> tuple[LikelihoodModelResults, Floats]:
    """Return statsmodels' report of the search, and the information at its end.

    The coordinates go stale over a long move, and the search may then stall in a
    curved valley. So it starts again, in fresh ones, for as long as that gains.

    Parameters
    ----------
    endog : ndarray of shape (n_times,)
        The data, by whose length statsmodels divides the objective.
    evaluate : callable
        Gives the `Objective` at a parameter vector.
    normalise : callable
        Picks among parameters that describe the same model.
    start : ndarray of shape (n_params,)
    maxiter : int
        For all the searches together.
    warn_convergence : bool, default=True
    **kwargs
        For `Preconditioned.search`.
    """
    ridge, *larger_ridges = _RIDGES
    problem = Preconditioned(endog, evaluate, normalise(start), ridge)
    path: list[Floats] = []
    while True:
        found = problem.search(maxiter=maxiter, **kwargs)
        report, gain = found.mle_retvals, problem.gain_at(found.params)
        # A later search begins where the last one ended, which is on the path already.
        steps = report.get("allvecs", [])
        path += steps[1:] if path else steps
        end, found.params = found.params, normalise(found.params)
        # A move of d standard errors to the top gains d² / 2. Take the longer of the
        # move that was foreseen and the one that the gain implies.
        moved_little = max(problem.distance**2, 2 * gain) < _SHORT_MOVE**2
        retry = bool(larger_ridges) and not report["converged"]
        if retry:
            ridge, *larger_ridges = larger_ridges
        elif moved_little and np.array_equal(end, found.params):
            # The information at the start still holds, and need not be found again.
            break
        problem = Preconditioned(endog, evaluate, found.params, ridge)
        # Not every optimiser counts its iterations, but each needs a call for one.
        maxiter -= max(report.get("iterations", report.get("fcalls", 1)), 1)
        # Go on if the top is still over a standard error away, and the search gained.
        gaining = problem.distance > 1 and gain > _LEAST_GAIN
        if maxiter <= 0 or not (retry or gaining):
            break
    found.mle_settings["start_params"] = start
    if path:
        report["allvecs"] = path
    if warn_convergence and not report["converged"]:
        warnings.warn(
            "The ARMAX fit did not converge; see mle_retvals.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return found, problem.start_information


def inverse_root(information: Floats, ridge: float) -> Floats:
    """Return ``R`` with ``R Rᵀ = information⁻¹``; `ridge` lifts the diagonal."""
    scales = 1 / np.sqrt(information.diagonal() + 1e-100)
    unit = information * scales * scales[:, None]
    unit.flat[:: len(unit) + 1] = 1 + ridge
    return scales[:, None] * dtrtri(cholesky(unit))[0]
