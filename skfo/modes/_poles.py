"""From a fitted model's poles to modes with intervals."""

import numpy as np

from .._core.types import Band
from ..records import Mode
from ._armax import ARMAXResults
from ._start import LongFit

# The normal 1.96, rounded up because the order is chosen from the same data.
_Z_95 = 2.0
# Poles that may have more damping than this shape the spectrum but do not ring.
_MAX_DAMPING = 30.0
_FEWEST_CYCLES = 10


def modes_of(
    results: ARMAXResults, fs: float, band: Band, long_fit: LongFit
) -> tuple[Mode, ...]:
    """Return the poles in `band` that ring and that the data bear out, as modes.

    A pole is borne out if no zero can be cancelling it, or if its damping is well
    determined. Those Wald tests are quick but timid, so a pole that fails them may
    still show its likelihood ratio in `long_fit`.
    """
    ar, ma = results.ar, results.ma
    n_ar, n_ma = len(ar) - 1, len(ma) - 1
    poles = np.roots(ar).astype(complex)
    poles = poles[poles.imag > 0]
    s = np.log(poles)
    frequency, damping = s.imag * fs / (2 * np.pi), -100 * s.real / np.abs(s)

    # Each pole's logarithm and residue, and their slopes in the coefficients.
    delays = poles[:, None] ** -np.arange(max(n_ar, n_ma) + 1.0)
    ar_delays, ma_delays = delays[:, : n_ar + 1], delays[:, : n_ma + 1]
    ar_slope = ar_delays @ (np.arange(n_ar + 1) * ar)
    ma_slope = ma_delays @ (np.arange(n_ma + 1) * ma)
    s_by_ar = ar_delays[:, 1:] / ar_slope[:, None]
    numerator = ma_delays @ ma
    numerator_by_all = np.hstack((-ma_slope[:, None] * s_by_ar, ma_delays[:, 1:]))

    cov = np.asarray(results.cov_params())[: n_ar + n_ma, : n_ar + n_ma]
    turn = (s_by_ar / s[:, None]).imag * (100 * s.imag / np.abs(s))[:, None]
    damping_se = _deviation(turn, cov[:n_ar, :n_ar])
    frequency_se = _deviation(s_by_ar.imag, cov[:n_ar, :n_ar]) * fs / (2 * np.pi)
    wald = np.maximum(
        _wald(numerator, numerator_by_all, cov), (damping / damping_se) ** 2
    )
    # Where another order fits nearly as well, the intervals widen toward its answer.
    rivalry = long_fit.rivalry(poles) / 2.5
    damping_se = np.hypot(damping_se, 100 * rivalry.real / np.abs(s))
    frequency_se = np.hypot(frequency_se, rivalry.imag * fs / (2 * np.pi))
    decay = np.maximum(np.abs(1 - np.abs(poles) ** 2), 1 / results.nobs)
    energy = np.abs(numerator / ar_slope) ** 2 / decay

    ringing = (
        (frequency >= max(band[0], _FEWEST_CYCLES * fs / results.nobs))
        & (frequency <= band[1])
        & (np.abs(damping) + _Z_95 * damping_se <= _MAX_DAMPING)
    )
    # Twice the log-likelihood that a pole and a zero can gain on noise alone; the
    # sharper they are, the more places they have to try.
    needed = 13 + 2 * np.log(2 * np.pi / decay)
    kept = [
        k
        for k in np.argsort(frequency)
        if ringing[k]
        and (wald[k] > 1.3 * needed[k] or long_fit.evidence(poles[k]) > needed[k])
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


def _deviation(slopes: np.ndarray, cov: np.ndarray) -> np.ndarray:
    return np.sqrt(np.abs(((slopes @ cov) * slopes).sum(axis=1)))


def _wald(values: np.ndarray, slopes: np.ndarray, cov: np.ndarray) -> np.ndarray:
    """Test each complex value against zero, given its slopes in the parameters."""
    spread = slopes @ cov
    total = (spread * slopes.conj()).sum(axis=1).real
    skew = (spread * slopes).sum(axis=1)
    distance = total * np.abs(values) ** 2 - (skew.conj() * values**2).real
    return 2 * distance / np.maximum(total**2 - np.abs(skew) ** 2, 1e-300)
