"""The evidence for a natural mode.

In baseband a mode is a complex first-order autoregression in white noise::

    c[k] = pole · c[k−1] + w[k],    z[k] = c[k] + noise

so its amplitude fades in and out at random. A Kalman filter gives the likelihood.
"""

from typing import NamedTuple

import numpy as np

from .._core.jit import kernel
from .._core.types import Complexes, Floats
from .._signal.autoregression import spectrum
from ._baseband import Baseband

# With less damping than this, a mode and an FO are the same thing to an operator.
LEAST_DAMPING = 0.003
# Grid modes usually have about this much. The prior odds of a sharper peak fall with
# its width squared: it is rarer, and it could have been in more places.
USUAL_DAMPING = 0.05
# In nats, for fitting a mode's three numbers instead of summing over them.
_MODE_COST = 5.0
# Enough to come within a few tenths of a nat of the top.
_CLIMB_STEPS = 36


class Natural(NamedTuple):
    """A mode in baseband.

    Attributes
    ----------
    evidence : float
        In nats over noise alone.
    damping : float
        As a ratio.
    pole : complex
    variance : float
    """

    evidence: float = 0.0
    damping: float = 1.0
    pole: complex = 0j
    variance: float = 0.0

    def whiten(self, band: Baseband) -> tuple[Baseband, float]:
        """Return the errors of predicting `band`, and what that gains in nats.

        They are scaled so that a steady line keeps its amplitude, also after a gap.
        """
        if self.variance == 0:
            return band, 0.0
        errors, ratios, gain = self._predict(band, band.z)
        unit = self._predict(band, np.ones_like(band.z))[0]
        weights = band.weights / ratios * np.abs(unit) ** 2
        return band._replace(z=errors / unit, weights=weights), gain - _cost(
            self.damping
        )

    def respond(self, band: Baseband, drive: Complexes) -> Complexes:
        """Undo `whiten`: return the line that it would turn into `drive`."""
        unit, ratios, _ = self._predict(band, np.ones_like(band.z))
        return _respond(drive * unit, ratios, self.pole)

    def spectrum(self, band: Baseband, omegas: Floats) -> Floats:
        """Return ``Φx`` of the noise and this mode, at radians per sample."""
        block = band.bounds[-1] / len(band.z)
        delay = np.exp(-1j * (omegas * block - band.turn))
        peak = (
            self.variance
            * (1 - abs(self.pole) ** 2)
            / np.abs(1 - self.pole * delay) ** 2
        )
        usual = np.median(band.weights * band.loudness)
        return (1 + usual * peak) * spectrum(band.whitener, omegas)

    def _predict(self, band: Baseband, z: Complexes) -> tuple[Complexes, Floats, float]:
        errors, ratios = np.empty_like(z), np.empty(len(z))
        drives = (1 - abs(self.pole) ** 2) * self.variance * band.loudness
        gain = mode_gain(
            z, band.weights, drives, self.pole, self.variance, errors, ratios
        )
        return errors, ratios, gain


def fit_mode(band: Baseband, least: float = LEAST_DAMPING) -> Natural:
    """Fit a mode that noise drives, with at least this damping ratio."""
    power = band.weights * np.abs(band.z) ** 2
    variance = max(power.sum() - len(power), 1.0) / max(band.weights.sum(), 1e-9)
    offset = float(np.angle(np.vdot(band.z[:-1], band.z[1:] * band.weights[1:])))
    # The likelihood can have one top for a broad peak and another for a sharp one.
    starts = [(max(USUAL_DAMPING / 2, least), offset), (least, 0.0)][
        : 1 + (least < 0.02)
    ]
    data = (band.z, band.weights, band.loudness, band.turn, least)
    fits = [Natural(*_climb(*data, *start, variance)) for start in starts]
    return max([Natural(), *fits], key=lambda fit: fit.evidence)


@kernel
def _cost(damping: float) -> float:
    return _MODE_COST + np.log1p((USUAL_DAMPING / damping) ** 2)


@kernel
def _climb(
    z: Complexes,
    weights: Floats,
    loudness: Floats,
    turn: float,
    least: float,
    damping: float,
    offset: float,
    variance: float,
) -> tuple[float, float, complex, float]:
    """Maximise the evidence by a compass search; return the fields of `Natural`."""
    point = np.array([np.log(damping), offset, np.log(variance)])
    steps = np.array([0.7, damping * turn / 2 + 2 / len(z), -0.7])
    best = (-np.inf, damping, 0j, variance)
    errors, ratios, drives = np.empty_like(z), np.empty(len(z)), np.empty(len(z))
    for attempt in range(_CLIMB_STEPS):
        axis, trial = attempt % 3, point.copy()
        trial[axis] += steps[axis] * (attempt > 0)
        trial[0] = min(max(trial[0], np.log(least)), 0.0)
        damping, variance = np.exp(trial[0]), np.exp(trial[2])
        pole = np.exp(-damping * turn + 1j * trial[1])
        drive = (1 - abs(pole) ** 2) * variance
        for k in range(len(z)):
            # Louder noise drives the mode harder too.
            drives[k] = drive * loudness[k]
        value = mode_gain(z, weights, drives, pole, variance, errors, ratios) - _cost(
            damping
        )
        if value > best[0]:
            best, point = (value, damping, pole, variance), trial
            steps[axis] *= 1.5
        else:
            steps[axis] *= -0.6
    return best


@kernel
def mode_gain(
    z: Complexes,
    weights: Floats,
    drives: Floats,
    pole: complex,
    variance: float,
    errors: Complexes,
    ratios: Floats,
) -> float:
    """Return the log-likelihood of a mode in noise, less that of the noise alone.

    `drives` are the variances of ``w``. `errors` takes the prediction errors, and
    `ratios` their variances over the noise's.
    """
    keep = abs(pole) ** 2
    state, spread, gain, widening = 0j, variance, 0.0, 1.0
    for k in range(len(z)):
        spread = keep * spread + drives[k]
        error = errors[k] = z[k] - state
        ratio = ratios[k] = 1 + spread * weights[k]
        shrink = 1 / ratio
        unexplained = (error.real**2 + error.imag**2) * shrink
        gain += weights[k] * (z[k].real ** 2 + z[k].imag ** 2 - unexplained)
        state = pole * (z[k] - shrink * error)
        spread *= shrink
        # One logarithm for many blocks: it costs more than all the rest.
        widening *= ratio
        if widening > 1e100:
            gain, widening = gain - np.log(widening), 1.0
    return gain - np.log(widening)


@kernel
def _respond(errors: Complexes, ratios: Floats, pole: complex) -> Complexes:
    line, state = np.empty_like(errors), 0j
    for k in range(len(errors)):
        line[k] = state + errors[k]
        state = pole * (line[k] - errors[k] / ratios[k])
    return line
