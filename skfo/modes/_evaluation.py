"""The ARMAX likelihood and its derivatives at one parameter vector."""

from functools import cached_property
from math import e, log, pi
from typing import TYPE_CHECKING

import numpy as np

from .._core.types import Floats
from .._signal.autoregression import solve
from ._kalman import backpropagate, predict, sensitivities, weigh

if TYPE_CHECKING:
    from ._armax import ARMAX


class Evaluation:
    """One run of the Kalman filter; the derivatives are worked out when asked for.

    `loglike` and `score` are the plain likelihood's. `value` and `gradient` add the
    term of restricted maximum likelihood (`ARMAX.reml`), and are what the fit
    maximises. The noise `variance` is at its best value for these parameters.
    """

    def __init__(self, model: "ARMAX", params: Floats) -> None:
        self.params, self._order = params, model.order
        self._inputs, self._counted = model.inputs, model.counted
        self._ar, self._ma, gains = model.split(params)
        output = predict(
            model.output, model.inputs, model.restarts, self._ar, self._ma, gains
        )
        self._filled, self.errors, self._variances, self._feedback = output[:4]
        self._tops, self._steady = output[4:]
        self.weights, squares, log_variances = weigh(
            self.errors, self._variances, model.counted
        )
        n = model.nobs
        self.variance = squares / n + model.least_variance
        self.loglike = -(n * log(2 * pi * e * self.variance) + log_variances) / 2
        reml, self._reml_gradient = model.reml(params)
        self.value = self.loglike + reml + model.n_sinusoids * log(self.variance)
        # Each sinusoid takes two degrees of freedom from the noise.
        self._reml_variance = self.variance * n / (n - 2 * model.n_sinusoids)

    @property
    def lost_precision(self) -> bool:
        """Whether an error's variance is below the noise's, which takes rounding."""
        return bool(self._variances.min() < 0.999)

    @property
    def score(self) -> Floats:
        return self._slopes(self.variance)

    @cached_property
    def gradient(self) -> Floats:
        return self._slopes(self._reml_variance) + self._reml_gradient

    def _slopes(self, variance: float) -> Floats:
        """Return the log-likelihood's gradient if the noise has this `variance`."""
        d_ar, d_ma, d_input = backpropagate(
            self._filled,
            self.errors,
            self._variances,
            self._tops,
            self._steady,
            self._counted,
            self._ar,
            self._ma,
            variance,
        )
        n_ar, n_ma = self._order
        return np.concatenate((d_ar[:n_ar], d_ma[:n_ma], self._inputs @ d_input))

    @cached_property
    def information(self) -> Floats:
        rows = self._sensitivities(*self._order)
        return rows @ rows.T / self.variance

    def gain_step(self) -> Floats:
        """Return the change in the gains ``b`` that is best for this ``A`` and ``C``.

        The errors are linear in ``b``, so one least-squares step is exact.
        """
        rows = self._sensitivities(0, 0)
        return solve(rows @ rows.T, rows @ (self.errors * self.weights))

    def _sensitivities(self, n_ar: int, n_ma: int) -> Floats:
        filtered = self._filled, self.errors, self._variances, self._feedback
        return sensitivities(*filtered, self._inputs, self.weights, n_ar, n_ma)
