"""What a track can follow although it is no FO: ringdowns, and bursts of noise."""

import numpy as np

from .._core.jit import kernel
from .._core.types import Floats
from .._signal.statistics import median
from ._baseband import Baseband
from ._forced import Forced

# Damping ratios to try, after 0 for a steady line. What fades more slowly than these
# (by a half in 16 cycles) may be forced.
_DAMPINGS = np.append(0, np.geomspace(0.007, 0.2, 16))
# A decay may fit worse than the track by this many nats, which the track's freedom
# gains on noise, and by this share, since whitening bends a strong one's start.
_MISFIT_NATS, _MISFIT_SHARE = 6.0, 0.05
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
    stretches = track.spans[:1].tolist()
    for start, end in track.spans[1:].tolist():
        if start - stretches[-1][1] < _JOINED_BLOCKS:
            stretches[-1][1] = end
        else:
            stretches.append([start, end])
    decaying = 0.0
    for start, end in stretches:
        # The blocks at either end are only partly on.
        inner = slice(start + 1, end - 1)
        x, weights = along[inner], band.weights[inner]
        followed = (weights @ (sizes[inner] * x)) ** 2
        followed /= weights @ sizes[inner] ** 2 + 1e-300
        steady, *decays = _decay_gains(x, weights, _DAMPINGS * band.turn)
        near = (1 - _MISFIT_SHARE) * followed - _MISFIT_NATS
        if max(decays) > max(near, (1 + _MISFIT_SHARE) * steady):
            decaying += band.weights[start:end] @ sizes[start:end] ** 2
    return bool(decaying > band.weights @ sizes**2 / 2)


@kernel
def _decay_gains(values: Floats, weights: Floats, rates: Floats) -> Floats:
    """Return the nats that ``exp(−rate k)``, scaled to fit, gains at each rate."""
    gains = np.empty(len(rates))
    for j, rate in enumerate(rates):
        shape, factor, product, power = 1.0, np.exp(-rate), 0.0, 1e-300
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
    can.
    """
    on, weights = track.amplitudes != 0, band.weights
    left = (band.z - track.amplitudes) * np.sqrt(weights)
    inside = on[2:] & on[:-2] & (weights[2:] * weights[1:-1] * weights[:-2] > 0)
    if not inside.any():
        return None
    level = median(np.abs(np.diff(left, 2)[inside]) ** 2) / (6 * np.log(2))
    # The track has taken up the noise within its corner frequency.
    level /= 1 - track.corner / np.pi
    if level < _LOUDER_IN_BURSTS:
        return None
    factors = np.where(on, level, 1)
    return band._replace(weights=weights / factors, loudness=band.loudness * factors)
