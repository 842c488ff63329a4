"""A Kalman smoother for a level and a slope that take random walks, within spans.

    observed[k] = level[k] + noise
    level[k+1] = level[k] + slope[k] + step,    slope[k+1] = slope[k] + step

The sizes of the steps are told by the smoother's corner frequency: how fast, in
radians a block, the smoothed level may change. A step's variance is the noise's
times ``corner²`` for the level, or ``corner⁴`` for the slope.
"""

from math import log

import numpy as np

from .._core.jit import kernel, vector_kernel
from .._core.types import Floats, Ints

# The corner frequencies to try: 0, for a steady line, and then each 1.6 times lower
# than the last. There are 16, which a processor's vector units filter side by side.
_CORNERS = np.append(0, 1.6 ** (1 - np.arange(15)))
# Half of all FOs are taken to be steady; the rest share about seven likely corners.
_WANDER_COST = log(7)


@kernel
def fences_of(spans: Ints, n: int) -> Ints:
    """Return 0, the midpoints between the spans, and `n`."""
    fences = np.zeros(len(spans) + 1, np.int64)
    for i in range(1, len(spans)):
        fences[i] = (spans[i - 1, 1] + spans[i, 0]) // 2
    fences[-1] = n
    return fences


@kernel
def likeliest_walk(
    observed: Floats, precision: Floats, spans: Ints, priors: tuple[float, float]
) -> tuple[float, float, float]:
    """Return the variances of the level's and the slope's steps, and their corner.

    Either the level walks, or the slope, or neither. The arguments are those of
    `walk_costs`.
    """
    total = count = 0.0
    for start, end in spans:
        for k in range(start, end):
            total += precision[k]
            count += 1
    noise = count / (total + 1e-12)
    states = np.empty((len(observed), 5))
    best, walk = np.inf, (0.0, 0.0, 0.0)
    # Only a phase, which has a slope to start with, may walk in its level. An
    # amplitude that did so would be a mode's.
    is_phase = priors[1] > 0
    for in_level in range(2 if is_phase else 1):
        steps = np.zeros((2, len(_CORNERS)))
        for j, corner in enumerate(_CORNERS):
            if in_level:
                steps[0, j] = noise * corner**2
            else:
                steps[1, j] = noise * corner**2 * corner**2
        costs = walk_costs(observed, precision, spans, priors, steps, states)
        for j, corner in enumerate(_CORNERS):
            cost = costs[j] + _WANDER_COST * (corner > 0)
            # A walk too slow to show within the spans is no walk.
            if cost < best and (corner == 0 or corner * count > 2):
                best, walk = cost, (steps[0, j], steps[1, j], corner)
    return walk


@kernel
def smooth(
    observed: Floats,
    precision: Floats,
    spans: Ints,
    priors: tuple[float, float],
    walk: tuple[float, float, float],
    track: Floats,
) -> float:
    """Write the smoothed level into `track`, and return its cost in nats.

    `walk` is as from `likeliest_walk`. Outside the spans, a phase keeps its last slope
    and an amplitude its last level, as far as the fence.
    """
    states, steps = np.empty((len(observed), 5)), np.empty((2, 1))
    steps[0, 0], steps[1, 0], corner = walk
    cost = walk_costs(observed, precision, spans, priors, steps, states)[0]
    fences = fences_of(spans, len(track))
    keeps_slope = priors[1] > 0
    for i in range(len(spans)):
        start, end = spans[i]
        # Durbin and Koopman's backward recursion for the state, with their vector r.
        r_level = r_slope = 0.0
        for k in range(end - 1, start - 1, -1):
            level, p00, p01, error, weight = states[k]
            r_slope += r_level
            r_level += weight * (error - p00 * r_level - p01 * r_slope)
            track[k] = level + p00 * r_level + p01 * r_slope
        for k in range(start - 1, fences[i] - 1, -1):
            track[k] = track[k + 1] - keeps_slope * (track[start + 1] - track[start])
        for k in range(end, fences[i + 1]):
            track[k] = track[k - 1] + keeps_slope * (track[end - 1] - track[end - 2])
    return cost + _WANDER_COST * (corner > 0)


@vector_kernel
def walk_costs(
    observed: Floats,
    precision: Floats,
    spans: Ints,
    priors: tuple[float, float],
    steps: Floats,
    states: Floats,
) -> Floats:
    """Return minus the log-likelihood of several walks, relative to a perfect fit.

    `precision` is one over the variance of the noise in `observed`. Each span starts
    with the variances `priors` of level and slope. `steps` has a column for each walk,
    with the variances of the level's and the slope's steps.

    `states` takes what the smoother needs of the first walk, a row a block: the
    predicted level, its variance, its covariance with the slope, the innovation, and
    one over the innovation's variance.
    """
    n_walks = steps.shape[1]
    rows = np.zeros((7, n_walks))
    level, slope, costs, ratio_product = rows[0], rows[1], rows[2], rows[3]
    # The covariance of level and slope.
    p00, p01, p11 = rows[4], rows[5], rows[6]
    level_step, slope_step = steps[0], steps[1]
    ratio_product[:] = 1.0
    for start, end in spans:
        for j in range(n_walks):
            level[j], slope[j], p00[j], p01[j] = observed[start], 0.0, priors[0], 0.0
            # Before the burst, the slope has walked for as long as the burst lasts.
            p11[j] = priors[1] + slope_step[j] * (end - start)
        for k in range(start, end):
            value, noise_precision = observed[k], precision[k]
            states[k, 0], states[k, 1], states[k, 2] = level[0], p00[0], p01[0]
            states[k, 3] = value - level[0]
            states[k, 4] = noise_precision / (1 + p00[0] * noise_precision)
            for j in range(n_walks):
                # The innovation's variance over the noise's.
                ratio = 1 + p00[j] * noise_precision
                error = value - level[j]
                share = 1 / ratio
                weight = noise_precision * share
                costs[j] += weight * error * error / 2
                # The measurement update and the prediction, in one step.
                slope[j] += p01[j] * weight * error
                level[j] += p00[j] * weight * error + slope[j]
                new_p01 = p01[j] * share
                new_p11 = p11[j] - p01[j] * p01[j] * weight
                p00[j] = p00[j] * share + 2 * new_p01 + new_p11 + level_step[j]
                p01[j], p11[j] = new_p01 + new_p11, new_p11 + slope_step[j]
                ratio_product[j] *= ratio
            # A logarithm costs more than all the rest, so it is taken only of the
            # product, and only before that overflows.
            if k % 8 == 7:
                for j in range(n_walks):
                    if ratio_product[j] > 1e100:
                        costs[j] += np.log(ratio_product[j]) / 2
                        ratio_product[j] = 1.0
    for j in range(n_walks):
        costs[j] += np.log(ratio_product[j]) / 2
    return costs
