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
_FEWEST_CYCLES = 10
# The expected range of five or six normal draws, in standard deviations; it turns the
# spread over orders into a standard error.
_RANGE_IN_DEVIATIONS = 2.5
# A pole and a zero that fit noise at one frequency gain a χ² of 2 degrees of freedom,
# which passes this once in 665 times.
_NOISE_GAIN = 13.0
# In ambient noise, a damping is seldom known to better than a tenth of itself.
_RUNG = 10.0


def modes_of(
    results: ARMAXResults, fs: float, band: Band, long_fit: LongFit
) -> tuple[Mode, ...]:
    """Return the significant poles in `band` that ring, as modes.

    A pole is significant if no zero cancels it, that is, if ``C`` is not 0 there. The
    Wald test of that is quick but has little power, so a pole that fails it may still
    pass the likelihood-ratio test of `long_fit`. Standard errors come from the
    coefficients' covariance by the delta method.
    """
    ar, ma = results.ar, results.ma
    n_ar, n_ma = len(ar) - 1, len(ma) - 1
    poles = roots(ar[1:])
    poles = poles[poles.imag > 0]
    s = np.log(poles)
    frequency, damping = s.imag * fs / (2 * np.pi), -100 * s.real / np.abs(s)

    # The slopes of s = ln z, and of C(z), in the coefficients, from A(z) = 0.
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
    bandwidth = np.maximum(np.abs(1 - np.abs(poles) ** 2), 1 / results.nobs)
    energy = np.abs(numerator / ar_slope) ** 2 / bandwidth

    ringing = (
        (frequency >= max(band[0], _FEWEST_CYCLES * fs / results.nobs))
        & (frequency <= band[1])
        & (np.abs(damping) + _Z_95 * damping_se <= MAX_DAMPING)
    )
    # Bonferroni's correction: a sharper peak has more places at which to fit noise.
    threshold = _NOISE_GAIN + 2 * np.log(2 * np.pi / bandwidth)
    clear = _wald(numerator, numerator_slopes, cov) > threshold
    # The Wald test holds only at the top of the likelihood.
    clear &= results.converged
    # Noise need not drive a mode that a fault has rung; its damping is then well known.
    rung = (damping / damping_se) ** 2 > _RUNG * threshold
    clear |= rung & (energy > energy.max(initial=0) / 100)
    kept = [
        k
        for k in np.argsort(frequency)
        if ringing[k]
        and (clear[k] or long_fit.likelihood_ratio(poles[k]) > threshold[k])
    ]
    return tuple(
        Mode(
            frequency=float(frequency[k]),
            damping=float(damping[k]),
            damping_low=float(damping[k] - _Z_95 * damping_se[k]),
            damping_high=float(damping[k] + _Z_95 * damping_se[k]),
            frequency_low=float(frequency[k] - _Z_95 * frequency_se[k]),
            frequency_high=float(frequency[k] + _Z_95 * frequency_se[k]),
            energy=float(energy[k] / energy[kept].sum()),
        )
        for k in kept
    )


def _standard_error(slopes: Floats, cov: Floats) -> Floats:
    return np.sqrt(np.abs(((slopes @ cov) * slopes).sum(axis=1)))


def _wald(values: Complexes, slopes: np.ndarray, cov: Floats) -> Floats:
    """Test each complex value against zero, given its slopes in the parameters."""
    weighted = slopes @ cov
    variance = (weighted * slopes.conj()).sum(axis=1).real
    pseudo_variance = (weighted * slopes).sum(axis=1)
    distance = (
        variance * np.abs(values) ** 2 - (pseudo_variance.conj() * values**2).real
    )
    determinant = variance**2 - np.abs(pseudo_variance) ** 2
    return 2 * distance / np.maximum(determinant, 1e-300)
