"""Starting fits and the choice of order, from one long autoregression.

Each order is fitted in two stages (Hannan and Rissanen): a long autoregression
estimates the noise, then the signal is regressed on its own lags and on those of the
noise. `_reduction` refines the result. Both work on the Cholesky factor of the lags'
Gram matrix, a few dozen rows on which a regression among the lags has the same
solution as on the whole record.

Likelihoods here are deviances, ``n ln(sum of squared errors)``: lower is better, and a
coefficient that fits only noise gains 1 on average. A number marked "tuned" was set
by trial on simulated records; ``examples/benchmarks/accuracy.py`` tests a change.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import fft

from .._core.types import Complexes, Floats
from .._signal.autoregression import Autoregression, cholesky, solve
from ._polynomials import reflected, roots, with_pair, without_pair
from ._reduction import levenberg_marquardt

# The long autoregression spans three time constants of a 0.4 Hz mode with 6 % damping.
# It needs three lags for each pole of the largest model; more than 100 cost too much.
_LONG_SECONDS, _FEWEST_LAGS, _MOST_LAGS = 20, 60, 100
_LOWEST_ORDER, _HIGHEST_ORDER = 4, 20
# The order rises by 2 at a time, and at most this far past the best so far (tuned).
_ORDERS_PAST_BEST = 6
# A reduction stops when a step gains less deviance than this: 0.14 standard errors.
_LEAST_GAIN = 0.02
# A start's zeros are kept 1 % inside the unit circle, where the search can move them.
_ZERO_MARGIN = 0.02
# Even the true model trails the long one, whose extra coefficients fit noise, by a χ²
# with a degree of freedom for each. A fit is adequate if it trails by no more than the
# mean of that χ², plus this (tuned).
_ADEQUATE = 4.0
# More starts are tried if it trails by this many of that χ²'s deviations (tuned).
_DEVIATIONS = 1.2
# Another round of starts follows only if the last gained this much (tuned).
_ROUND_GAIN = 5.0
# A new pole and zero nearly cancel, so that the fit is no worse for them.
_NEW_POLE_RADIUS, _NEW_ZERO_RADIUS = 0.95, 0.945
# Misfit is summed over about the width of that pole: 7 of 256 frequencies.
_FREQUENCIES, _MISFIT_BINS = 256, 7
# An order whose criterion is within this of the best could have been chosen (tuned).
_PLAUSIBLE = 30.0
# Poles of two orders are the same within this many half-widths. A pole that one order
# lacks counts as this shift of ``ln z``, in half-widths (both tuned).
_SAME_POLE, _LACKING = 1.5, 0.5 + 1j
# A pole is a spectral line if its damping ratio is under this, 1.5 %, and no zero is
# within this many of its half-widths. An FO at −10 dB reads as 1 % in the reference
# scenario.
_LINE_DAMPING_RATIO, _LINE_CLEARANCE = 0.015, 5
# No pole is placed more sharply than this, in radians a sample: two bins of the
# reference scenario's 4,500 samples.
_LEAST_WIDTH = 0.003
# The criterion charges 3 for the first coefficient and 9 for the 36th (tuned), where
# the BIC charges about 8. A grid has more modes than any model, and a weak one that is
# left out biases its neighbours, so the first spare poles are cheap.
_FIRST_CHARGE, _CHARGE_GROWTH = 3.0, 1 / 12


@dataclass(frozen=True, order=True)
class Start:
    """``A`` and ``C`` without their leading 1; fits compare by `criterion`."""

    ar: Floats = field(compare=False)
    ma: Floats = field(compare=False)
    deviance: float = field(compare=False)
    criterion: float

    @cached_property
    def poles(self) -> Complexes:
        return roots(self.ar)

    @cached_property
    def zeros(self) -> Complexes:
        return roots(self.ma)


def start_lags(n_times: int, fs: float = 3.0) -> int:
    """Return the number of lags of the long autoregression."""
    return min(max(_FEWEST_LAGS, round(_LONG_SECONDS * fs)), _MOST_LAGS, n_times // 10)


class LongFit:
    """A long autoregression, from which ARMA models of any order are reduced.

    `ar` is its polynomial, with the leading 1. Column j of `factor` stands for the
    signal delayed by j samples, once the FOs are projected out.
    """

    def __init__(self, regression: Autoregression) -> None:
        gram = regression.lag_gram()
        self.n_rows = regression.n_rows
        self.factor = np.ascontiguousarray(cholesky(gram / gram[0, 0]))
        self.ar = np.concatenate(([1.0], -solve(gram[1:, 1:], gram[1:, 0])))
        self.deviance = self.n_rows * np.log(np.sum((self.factor @ self.ar) ** 2))
        # Column j stands for the long model's residual, delayed by j + 1 samples.
        lags = np.arange(len(gram))
        shifts = lags[:, None] - lags[None, 1:]
        self.residuals = self.factor @ np.where(shifts >= 0, self.ar[shifts], 0.0)
        self._two_stage_fits: dict[tuple[int, int], Start] = {}

    def two_stage(self, n_ar: int, n_ma: int) -> Start:
        """Regress on lags and lagged residuals (Hannan-Rissanen), then refine."""
        if (n_ar, n_ma) not in self._two_stage_fits:
            lags = -self.factor[:, 1 : n_ar + 1]
            design = np.hstack((lags, self.residuals[:, :n_ma]))
            params = solve(design.T @ design, self.factor[:, 0] @ design)
            self._two_stage_fits[n_ar, n_ma] = self.refine(params[:n_ar], params[n_ar:])
        return self._two_stage_fits[n_ar, n_ma]

    def refine(self, ar: Floats, ma: Floats) -> Start:
        """Minimise the prediction errors, starting from these coefficients."""
        params = np.concatenate((ar, reflected(ma, _ZERO_MARGIN)))
        tolerance, k = _LEAST_GAIN / self.n_rows, len(params)
        squares = levenberg_marquardt(self.factor, params, len(ar), tolerance)
        deviance = self.n_rows * np.log(squares)
        criterion = deviance + _FIRST_CHARGE * k + _CHARGE_GROWTH * k**2
        return Start(params[: len(ar)], params[len(ar) :], deviance, criterion)

    def at_order(self, n_ar: int, n_ma: int) -> Start:
        """Return the better of two starts, as one alone may end in a local minimum."""
        trimmed = self.two_stage(n_ar, max(n_ar, n_ma))
        while len(trimmed.ma) > n_ma:
            trimmed = self.refine(trimmed.ar, trimmed.ma[:-1])
        return min(trimmed, self.two_stage(n_ar, n_ma))

    @cached_property
    def best(self) -> Start:
        """The fit of the best order, with up to two terms of ``C`` dropped."""
        best = min(self.candidates)
        if len(best.ar) == _LOWEST_ORDER:
            best = min(best, self.two_stage(2, 2))
        for _ in range(2):
            shorter = self.refine(best.ar, best.ma[:-1])
            if shorter >= best:
                break
            best = shorter
        return best

    @cached_property
    def candidates(self) -> list[Start]:
        """Fits of order (4, 4), (6, 6), …, for as long as a higher one may pay."""
        fits: list[Start] = []
        highest = max(min(_HIGHEST_ORDER, len(self.factor) // 3), _LOWEST_ORDER)
        for order in range(_LOWEST_ORDER, highest + 1, 2):
            fits.append(self.two_stage(order, order))
            best = min(fits)
            # The χ² of `_ADEQUATE` has this mean, and twice this variance.
            n_extra = max(len(self.factor) - 2 * len(best.ar), 0)
            excess = best.deviance - self.deviance - n_extra
            if excess < _ADEQUATE or order >= len(best.ar) + _ORDERS_PAST_BEST:
                break
        # Beside a line, the misfit comes from an FO that is not in the model. More
        # poles would fit that too, and hide the sharp peak that gives the FO away.
        if excess > _DEVIATIONS * np.sqrt(2 * n_extra) and not _has_line(best):
            self._restart_from_neighbours(fits)
        return fits

    def _restart_from_neighbours(self, fits: list[Start]) -> None:
        """Escape local minima: start each order from the next higher and lower."""
        tried: set[tuple[str, float]] = set()

        def untried(move: str, fit: Start) -> bool:
            new = (move, fit.criterion) not in tried
            tried.add((move, fit.criterion))
            return new

        before = np.inf
        while min(fits).criterion < before - _ROUND_GAIN:
            before = min(fits).criterion
            for k in range(len(fits) - 1, 0, -1):
                if untried("down", fits[k]):
                    fits[k - 1] = min([fits[k - 1], *self._one_pair_fewer(fits[k])])
            for k in range(len(fits) - 1):
                if untried("up", fits[k]):
                    fits[k + 1] = min(fits[k + 1], self._one_pair_more(fits[k]))

    def _one_pair_fewer(self, fit: Start) -> list[Start]:
        """Refit without each of the two poles that a zero most nearly cancels."""
        poles, zeros = fit.poles[fit.poles.imag > 0], fit.zeros[fit.zeros.imag > 0]
        if len(zeros) == 0:
            return []
        # The deviance that a pole and a zero explain goes as distance² / width.
        gaps = np.abs(poles[:, None] - zeros).min(axis=1) ** 2 / _half_width(poles)
        return [self._without(fit, pole) for pole in poles[np.argsort(gaps)[:2]]]

    def _one_pair_more(self, fit: Start) -> Start:
        """Refit with one more pole and zero, where the spectrum is furthest off."""
        polynomials = np.zeros((3, 2 * _FREQUENCIES))
        polynomials[:, 0] = 1
        for row, terms in zip(polynomials, (fit.ar, fit.ma, self.ar[1:]), strict=True):
            row[1 : len(terms) + 1] = terms[: len(row) - 1]
        ar_gain, ma_gain, long_gain = np.abs(fft.rfft(polynomials)) + 1e-300
        # A/C and the long autoregression both whiten, so their ratio should be 1.
        log_ratio = np.log(ar_gain / ma_gain / long_gain)
        misfit = np.convolve(log_ratio, np.ones(_MISFIT_BINS), "same")
        place = np.exp(1j * np.pi * (1 + np.abs(misfit[1:-1]).argmax()) / _FREQUENCIES)
        return self.refine(
            with_pair(fit.ar, _NEW_POLE_RADIUS * place),
            with_pair(fit.ma, _NEW_ZERO_RADIUS * place),
        )

    def _without(self, fit: Start, pole: complex) -> Start:
        """Refit without the complex pole, and zero if any, nearest to `pole`."""
        parts = []
        for coefficients, found in (fit.ar, fit.poles), (fit.ma, fit.zeros):
            upper = found[found.imag > 0]
            if len(upper):
                nearest = upper[np.abs(upper - pole).argmin()]
                coefficients = without_pair(coefficients, nearest)
            parts.append(coefficients)
        return self.refine(*parts)

    def order_spread(self, poles: Complexes) -> Complexes:
        """Return the range of each pole's ``ln z`` over the plausible orders."""
        limit = min(self.candidates).criterion + _PLAUSIBLE
        others = [fit.poles for fit in self.candidates if fit.criterion < limit]
        if len(others) < 2:
            return np.zeros(len(poles), dtype=complex)
        nearest = np.array(
            [p[np.abs(p - poles[:, None]).argmin(axis=1)] for p in others]
        )
        shifts = np.log(nearest / poles)
        # An order that lacks the pole counts as moving it by about its own width,
        # and not all the way to some other mode.
        widths = _half_width(poles)
        shifts = np.where(
            np.abs(shifts) > _SAME_POLE * widths, _LACKING * widths, shifts
        )
        return np.ptp(shifts.real, axis=0) + 1j * np.ptp(shifts.imag, axis=0)

    def likelihood_ratio(self, pole: complex) -> float:
        """Return the deviance that the best model loses without this pole.

        It is asked of the best model, whatever order was fitted: in a model of too
        high an order, a spare pole would take the place of the missing one.
        """
        poles = self.best.poles
        if not (np.abs(poles - pole) < _half_width(poles)).any():
            return 0.0
        return self._without(self.best, pole).deviance - self.best.deviance


def _has_line(fit: Start) -> bool:
    """Tell whether the spectrum has a sharp peak that no zero flattens."""
    decay = np.abs(1 - np.abs(fit.poles))
    clearance = np.abs(fit.poles[:, None] - fit.zeros).min(axis=1)
    sharp = decay < _LINE_DAMPING_RATIO * np.angle(fit.poles)
    return bool((sharp & (clearance > _LINE_CLEARANCE * decay)).any())


def _half_width(poles: Complexes) -> Floats:
    """Return the half-width of each pole's peak, in radians a sample."""
    return np.abs(1 - np.abs(poles)) + _LEAST_WIDTH
