"""From a fitted model's poles to modes with intervals."""

import numpy as np

from .._core.types import Band, Complexes, Floats
from ..records import Mode
from ._polynomials import roots
from ._results import ARMAXResults
from ._start import LongFit

# The normal 1.96, rounded up because the order is chosen from the same data.
_Z_95 = 2.0
# Poles that may have more damping than this shape the spectrum but do not ring.
MAX_DAMPING = 30.0
# A pole that turns fewer times than this in the record is not listed.
_FEWEST_CYCLES = 10
# The expected range of five or six normal draws, in standard deviations; it turns the
# spread over orders into a standard error.
_RANGE_IN_DEVIATIONS = 2.5
# A pole and a zero that fit noise at one frequency gain a χ² of 2 degrees of freedom,
# which passes this once in 665 times.
_NOISE_GAIN = 13.0
# In ambient noise, a damping is seldom known to better than a tenth of itself. One
# whose (damping / standard error)² is this many times the threshold of significance,
# so 130 or more, is known better than that: a fault has excited its mode.
_AMBIENT_PRECISION = 10.0
# That counts only for a pole with this share of the strongest one's energy, since the
# spare poles of a nearly noise-free record look precise too.
_LEAST_ENERGY = 0.01


def modes_of(
    results: ARMAXResults, fs: float, band: Band, long_fit: LongFit
) -> tuple[tuple[Mode, ...], float]:
    """Return the significant poles in `band` that ring, and their total variance.

    A pole is significant if no zero cancels it, that is, if ``C`` is not 0 there. The
    Wald test of that is quick but has little power, so a pole that fails it may still
    pass the likelihood-ratio test of `long_fit`. A mode that a fault has excited need
    pass neither. Standard errors come from the coefficients' covariance by the delta
    method.
    """
    ar, ma = results.ar, results.ma
    n_ar, n_ma = len(ar) - 1, len(ma) - 1
    poles = roots(ar[1:])
    poles = poles[poles.imag > 0]
    s = np.log(poles)  # per sample, not per second
    frequency, damping = s.imag * fs / (2 * np.pi), -100 * s.real / np.abs(s)

    # The slopes of s = ln z, and of C(z), in the coefficients, from A(z) = 0.
    # `ar_slope` is −dA/ds and `ma_slope` is −dC/ds, at each pole.
    delays = poles[:, None] ** -np.arange(max(n_ar, n_ma) + 1.0)
    ar_delays, ma_delays = delays[:, : n_ar + 1], delays[:, : n_ma + 1]
    ar_slope = ar_delays @ (np.arange(n_ar + 1) * ar)
    ma_slope = ma_delays @ (np.arange(n_ma + 1) * ma)
    s_slopes = ar_delays[:, 1:] / ar_slope[:, None]
    numerator = ma_delays @ ma
    numerator_slopes = np.hstack((-ma_slope[:, None] * s_slopes, ma_delays[:, 1:]))
    damping_slopes = (s_slopes / s[:, None]).imag * (100 * s.imag / np.abs(s))[:, None]

    cov = np.asarray(results.cov_params())[: n_ar + n_ma, : n_ar + n_ma]
    damping_se = _standard_error(damping_slopes, cov[:n_ar, :n_ar])
    omega_se = _standard_error(s_slopes.imag, cov[:n_ar, :n_ar])
    # Where another order fits nearly as well, the intervals widen toward its answer.
    order_se = long_fit.order_spread(poles) / _RANGE_IN_DEVIATIONS
    damping_se = np.hypot(damping_se, 100 * order_se.real / np.abs(s))
    frequency_se = np.hypot(omega_se, order_se.imag) * fs / (2 * np.pi)
    # A pole adds r zᵗ to the impulse response, with the residue r = C(z) / ar_slope.
    # Its energy is the sum of the squares, |r|² / (1 − |z|²). That denominator is also
    # the peak's width at half power, in radians a sample, down to what the record
    # resolves.
    bandwidth = np.maximum(np.abs(1 - np.abs(poles) ** 2), 1 / results.nobs)
    energy = np.abs(numerator / ar_slope) ** 2 / bandwidth

    ringing = (
        (frequency >= max(band[0], _FEWEST_CYCLES * fs / results.nobs))
        & (frequency <= band[1])
        & (np.abs(damping) + _Z_95 * damping_se <= MAX_DAMPING)
    )
    # Bonferroni's correction: a sharper peak has more places at which to fit noise.
    threshold = _NOISE_GAIN + 2 * np.log(2 * np.pi / bandwidth)
    significant = _wald(numerator, numerator_slopes, cov) > threshold
    # The Wald test holds only at the top of the likelihood.
    significant &= results.converged
    # Both tests ask whether noise drives the mode, and so can miss a clean ringdown.
    excited_by_fault = (damping / damping_se) ** 2 > _AMBIENT_PRECISION * threshold
    significant |= excited_by_fault & (energy > _LEAST_ENERGY * energy.max(initial=0))
    kept = [
        k
        for k in np.argsort(frequency)
        if ringing[k]
        and (significant[k] or long_fit.likelihood_ratio(poles[k]) > threshold[k])
    ]
    total_energy = energy[kept].sum()
    modes = tuple(
        Mode(
            frequency=float(frequency[k]),
            damping=float(damping[k]),
            damping_low=float(damping[k] - _Z_95 * damping_se[k]),
            damping_high=float(damping[k] + _Z_95 * damping_se[k]),
            frequency_low=float(frequency[k] - _Z_95 * frequency_se[k]),
            frequency_high=float(frequency[k] + _Z_95 * frequency_se[k]),
            energy=float(energy[k] / total_energy),
        )
        for k in kept
    )
    # Each pole's conjugate adds as much again.
    return modes, float(2 * results.sigma2 * total_energy)


def dominant(modes: tuple[Mode, ...], band: Band | None) -> Mode | None:
    """Return the mode of most energy in `band`."""
    low, high = (0, np.inf) if band is None else band
    inside = (mode for mode in modes if low <= mode.frequency <= high)
    return max(inside, key=lambda mode: mode.energy, default=None)


def _standard_error(slopes: Floats, cov: Floats) -> Floats:
    return np.sqrt(np.abs(((slopes @ cov) * slopes).sum(axis=1)))


def _wald(values: Complexes, slopes: np.ndarray, cov: Floats) -> Floats:
    """Test each complex value against zero, given its slopes in the parameters.

    This is Wald's statistic ``vᵀ V⁻¹ v``, where ``v`` holds the real and imaginary
    parts and ``V`` is their covariance. If the true value is zero, it is χ² with 2
    degrees of freedom. The 2 by 2 inverse is written out in the variance ``E|δ|²`` and
    the pseudo-variance ``E δ²`` of the value's error ``δ``.
    """
    weighted = slopes @ cov
    variance = (weighted * slopes.conj()).sum(axis=1).real
    pseudo_variance = (weighted * slopes).sum(axis=1)
    distance = (
        variance * np.abs(values) ** 2 - (pseudo_variance.conj() * values**2).real
    )
    determinant = variance**2 - np.abs(pseudo_variance) ** 2
    return 2 * distance / np.maximum(determinant, 1e-300)
