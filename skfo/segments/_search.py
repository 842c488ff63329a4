"""Add FOs to a record's model for as long as its likelihood pays for them."""

from typing import NamedTuple

import numpy as np

from .._core.types import Band
from .._signal.autoregression import Autoregression, Burst, Fit, quadratures
from .._signal.screening import robust_fit
from ._bursts import Baseband, bursts_cost, finer, height, widened
from ._candidates import loudest_burst, residual_level, sharp_poles
from ._gating import BURST_COST
from ._lookalikes import is_ringdown, stands_out

# How far under the threshold a scanned peak may lie and still be tried: the scan's
# windows fit a burst only roughly, and the autoregression has absorbed part of it.
_SLACK = 5.0
# An FO that misses the threshold by less than this is doubtful: not to be reported,
# but likely enough to bias a mode beside it if it were left out of the model.
_DOUBT = 2.0
# The steady part of a mode with 0.3 % damping seldom gains more nats than this.
_TALLEST_MODE = 300.0
_MOST_FAILURES = 4
# Widths of poles, as shares of what the lags resolve: one that may well hide an FO,
# and one that is worth a look.
_SHARP, _SUSPECT = 0.3, 0.5
# An envelope with more coefficients than this may be two FOs beating.
_INTRICATE = 6
# What an envelope coefficient must gain, in nats, once the FO itself is beyond doubt.
_LOOSE_COST = 1.7


class Limits(NamedTuple):
    """What counts as an FO; `band` is in radians per sample."""

    band: Band
    false_alarm: float
    most: int
    min_cycles: float
    min_samples: float

    def shortest(self, omega: float) -> float:
        """Return the fewest samples in a burst at this frequency."""
        return max(self.min_cycles * 2 * np.pi / omega, self.min_samples, 16)


class Lead(NamedTuple):
    """A frequency at which to look for an FO, and a first guess at its bursts."""

    omega: float
    bursts: tuple[Burst, ...] = ()


class Found(NamedTuple):
    """One FO: a fit of its bursts given the other FOs, and what the bursts cost."""

    fit: Fit
    cost: float
    doubtful: bool = False

    @property
    def omega(self) -> float:
        """The frequency of the strongest burst."""
        energy = [
            (burst.end - burst.start) * np.mean(np.abs(envelope) ** 2)
            for burst, envelope in zip(self.fit.bursts, self.fit.envelopes, strict=True)
        ]
        return self.fit.bursts[int(np.argmax(energy))].omega

    @property
    def steady(self) -> bool:
        return all(burst.steady for burst in self.fit.bursts)

    @property
    def value(self) -> float:
        return self.fit.log_likelihood - self.cost


class Search:
    """The search for one record's FOs.

    Parameters
    ----------
    base : Autoregression
        Skips the missing samples only.
    limits : Limits
    """

    def __init__(self, base: Autoregression, limits: Limits) -> None:
        self.base, self.limits = base, limits
        self.band = band = limits.band
        self.n = len(base.values)
        bins = max((band[1] - band[0]) * self.n / (2 * np.pi), 1)
        # What one more FO must gain beyond the cost of its bursts.
        self.entry = np.log(bins / limits.false_alarm) + 1.8 - BURST_COST
        self.found: list[Found] = []
        self._refit()

    def run(self, leads: list[Lead]) -> list[Found]:
        """Follow the given leads, then whatever else shows."""
        most = self.limits.most
        tried: list[float] = []
        failures = -len(leads)
        while len(self.found) < most and failures < _MOST_FAILURES:
            lead = leads.pop(0) if leads else self._next_lead(tried)
            if lead is None:
                break
            tried.append(lead.omega)
            failures += not self._add(lead, room=most - len(self.found))
        if len(self.found) > 1 or (self.found and self._stale):
            self._revisit()
        return self.found

    def loosened(self, fo: Found) -> Fit:
        """Return the fit of an FO that leaves none of it to be mistaken for a mode.

        The cheapest description lets the autoregression mop up what a varying FO's
        envelope misses, and its faint beginning and end. Here the envelope gets room
        to spare, whose bias the mode meter can undo.
        """
        fit = fo.fit
        if fo.steady and not self._has_pole(fit, fo.omega):
            return fit
        trials, bursts = [fit] if fo.steady else [], widened(fit)
        for _ in range(4):
            bursts = tuple(map(finer, bursts))
            trials.append(fit.regression.fit(bursts))
        return max(
            trials,
            key=lambda t: (
                t.log_likelihood - _LOOSE_COST * sum(b.size for b in t.bursts)
            ),
        )

    def _has_pole(self, fit: Fit, omega: float) -> bool:
        """Tell whether the autoregression spends a sharp pole on this frequency."""
        poles = sharp_poles(fit.ar, self.band, _SHARP)
        return bool((np.abs(poles - omega) < 0.5 / self.base.order).any())

    def _refit(self) -> None:
        """Fit the FOs found so far, and judge afresh which samples are outliers."""
        drives = quadratures([fo.fit.drive for fo in self.found], self.n)
        self.current, _ = robust_fit(self.base, drives)

    @property
    def _stale(self) -> bool:
        """Whether the last FO was fitted while much of it passed for outliers."""
        fitted = self.found[-1].fit.regression
        return abs(fitted.n_rows - self.current.regression.n_rows) > 0.03 * self.n

    def _given(self, others: list[Found]) -> Autoregression:
        drives = quadratures([fo.fit.drive for fo in others], self.n)
        return self.current.regression.given(drives)

    def _next_lead(self, tried: list[float]) -> Lead | None:
        for omega in sharp_poles(self.current.ar, self.band, _SUSPECT):
            if all(abs(omega - old) > _SHARP / self.base.order for old in tried):
                return Lead(omega)
        gain, burst = loudest_burst(self.current, self.band, tried)
        if burst is None or gain < self.entry + BURST_COST - _SLACK:
            return None
        return Lead(burst.omega, (burst,))

    def _follow(self, lead: Lead) -> Found | None:
        """Return the best FO that grows from a lead, by way of up to three starts."""
        fo = None
        if lead.bursts:
            fo = self._grow(self.current.regression.fit(lead.bursts), lead.omega)
        if fo is None or not fo.steady or self._has_pole(fo.fit, lead.omega):
            # What a wrong gate leaves of the FO hides behind a sharp pole for good.
            loose = self._grow(self.current.blunted(), lead.omega)
            fo = _better(fo, loose) if fo else loose
        if fo is None:
            return None
        # So does the rest of a sweep that leaves the band in which it was found.
        sweep = max(fo.fit.bursts, key=lambda burst: abs(burst.chirp))
        whole = sweep.spanning(0, self.n)._replace(size=8)
        if sweep.chirp and sweep.end - sweep.start < self.n and 0 < whole.omega < np.pi:
            fo = _better(fo, self._grow(fo.fit.regression.fit((whole,)), whole.omega))
        return fo

    def _add(self, lead: Lead, room: int) -> bool:
        fo = self._follow(lead)
        if fo is None:
            return False
        pair: list[Found] = []
        if sum(burst.size for burst in fo.fit.bursts) > _INTRICATE and (
            plain := self._grow(self.current.blunted(), lead.omega, simple=True)
        ):
            fo = _better(fo, plain)
            floor = max(fo.value, self.current.log_likelihood + self.entry)
            pair = self._split(plain, floor) if room > 1 else []
        new = pair or self._judged(fo, self.current)
        if new:
            self.found += new
            self._refit()
        return bool(new)

    def _grow(
        self,
        fit: Fit,
        omega: float,
        simple: bool = False,
    ) -> Found | None:
        """Alternate between bursts and autoregression until neither improves."""
        regression, best = fit.regression, None
        if not fit.bursts and fit.whitened.var() > 1e4 * fit.variance:
            # So clean an FO needs its frequency to many digits before the lags are
            # freed, or they take it back.
            for _ in range(3):
                steady = Baseband(fit, omega, self.base.rows).propose(16, simple=True)
                fit = regression.fit(steady, fit.weights)
        for _ in range(6):
            shortest = self.limits.shortest(omega)
            proposed = Baseband(fit, omega, self.base.rows).propose(shortest, simple)
            bursts = tuple(burst for burst in proposed if self._plausible(burst, fit))
            if not bursts:
                break
            fit = regression.fit(bursts)
            fo = Found(fit, bursts_cost(fit))
            if best is not None and fo.value < best.value + 2:
                # An edge's posterior median is better than its likeliest place.
                return fo if fo.value > best.value - 5 else best
            best, omega = fo, fo.omega
        return best

    def _plausible(self, burst: Burst, fit: Fit) -> bool:
        regression = fit.regression
        return (
            self.band[0] <= burst.omega <= self.band[1]
            and regression.rows[burst.start : burst.end].sum() >= 8 * burst.size
            and stands_out(burst, regression.steps)
            and not is_ringdown(burst, fit.whitened, self.base.rows)
        )

    def _judged(self, fo: Found, without: Fit) -> list[Found]:
        """Return the FO if it gains enough, given how loud the noise is there."""
        fit = fo.fit
        on = (fit.drive != 0) * fit.regression.rows
        loudness = (fit.residual**2 @ on) / (max(on.sum(), 1) * fit.variance)
        # Too few lags leave a mode's bump in the residual.
        bump = 0.85 * residual_level(fit, fo.omega)
        gain = (fit.log_likelihood - without.log_likelihood) / max(loudness, bump, 1)
        # The lags have fitted some of the noise, which inflates every likelihood ratio.
        gain *= 1 - 2 * fit.regression.order / fit.regression.n_rows
        # In a short record an undamped pole predicts a sinusoid almost as well. But
        # a mode that noise drives does not stay this steady, this far above the noise.
        gain += 6 * np.log(max(height(fit) / _TALLEST_MODE, 1))
        margin = gain - fo.cost - self.entry
        if margin > 0:
            return [fo]
        # A doubtful FO must not be able to explain a lightly damped mode away.
        harmless = margin > -_DOUBT and fo.steady and not self._has_pole(fit, fo.omega)
        return [fo._replace(doubtful=True)] if harmless else []

    def _split(self, first: Found, floor: float) -> list[Found]:
        """Return `first` and a neighbour, refitted, if their value beats `floor`."""
        omega = first.omega
        reach = 0.25 * omega
        near = (max(omega - reach, self.band[0]), min(omega + reach, self.band[1]))
        poles = sharp_poles(first.fit.ar, near, _SUSPECT)
        burst = (
            Burst(0, self.n, poles[0])
            if len(poles)
            else loudest_burst(first.fit, near, [])[1]
        )
        if burst is None:
            return []
        start: tuple[Burst, ...] = ()
        omega = burst.omega
        for simple in (True, True, True, False, False):
            fit = self._given([*self.found, first]).fit(start)
            second = self._grow(fit if start else fit.blunted(), omega, simple)
            if second is None:
                return []
            start, omega = first.fit.bursts, first.omega
            first, other = second, first
        better = first.value - other.cost - self.entry > floor
        return [other, first] if better and _distinct(first, other) else []

    def _revisit(self) -> None:
        """Fit each FO again given the others, and drop those that no longer pay."""
        for old in list(self.found):
            place = next(i for i, fo in enumerate(self.found) if fo is old)
            regression = self._given(self.found[:place] + self.found[place + 1 :])
            refitted = regression.fit(old.fit.bursts)
            fo = self._grow(refitted, old.omega)
            kept = Found(refitted, bursts_cost(refitted))
            fo = fo if fo and fo.value > kept.value - 5 else kept
            self.found[place : place + 1] = self._judged(fo, regression.fit())


def _better(one: Found, other: Found | None) -> Found:
    return other if other and other.value > one.value else one


def _distinct(one: Found, other: Found) -> bool:
    """Tell whether two FOs beat often enough not to be one FO's changing envelope."""
    duration = np.count_nonzero((one.fit.drive != 0) | (other.fit.drive != 0))
    return bool(abs(one.omega - other.omega) * duration > 3 * 2 * np.pi)
