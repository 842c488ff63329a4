"""The evidence for a natural mode.

In baseband a mode is a complex first-order autoregression in white noise::

    c[k] = pole · c[k−1] + w[k],    z[k] = c[k] + noise

so its amplitude fades in and out at random. A Kalman filter gives the likelihood.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation

from .._core.jit import kernel, vector_kernel
from .._core.types import Complexes, Floats
from .._signal.autoregression import spectrum
from .._signal.statistics import median
from ._baseband import Baseband

# With less damping than this, a mode and an FO are the same thing to an operator.
LEAST_DAMPING = 0.003
# Grid modes usually have about this much. The prior odds of a sharper peak fall with
# its width squared: it is rarer, and it could have been in more places.
USUAL_DAMPING = 0.05
# Cut off at its shoulders, a 5 % mode reads as about 3 % here. One under this may be,
# or hold, a wandering line.
LIGHT_DAMPING = 0.02
# In nats, for fitting a mode's three numbers instead of summing over them.
_MODE_COST = 5.0
# Enough to come within a few tenths of a nat of the top.
_SMALLEST_BOX, _MOST_ROUNDS = 1 / 8, 16
# Each round tries the centre of a box, the middles of its faces, and its corners.
_STENCIL = np.array(
    [point for point in product((0, -1, 1), repeat=3) if np.count_nonzero(point) != 2],
    dtype=float,
)
# So many modes at once cost under twice as much as one, on a processor's vector units.
_LANES = 16


class Natural(NamedTuple):
    """A mode in baseband.

    Attributes
    ----------
    evidence : float
        In nats over noise alone.
    damping : float
        As a ratio.
    pole : complex
        From one block to the next; its angle is the offset from the reference.
    variance : float
        Of the mode's amplitude ``c``, while the noise is at its usual level.
    """

    evidence: float = 0.0
    damping: float = 1.0
    pole: complex = 0j
    variance: float = 0.0

    @property
    def exists(self) -> bool:
        """False for ``Natural()``, which stands for noise without a mode."""
        return self.variance != 0

    def whiten(self, band: Baseband) -> Baseband:
        """Return the errors of predicting `band` with this mode.

        They are scaled so that a steady line keeps its amplitude, also after a gap.
        """
        if not self.exists:
            return band
        z, weights = _whiten(band.z, band.weights, self._shares(band), self.pole)
        return band._replace(z=z, weights=weights)

    def unwhiten(self, band: Baseband, drive: Complexes) -> Complexes:
        """Undo `whiten`: return the line that it would turn into `drive`."""
        if not self.exists:
            return drive
        return _unwhiten(drive, self._shares(band), self.pole)

    def evidence_in(self, band: Baseband) -> float:
        """Return the evidence for this very mode in another band."""
        if not self.exists:
            return 0.0
        poles, variances = np.array([self.pole]), np.array([self.variance])
        gain = mode_gains(band.z, band.weights, band.loudness, poles, variances)[0]
        return gain - _prior_cost(self.damping)

    def spectrum(self, band: Baseband, omegas: Floats) -> Floats:
        """Return ``Φx`` of the noise and this mode, at radians per sample."""
        block_length = band.bounds[-1] / len(band.z)
        delay = np.exp(-1j * (omegas * block_length - band.turn))
        drive_variance = self.variance * (1 - abs(self.pole) ** 2)
        peak = drive_variance / np.abs(1 - self.pole * delay) ** 2
        usual_weight = median(band.weights * band.loudness)
        return (1 + usual_weight * peak) * spectrum(band.whitener, omegas)

    def _shares(self, band: Baseband) -> Floats:
        return _noise_shares(band.weights, band.loudness, self.pole, self.variance)


def fit_mode(band: Baseband, least: float = LEAST_DAMPING) -> Natural:
    """Fit a mode that noise drives, with a damping ratio of at least `least`.

    Returns ``Natural()`` if no mode is likelier than noise alone.
    """
    mode = Natural(
        *_pattern_search(band.z, band.weights, band.loudness, band.turn, least)
    )
    return mode if mode.evidence > 0 else Natural()


def mode_of_ringing(band: Baseband, line: Complexes) -> Natural:
    """Read a mode off the build-up and the decay of a strong, steady `line`.

    This is the regression ``z[k] = pole · z[k−1] + gain · line[k]``, less the blocks
    around an edge, which are partly on. The evidence is left at 0. Returns
    ``Natural()`` for a light mode, which may be the line itself.
    """
    on = line != 0
    is_near_edge = binary_dilation(np.append(True, on[1:] != on[:-1]))
    weights = np.minimum(band.weights[1:], band.weights[:-1]) * ~is_near_edge[1:]
    roots = np.sqrt(weights)
    regressors = np.stack([band.z[:-1] * roots, line[1:] * roots], axis=1)
    (pole, _), misfit, rank, _ = np.linalg.lstsq(regressors, band.z[1:] * roots, None)
    damping = -np.log(abs(pole) + 1e-300) / band.turn
    if rank < 2 or not LIGHT_DAMPING < damping < 1:
        return Natural()
    variance = misfit.sum() / weights.sum() / (1 - abs(pole) ** 2)
    return Natural(0.0, damping, pole, variance)


@kernel
def _prior_cost(damping: float) -> float:
    """Return the nats that a mode is charged: more, the lighter it is."""
    return _MODE_COST + np.log1p((USUAL_DAMPING / damping) ** 2)


@vector_kernel
def _pattern_search(
    z: Complexes, weights: Floats, loudness: Floats, turn: float, least: float
) -> tuple[float, float, complex, float]:
    """Maximise the evidence by a pattern search; return the fields of `Natural`.

    A point is the log of the damping, the pole's angle and the log of the variance.
    """
    excess_power, total_weight, lag_one = 0.0, 1e-9, 0j
    for k in range(len(z)):
        excess_power += weights[k] * (z[k].real ** 2 + z[k].imag ** 2) - 1
        total_weight += weights[k]
        lag_one += weights[k] * z[k] * z[k - 1].conjugate() * (k > 0)
    # The likelihood can have one top for a broad peak and another for a sharp one. So
    # the first round tries four dampings, each with two angles (0 and that of the lag-1
    # correlation) and two variances (the power above the noise, and 1/e of it).
    points = np.empty((_LANES, 3))
    lowest = np.log(least)
    for j in range(_LANES):
        points[j, 0] = lowest + j // 4 * max((np.log(USUAL_DAMPING) - lowest) / 3, 0.4)
        points[j, 1] = np.arctan2(lag_one.imag, lag_one.real) * (j % 2)
        points[j, 2] = (
            np.log(max(excess_power, len(z) ** 0.5) / total_weight) - j // 2 % 2
        )
    best, damping, pole, variance = -np.inf, 1.0, 0j, 0.0
    centre = np.zeros(3)
    box = 1.0
    poles, variances = np.empty(_LANES, np.complex128), np.empty(_LANES)
    for _ in range(_MOST_ROUNDS):
        for j in range(_LANES):
            points[j, 0] = min(max(points[j, 0], lowest), 0.0)
            poles[j] = np.exp(-np.exp(points[j, 0]) * turn + 1j * points[j, 1])
            variances[j] = np.exp(points[j, 2])
        gains = mode_gains(z, weights, loudness, poles, variances)
        previous_best = best
        for j in range(_LANES):
            tried = np.exp(points[j, 0])
            evidence = gains[j] - _prior_cost(tried)
            if evidence > best:
                best, damping, pole, variance = evidence, tried, poles[j], variances[j]
                for axis in range(3):
                    centre[axis] = points[j, axis]
        # Once a round gains little, the top is inside the box.
        if best < previous_best + 1:
            box /= 2
        if box < _SMALLEST_BOX:
            break
        # The box's half widths. A broader peak needs a coarser step in angle.
        steps = (0.5, damping * turn / 3 + 2 / len(z), 0.4)
        for j in range(len(_STENCIL)):
            for axis in range(3):
                points[j, axis] = centre[axis] + box * steps[axis] * _STENCIL[j, axis]
    return best, damping, pole, variance


@vector_kernel
def mode_gains(
    z: Complexes, weights: Floats, loudness: Floats, poles: Complexes, variances: Floats
) -> Floats:
    """Return each mode's log-likelihood in noise, less that of the noise alone.

    The modes' Kalman filters run side by side, in real arithmetic, which vectorises;
    ``_x`` and ``_y`` are real and imaginary parts. With the innovation ``e``, and its
    variance over the noise's as ``ratio``, each block adds::

        weight · (|z|² − |e|² / ratio) − ln ratio
    """
    rows = np.zeros((9, len(poles)))
    pole_x, pole_y, pole_power = rows[0], rows[1], rows[2]
    drive_variance, state_variance = rows[3], rows[4]
    state_x, state_y = rows[5], rows[6]
    losses, ratio_product = rows[7], rows[8]
    for j, pole in enumerate(poles):
        pole_x[j], pole_y[j] = pole.real, pole.imag
        pole_power[j] = pole.real**2 + pole.imag**2
        drive_variance[j] = (1 - pole_power[j]) * variances[j]
        state_variance[j] = variances[j]
        ratio_product[j] = 1
    noise_loss = 0.0
    for k in range(len(z)):
        x, y, weight, louder = z[k].real, z[k].imag, weights[k], loudness[k]
        noise_loss += weight * (x * x + y * y)
        for j in range(len(poles)):
            # Louder noise drives the mode harder too.
            predicted = pole_power[j] * state_variance[j] + drive_variance[j] * louder
            ratio = 1 + predicted * weight
            share = 1 / ratio  # the noise's share of the innovation: 1 − Kalman gain
            error_x, error_y = x - state_x[j], y - state_y[j]
            losses[j] += weight * share * (error_x * error_x + error_y * error_y)
            mode_x, mode_y = x - share * error_x, y - share * error_y
            state_x[j] = pole_x[j] * mode_x - pole_y[j] * mode_y
            state_y[j] = pole_x[j] * mode_y + pole_y[j] * mode_x
            state_variance[j] = predicted * share
            ratio_product[j] *= ratio
        # A logarithm costs more than all the rest, so it is taken only of the product,
        # and only before that overflows.
        if k % 8 == 7:
            for j in range(len(poles)):
                if ratio_product[j] > 1e100:
                    losses[j] += np.log(ratio_product[j])
                    ratio_product[j] = 1.0
    gains = losses  # in place, to save an allocation
    for j in range(len(poles)):
        gains[j] = noise_loss - losses[j] - np.log(ratio_product[j])
    return gains


@kernel
def _noise_shares(
    weights: Floats, loudness: Floats, pole: complex, variance: float
) -> Floats:
    """Return the noise's share of the variance of each block's prediction error."""
    shares = np.empty(len(weights))
    pole_power = abs(pole) ** 2
    state_variance = variance
    for k in range(len(weights)):
        drive_variance = (1 - pole_power) * variance * loudness[k]
        predicted = pole_power * state_variance + drive_variance
        shares[k] = 1 / (1 + predicted * weights[k])
        state_variance = predicted * shares[k]
    return shares


@kernel
def _whiten(
    z: Complexes, weights: Floats, shares: Floats, pole: complex
) -> tuple[Complexes, Floats]:
    """Return the prediction errors over those of a unit line, and their weights.

    The same Kalman filter runs on `z` and on a constant 1, side by side.
    """
    errors, new_weights = np.empty_like(z), np.empty_like(weights)
    state = unit_state = 0j
    for k in range(len(z)):
        error, unit_error = z[k] - state, 1 - unit_state
        state = pole * (z[k] - shares[k] * error)
        unit_state = pole * (1 - shares[k] * unit_error)
        power = unit_error.real**2 + unit_error.imag**2
        errors[k] = error * unit_error.conjugate() * (1 / power)
        new_weights[k] = weights[k] * shares[k] * power
    return errors, new_weights


@kernel
def _unwhiten(drive: Complexes, shares: Floats, pole: complex) -> Complexes:
    """Return the `z` for which `_whiten` gives the errors `drive`."""
    line = np.empty_like(drive)
    state = unit_state = 0j
    for k in range(len(drive)):
        unit_error = 1 - unit_state
        line[k] = state + drive[k] * unit_error
        state = pole * (line[k] - shares[k] * drive[k] * unit_error)
        unit_state = pole * (1 - shares[k] * unit_error)
    return line
