"""Roots of ``1 + c₁ q⁻¹ + …``, which is given by its coefficients after the 1."""

import numpy as np
from scipy.linalg.lapack import dgeev

from .._core.jit import kernel, vector_kernel
from .._core.types import Complexes, Floats


def roots(coefficients: Floats) -> Complexes:
    """Return the roots in ``z``; on small polynomials `numpy.roots` is far slower."""
    if len(coefficients) == 0:
        return np.empty(0, dtype=complex)
    companion = np.eye(len(coefficients), k=-1, order="F")
    companion[0] = -coefficients
    real, imaginary, *_ = dgeev(companion, compute_vl=0, compute_vr=0, overwrite_a=1)
    return real + 1j * imaginary


def with_pair(coefficients: Floats, root: complex) -> Floats:
    """Add a root and its conjugate."""
    pair = [1.0, -2 * root.real, abs(root) ** 2]
    return np.convolve(np.concatenate(([1.0], coefficients)), pair)[1:]


def without_pair(coefficients: Floats, root: complex) -> Floats:
    """Divide out a complex root and its conjugate."""
    pair = np.array([-2 * root.real, abs(root) ** 2])
    polynomial = np.concatenate(([1.0], coefficients))
    return divide(polynomial, pair, len(polynomial) - 2)[1:]


def reflected(coefficients: Floats, margin: float = 0.0) -> Floats:
    """Mirror roots outside the unit circle into it; the spectrum keeps its shape.

    If there are any, roots within about ``margin / 2`` of the circle move in as well.
    """
    if is_stable(coefficients):
        return coefficients
    found = roots(coefficients)
    # The mirror image of z is z / |z|².
    shrink = np.minimum(1, (1 - margin) / np.maximum(np.abs(found) ** 2, 1e-18))
    return np.poly(found * shrink).real[1:]


@vector_kernel
def divide(numerator: Floats, denominator: Floats, n: int) -> Floats:
    """Return the first `n` terms of the impulse response of a ratio of polynomials.

    `numerator` and the result start at lag 0; `denominator` leaves out its leading 1.
    """
    out = np.zeros(n)
    for t in range(n):
        total = numerator[t] if t < len(numerator) else 0.0
        for j in range(min(t, len(denominator))):
            total -= denominator[j] * out[t - 1 - j]
        out[t] = total
    return out


@kernel
def is_stable(coefficients: Floats) -> bool:
    """Tell whether ``1 + c₁ q⁻¹ + …`` has all its roots inside the unit circle.

    This is the Schur-Cohn test: Levinson's recursion is run backwards, and every
    reflection coefficient ``k`` must lie between −1 and 1.
    """
    c = coefficients.copy()
    for m in range(len(c) - 1, -1, -1):
        k = c[m]
        if not abs(k) < 1:
            return False
        for i in range((m + 1) // 2):
            low, high = c[i], c[m - 1 - i]
            c[i] = (low - k * high) / (1 - k * k)
            c[m - 1 - i] = (high - k * low) / (1 - k * k)
    return True
