"""True ARMAX in statsmodels' state-space form: slow, and independent of our filter."""

from typing import Any

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults, MLEResultsWrapper

from .._core.types import Floats
from ._armax import ARMAX

# The variance, in noise variances, of an unknown state; statsmodels' own default.
_DIFFUSE = 1e6


class StateSpaceARMAX(MLEModel):
    """The model of an `ARMAX`, left to statsmodels' Kalman filter and optimiser.

    In observer form, with ``T`` the companion matrix of ``A``::

        y[t] = x[t][0] + b · u[t]
        x[t + 1] = T x[t] - (a₁, a₂, …) b · u[t] + (1, c₁, …) e[t + 1]

    The input enters the state, so it passes through the poles. At a restart the
    sample is dropped, and the state gets noise so large that it is forgotten.
    """

    def __init__(self, armax: ARMAX) -> None:
        self.armax, self.order = armax, armax.order
        size = max(self.order[0], self.order[1] + 1)
        super().__init__(
            np.where(armax.restarts, np.nan, armax.endog),
            k_states=size,
            initialization="approximate_diffuse",
            initial_variance=_DIFFUSE,
            loglikelihood_burn=size,
        )
        self.ssm.filter_concentrated = True
        self["design", 0, 0] = 1.0
        self["transition"] = np.eye(size, k=1)
        self["selection"] = np.eye(size)
        self._forgetting: Floats | float = 0.0
        if armax.restarts[1:].any():
            before_restart = np.append(armax.restarts[1:], False)
            self._forgetting = _DIFFUSE * np.eye(size)[:, :, None] * before_restart
        # The optimiser's coordinates, which `fit` sets.
        self._origin = np.zeros(len(self.param_names))
        self._axes = np.eye(len(self.param_names))

    @property
    def param_names(self) -> list[str]:
        return self.armax.param_names

    @property
    def start_params(self) -> Floats:
        return self.armax.start_params

    @property
    def _res_classes(self) -> dict[str, tuple[type, type]]:
        return {"fit": (StateSpaceARMAXResults, MLEResultsWrapper)}

    def transform_params(self, unconstrained: Floats) -> Floats:
        return self._origin + self._axes @ unconstrained

    def untransform_params(self, constrained: Floats) -> Floats:
        return np.linalg.solve(self._axes, constrained - self._origin)

    def update(self, params: Floats, *args: Any, **kwargs: Any) -> Floats:
        params = super().update(params, *args, **kwargs)
        n_ar, n_ma = self.order
        ar, noise = np.zeros((2, self.k_states), dtype=params.dtype)
        ar[:n_ar] = params[:n_ar]
        noise[: n_ma + 1] = 1, *params[n_ar : n_ar + n_ma]
        self["transition", :, 0] = -ar
        self["state_cov"] = np.outer(noise, noise)[:, :, None] + self._forgetting
        if self.armax.exog is not None:
            drive = self.armax.exog @ params[n_ar + n_ma :]
            self["obs_intercept"] = drive[None]
            self["state_intercept"] = -np.outer(ar, drive)
        return params

    def loglike(self, params: Floats, *args: Any, **kwargs: Any) -> float:
        """Return the log-likelihood, plus the REML term of `ARMAX`'s `fitted_at`."""
        value = super().loglike(params, *args, **kwargs)
        if self.armax.n_sinusoids == 0:
            return value
        # The optimiser passes its flags as a dictionary.
        flags = args[0] if args and isinstance(args[0], dict) else kwargs
        if not flags.get("transformed", True):
            params = self.transform_params(params)
        value += self.armax.n_sinusoids * np.log(self.ssm.filter().scale)
        return value + self.armax.reml(params)[0]

    def fit(self, start_params: Any = None, **kwargs: Any) -> MLEResultsWrapper:
        """Fit by `MLEModel.fit`, whose arguments this takes.

        The coefficients are so correlated that L-BFGS would crawl. So it moves in
        coordinates in which the information at the start is the identity.
        """
        start = self.start_params if start_params is None else start_params
        self._origin = np.array(start, dtype=float)
        # The information is estimated by the outer product of each sample's gradient.
        scores = self.score_obs(self._origin)
        sizes = np.sqrt(np.mean(scores**2, axis=0)) + 1e-100
        values, vectors = np.linalg.eigh((scores / sizes).T @ (scores / sizes))
        values = np.maximum(values / self.nobs, 1e-12)
        self._axes = vectors / np.sqrt(values) / sizes[:, None]
        defaults: dict[str, Any] = {"disp": False, "optim_complex_step": False}
        if kwargs.get("method", "lbfgs") == "lbfgs":
            # Stop on the slope alone, a twentieth of a standard error from the top.
            defaults |= {"pgtol": 0.05 / np.sqrt(self.nobs), "factr": 10.0}
        return super().fit(self._origin, **defaults | kwargs)


class StateSpaceARMAXResults(MLEResults):
    """statsmodels' state-space results, with `ar`, `ma` and `sigma2` as in ARMAX's."""

    @property
    def ar(self) -> Floats:
        return np.append(1.0, self.params[: self.model.order[0]])

    @property
    def ma(self) -> Floats:
        n_ar, n_ma = self.model.order
        return np.append(1.0, self.params[n_ar : n_ar + n_ma])

    @property
    def sigma2(self) -> float:
        return float(self.filter_results.scale)

    @property
    def llf(self) -> float:
        """The log-likelihood, less the samples that only serve to find the state."""
        return float(self.llf_obs[self.model.armax.counted].sum())

    @property
    def converged(self) -> bool:
        return bool(self.mle_retvals["converged"])
