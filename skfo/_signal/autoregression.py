"""A long autoregression with sinusoidal inputs, solved from its normal equations.

The model is ``a(q) y[t] = inputs[t] + e[t]``. With enough lags ``a`` stands for
``A/C``, so this is the likelihood on which FOs are weighed, and the first stage of
the ARMAX fit. The normal equations come from correlations, never from a tall matrix.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.linalg.lapack import dposv, dpotrf

from .._core.jit import kernel, vector_kernel
from .._core.types import Bools, Complexes, Floats
from .sinusoid import mean_turn, phasor

# A relative floor under the noise, which keeps noise-free records solvable.
_RIDGE = 1e-13
# Weak enough to leave the coefficients of a well-covered envelope alone.
_TIE = 0.01


class Burst(NamedTuple):
    """An input from sample `start` on: a unit `carrier` times a complex envelope.

    The envelope is constant if `size` is 1, else a quadratic spline with `size`
    coefficients.
    """

    start: int
    carrier: Complexes
    size: int = 1

    @classmethod
    def of(
        cls, carrier: Complexes, start: int, end: int, flexibility: float
    ) -> "Burst":
        """Cut a burst from a record's carrier, with so many coefficients a sample."""
        size = max(round(flexibility * (end - start)) + 2, 3) if flexibility else 1
        return cls(start, carrier[start:end], size)

    @property
    def end(self) -> int:
        return self.start + len(self.carrier)

    @property
    def omega(self) -> float:
        """The carrier's mean frequency, in radians per sample."""
        return mean_turn(self.carrier)

    @property
    def band(self) -> Floats:
        """The Fourier bins that the envelope can imitate, one a coefficient."""
        bins = np.arange(self.size) - (self.size - 1) / 2
        return self.omega + 2 * np.pi / len(self.carrier) * bins

    def fit(self, signal: Floats, rows: Floats) -> Complexes:
        """Return the analytic burst whose real part is nearest to `signal`."""
        none = np.empty((0, len(signal)))
        inner, cross = _project(
            self.carrier, self.start, self.size, rows, signal, none, 1
        )
        return modulate(self.carrier, solve(inner, cross[:, 0]).view(complex).conj())


class Autoregression:
    """The normal equations of one record.

    Parameters
    ----------
    values : ndarray of shape (n_times,)
        Finite and centred.
    skipped : bool ndarray of shape (n_times,)
        Samples that no row of the regression may touch.
    order : int
        The number of lags.
    """

    def __init__(self, values: Floats, skipped: Bools, order: int) -> None:
        self.values, self.skipped, self.order = values, skipped, order
        self.rows = usable_rows(skipped, order)
        self.n_rows = int(self.rows.sum())
        self.known = np.empty((0, len(values)))
        self.gram = _lag_gram(values, self.rows, order)
        self.gram.flat[:: order + 2] += _RIDGE * self.gram[0, 0] + 1e-300

    def given(self, inputs: Floats) -> "Autoregression":
        """Return the regression with these known inputs, one a row."""
        if len(inputs) == len(self.known) == 0:
            return self
        other = copy(self)
        other.known = np.ascontiguousarray(inputs)
        lags, size = self.order + 1, self.order + 1 + len(other.known)
        other.gram = np.empty((size, size))
        other.gram[:lags, :lags] = self.gram[:lags, :lags]
        for i, column in enumerate(other.known * self.rows, lags):
            _cross(column, 0, self.values, other.known, other.gram[i])
            other.gram[:, i] = other.gram[i]
            other.gram[i, i] += 1e-9 * other.gram[i, i] + 1e-300
        return other

    def refilled(self, omegas: Floats, levels: Floats) -> "Autoregression":
        """Return the regression with the ambient noise of some Fourier bins put back.

        A fitted envelope takes the noise of its band with it, which would leave a dip
        in the spectrum. `levels` are ``Φx`` at those `omegas`.
        """
        other, lags = copy(self), self.order + 1
        covariances = 2 * levels @ np.cos(np.outer(omegas, np.arange(lags)))
        other.gram = self.gram.copy()
        other.gram[:lags, :lags] += toeplitz(covariances)
        return other

    def fit(self, bursts: Sequence[Burst] = ()) -> "Fit":
        """Solve for the weights, and for the envelopes of disjoint bursts."""
        gram, maps = self.gram, []
        for burst in bursts:
            inner, cross = _project(
                burst.carrier,
                burst.start,
                burst.size,
                self.rows,
                self.values,
                self.known,
                len(gram),
            )
            maps.append(solve(inner, cross))
            gram = gram - cross.T @ maps[-1]
        weights = np.concatenate(([1.0], -solve(gram[1:, 1:], gram[1:, 0])))
        error = max(float(weights @ gram @ weights), _RIDGE * self.gram[0, 0], 1e-300)
        drive = np.zeros(len(self.values), dtype=complex)
        for burst, to_envelope in zip(bursts, maps, strict=True):
            envelope = (to_envelope @ weights).view(complex).conj()
            drive[burst.start : burst.end] = modulate(burst.carrier, envelope)
        return Fit(self, weights, error / max(self.n_rows, 1), drive)

    def lag_gram(self) -> Floats:
        """Return the lags' Gram matrix once the known inputs are projected out."""
        lags, gram = self.order + 1, self.gram
        if len(gram) == lags:
            return gram
        cross = gram[lags:, :lags]
        return gram[:lags, :lags] - cross.T @ solve(gram[lags:, lags:], cross)

    def best_order(self) -> int:
        """Return the number of lags, up to `order`, beyond which they fit only noise.

        A lag that fits noise gains 1 on average. The AIC's charge of 2 would stop short
        of a slow mode, whose gain is spread thinly over many lags.
        """
        moved = np.roll(np.arange(self.order + 1), -1)
        factor = cholesky(self.gram[moved][:, moved])
        errors = np.cumsum(factor[::-1, -1] ** 2)[::-1]
        return int(
            np.argmin(self.n_rows * np.log(errors) + 1.4 * np.arange(len(errors)))
        )


@dataclass(frozen=True, eq=False)
class Fit:
    """A solved `Autoregression`.

    `drive` is its bursts as one analytic signal, whose real part is in `whitened`.
    """

    regression: Autoregression
    weights: Floats
    variance: float
    drive: Complexes

    @property
    def ar(self) -> Floats:
        return self.weights[: self.regression.order + 1]

    @property
    def log_likelihood(self) -> float:
        """Up to a constant; comparable between fits on the same rows."""
        return -self.regression.n_rows / 2 * np.log(self.variance)

    @cached_property
    def whitened(self) -> Floats:
        """``a(q) y`` less the known inputs, at every sample: the bursts plus noise."""
        return _filter(self.regression.values, self.regression.known, self.weights)

    @cached_property
    def residual(self) -> Floats:
        return self.whitened - self.drive.real

    def response(self, omega: float) -> complex:
        """Return ``a(e^{jω})``, which turns an output phasor into an input phasor."""
        return complex(self.ar @ phasor(0, len(self.ar), -omega, 0.0))

    def ambient_level(self, omega: float) -> float:
        """Return ``Φx`` at one frequency."""
        return self.variance * float(spectrum(self.ar, omega))


def spectrum(whitener: Floats, omegas: Floats | float) -> Floats:
    """Return the spectrum that a filter whitens to unit variance, at `omegas`."""
    return (
        np.abs(
            np.exp(-1j * np.multiply.outer(omegas, np.arange(len(whitener)))) @ whitener
        )
        ** -2
    )


def quadratures(drives: Sequence[Complexes], n_times: int) -> Floats:
    """Split analytic inputs into pairs of real rows, to free gain and phase."""
    parts = [part for drive in drives for part in (drive.real, drive.imag)]
    return np.array(parts).reshape(-1, n_times)


def solve(matrix: Floats, right: Floats) -> Floats:
    """Solve a symmetric system that is positive definite but for rounding."""
    _, solution, failed = dposv(matrix, right)
    return np.linalg.lstsq(matrix, right, rcond=1e-14)[0] if failed else solution


def cholesky(gram: Floats) -> Floats:
    """Return the upper ``U`` with ``UᵀU = gram``, lifted if rounding needs it."""
    factor, failed = dpotrf(gram)
    for ridge in (1e-11, 1e-8, 1e-5, 1):
        if failed:
            factor, failed = dpotrf(
                gram + ridge * np.abs(gram).max() * np.eye(len(gram))
            )
    return factor


@kernel
def usable_rows(skipped: Bools, order: int) -> Floats:
    """Return 1 for each sample that has `order` unskipped samples before it, else 0."""
    rows, run = np.empty(len(skipped)), 0
    for t in range(len(skipped)):
        run = 0 if skipped[t] else run + 1
        rows[t] = run > order
    return rows


@kernel
def spline(x: float, k: int, size: int) -> float:
    """Evaluate the k-th of `size` quadratic B-splines that span ``0 <= x <= 1``."""
    if size == 1:
        return 1.0
    distance = abs(x * (size - 2) - k + 0.5)
    return 0.75 - distance**2 if distance < 0.5 else 0.5 * max(1.5 - distance, 0.0) ** 2


@kernel
def _support(k: int, size: int, n: int) -> tuple[int, int]:
    if size == 1:
        return 0, n
    return max((k - 2) * n // (size - 2), 0), min((k + 1) * n // (size - 2) + 1, n)


@kernel
def modulate(carrier: Complexes, envelope: Complexes) -> Complexes:
    """Multiply a carrier by the spline with these coefficients."""
    n, size = len(carrier), len(envelope)
    out = np.zeros(n, dtype=np.complex128)
    for k in range(size):
        low, high = _support(k, size, n)
        for t in range(low, high):
            out[t] += spline(t * (1 / n), k, size) * envelope[k] * carrier[t]
    return out


@vector_kernel
def dot(left: Floats, right: Floats) -> float:
    """Sum the products over the length of `left`."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@vector_kernel
def _filter(values: Floats, known: Floats, weights: Floats) -> Floats:
    n, lags = len(values), len(weights) - len(known)
    out = np.zeros(n)
    # Chunks stay in the first-level cache over all the lags.
    for first in range(0, n, 1024):
        for j in range(lags):
            low = max(first, j)
            part, source, weight = (
                out[low : first + 1024],
                values[low - j :],
                weights[j],
            )
            for t in range(len(part)):
                part[t] += weight * source[t]
    for j in range(len(known)):
        for t in range(n):
            out[t] += weights[lags + j] * known[j, t]
    return out


@vector_kernel
def _cross(
    column: Floats, start: int, values: Floats, known: Floats, out: Floats
) -> None:
    """Write the products of a column that begins at `start` with every regressor."""
    lags = len(out) - len(known)
    for j in range(len(out)):
        out[j] = 0.0
    # The rows before the last lag exists are never usable, so the column is 0 there.
    for low in range(max(lags - 1 - start, 0), len(column), 1024):
        part, first = column[low : low + 1024], start + low
        for j in range(lags):
            out[j] += dot(part, values[first - j :])
        for j in range(len(known)):
            out[lags + j] += dot(part, known[j, first:])


@vector_kernel
def _lag_gram(values: Floats, rows: Floats, order: int) -> Floats:
    gram = np.zeros((order + 1, order + 1))
    _cross(values * rows, 0, values, np.empty((0, 1)), gram[0])
    # One lag further down both sides, a sum gains a term where a run of rows
    # starts and loses one where it ends.
    for t in range(order, len(rows) + 1):
        change = (rows[t] if t < len(rows) else 0.0) - rows[t - 1]
        if change:
            for i in range(1, order + 1):
                for j in range(i, order + 1):
                    gram[i, j] += change * values[t - i] * values[t - j]
    for i in range(order + 1):
        for j in range(i, order + 1):
            if i:
                gram[i, j] += gram[i - 1, j - 1]
            gram[j, i] = gram[i, j]
    return gram


@vector_kernel
def _project(
    carrier: Complexes,
    start: int,
    size: int,
    rows: Floats,
    values: Floats,
    known: Floats,
    width: int,
) -> tuple[Floats, Floats]:
    """Return the products of a burst's columns with each other and with the rest."""
    n = len(carrier)
    columns = np.empty((2 * size, n if size <= 5 else 3 * n // (size - 2) + 3))
    inner, cross = np.zeros((2 * size, 2 * size)), np.empty((2 * size, width))
    for k in range(size):
        low, high = _support(k, size, n)
        for t in range(low, high):
            weight = spline(t * (1 / n), k, size) * rows[start + t]
            columns[2 * k, t - low] = weight * carrier[t].real
            columns[2 * k + 1, t - low] = weight * carrier[t].imag
        for i in range(2 * k, 2 * k + 2):
            _cross(columns[i, : high - low], start + low, values, known, cross[i])
            for j in range(max(2 * k - 4, 0), i + 1):
                begin, end = _support(j // 2, size, n)
                shared = columns[j, low - begin : end - begin]
                inner[i, j] = inner[j, i] = dot(shared, columns[i])
            inner[i, i] += 1e-9
    # A coefficient that covers mostly skipped rows is tied to its neighbours.
    covered = np.diag(inner)[::2] + np.diag(inner)[1::2]
    for i in range(2 * size - 2):
        lack = 1 - min(covered[i // 2], covered[i // 2 + 1]) / covered.max()
        tie = _TIE * covered.max() * lack**2
        inner[i, i], inner[i + 2, i + 2] = inner[i, i] + tie, inner[i + 2, i + 2] + tie
        inner[i, i + 2] = inner[i + 2, i] = inner[i, i + 2] - tie
    return inner, cross
