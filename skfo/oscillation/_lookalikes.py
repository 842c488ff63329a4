"""What a track can follow although it is no FO: ringdowns, and bursts of noise."""

import numpy as np

from .._core.jit import kernel
from .._core.types import Floats, Ints
from .._signal.statistics import median
from ._baseband import Baseband
from ._forced import Forced

# Damping ratios to try, after 0 for a steady line. What fades more slowly than these
# (by a half in 16 cycles) may be forced.
_DAMPINGS = np.append(0, np.geomspace(0.007, 0.2, 16))
# A decay may fit worse than the track by this many nats, which the track's freedom
# gains on noise, and by this share, since whitening bends a strong one's start. From
# a share of 0.05, a burst that beats with a mode and then fades passes for a decay.
_MISFIT_NATS, _MISFIT_SHARE = 6.0, 0.025
# Bursts that are fewer blocks apart than this are one stretch, cut at a step in phase.
_JOINED_BLOCKS = 4
# Real FOs bring some noise of their own: up to this factor in the public recordings.
_LOUDER_IN_BURSTS = 1.8


def is_ringdown(band: Baseband, track: Forced) -> bool:
    """Tell whether most of a line's energy is in stretches that decay freely.

    A decay must fit better than a constant, and about as well as the track. So an FO
    that begins with a fault, and goes on after the ringing, is no ringdown.
    """
    along = (band.z * np.exp(-1j * track.phases)).real
    sizes = np.abs(track.amplitudes)
    decaying_energy = 0.0
    for start, end in _stretches(track.spans):
        # The blocks at either end are only partly on.
        inner = slice(start + 1, end - 1)
        values, weights = along[inner], band.weights[inner]
        # What each shape of envelope gains, in nats, once it is scaled to fit.
        track_gain = (weights @ (sizes[inner] * values)) ** 2
        track_gain /= weights @ sizes[inner] ** 2 + 1e-300
        steady_gain, *decay_gains = _decay_gains(values, weights, _DAMPINGS * band.turn)
        near_track = (1 - _MISFIT_SHARE) * track_gain - _MISFIT_NATS
        above_steady = (1 + _MISFIT_SHARE) * steady_gain
        if max(decay_gains) > max(near_track, above_steady):
            decaying_energy += band.weights[start:end] @ sizes[start:end] ** 2
    return bool(decaying_energy > band.weights @ sizes**2 / 2)


def _stretches(spans: Ints) -> list[list[int]]:
    """Return the spans, with those that only a step in phase parts joined again."""
    stretches = spans[:1].tolist()
    for start, end in spans[1:].tolist():
        if start - stretches[-1][1] < _JOINED_BLOCKS:
            stretches[-1][1] = end
        else:
            stretches.append([start, end])
    return stretches


@kernel
def _decay_gains(values: Floats, weights: Floats, rates: Floats) -> Floats:
    """Return the nats that ``exp(−rate k)``, scaled to fit, gains at each rate."""
    gains = np.empty(len(rates))
    for j, rate in enumerate(rates):
        shape, factor = 1.0, np.exp(-rate)
        product, power = 0.0, 1e-300
        for k in range(len(values)):
            product += weights[k] * shape * values[k]
            power += weights[k] * shape * shape
            shape *= factor
            if shape < 1e-9:
                break
        gains[j] = product**2 / power
    return gains


def with_noise_of_bursts(band: Baseband, track: Forced) -> Baseband | None:
    """Return the band with the noise that the track's bursts have, if that is louder.

    Noise that comes in bursts a hertz or so wide is loudest right at the line, where
    the blocks' own estimate cannot see it. Second differences of what the track leaves
    can. Returns None if the bursts are not clearly louder.
    """
    on, weights = track.amplitudes != 0, band.weights
    residual = (band.z - track.amplitudes) * np.sqrt(weights)
    inside = on[2:] & on[:-2] & (weights[2:] * weights[1:-1] * weights[:-2] > 0)
    if not inside.any():
        return None
    # A second difference has 6 times the variance, and the median of its square is
    # ln 2 times the mean.
    level = median(np.abs(np.diff(residual, 2)[inside]) ** 2) / (6 * np.log(2))
    # The track has taken up the noise within its corner frequency.
    level /= 1 - track.corner / np.pi
    if level < _LOUDER_IN_BURSTS:
        return None
    factors = np.where(on, level, 1)
    return band._replace(weights=weights / factors, loudness=band.loudness * factors)
