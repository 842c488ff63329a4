"""What a track can follow although it is no FO: ringdowns, and bursts of noise."""

import numpy as np
from scipy.ndimage import binary_closing, find_objects, label

from ._baseband import Baseband
from ._forced import Forced

# Damping ratios to try. What fades more slowly (a half in 16 cycles) may be forced.
_DAMPINGS = np.geomspace(0.007, 0.2, 16)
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
    on = np.pad(track.amplitudes != 0, _JOINED_BLOCKS)
    joined = binary_closing(on, np.ones(_JOINED_BLOCKS))[_JOINED_BLOCKS:-_JOINED_BLOCKS]
    decaying = 0.0
    for (span,) in find_objects(label(joined)[0]):
        # The blocks at either end are only partly on.
        x, weights = along[span][1:-1], band.weights[span][1:-1] + 1e-12
        sizes = np.abs(track.amplitudes[span][1:-1])
        rates = np.append(0, _DAMPINGS) * band.turn
        shapes = np.vstack((sizes + 1e-12, np.exp(-np.outer(rates, np.arange(len(x))))))
        free, steady, *decays = (shapes @ (weights * x)) ** 2 / (
            shapes**2 @ weights + 1e-300
        )
        near = (1 - _MISFIT_SHARE) * free - _MISFIT_NATS
        if max(decays) > max(near, (1 + _MISFIT_SHARE) * steady):
            decaying += band.weights[span] @ np.abs(track.amplitudes[span]) ** 2
    return bool(decaying > band.weights @ np.abs(track.amplitudes) ** 2 / 2)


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
    level = np.median(np.abs(np.diff(left, 2)[inside]) ** 2) / (6 * np.log(2))
    # The track has taken up the noise within its corner frequency.
    level /= 1 - track.corner / np.pi
    if level < _LOUDER_IN_BURSTS:
        return None
    factors = np.where(on, level, 1)
    return band._replace(weights=weights / factors, loudness=band.loudness * factors)
