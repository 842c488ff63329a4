"""Rule out, exactly and before any search, the positions that no optimum can use.

`sums` is the running sum of a signal whose range is 1, as `running_sums` gives it.
"""

import numpy as np

from .._core.jit import finite_kernel
from .._core.types import Floats, Ints

# Chunks of this many samples stay in the first-level cache across passes.
_CHUNK = 1024


@finite_kernel
def shortest_segment(sums: Floats, penalty: float, min_size: int) -> int:
    """Bound from below the length of every segment beside an optimal change.

    A change must gain at least the penalty, and gains less than the shorter of its
    segments' lengths times the squared step. The step is at most the range of the
    means of all windows at least that long, which is 1 for single samples.
    """
    n = len(sums) - 1
    shortest = max(min_size, int(min(penalty, n)))
    width = 1
    while shortest < 16 and 2 * width <= min(shortest, 4) and 4 * width <= n:
        # A longer window splits into these, so its mean lies between theirs.
        width *= 2
        low, high = 1.0, -1.0
        for length in range(width, 2 * width):
            ahead, least, most = sums[length:], float(n), -float(n)
            for i in range(len(ahead)):
                total = ahead[i] - sums[i]
                least, most = min(least, total), max(most, total)
            low, high = min(low, least / length), max(high, most / length)
        shortest = max(shortest, int(min(penalty / (high - low + 1e-9) ** 2, n)))
    return shortest


@finite_kernel
def candidates(sums: Floats, shortest: int, min_size: int) -> Ints:
    """Return 0, the positions at which an optimal change can lie, and the length.

    Moving an optimal change by k samples, with both means held, cannot lower the
    cost. So all means of the k samples before it lie on one side of all means of
    the k samples after it, for every k that leaves both segments `min_size` long.
    """
    n, reach = len(sums) - 1, shortest - min_size
    positions = np.empty(n + 1, dtype=np.int64)
    positions[0], count = 0, 1
    tolerance = 1e-15 * n
    sign, floor, ceiling = np.empty(_CHUNK), np.empty(_CHUNK), np.empty(_CHUNK)
    alive = np.empty(_CHUNK, dtype=np.uint64)
    for first in range(shortest, n - shortest + 1, _CHUNK):
        size = min(_CHUNK, n - shortest + 1 - first)
        here, kept = sums[first:], 0
        if reach:
            _nearest(sums, first, reach, sign[:size], floor, ceiling)
        for i in range(size):
            alive[np.uint64(kept)] = i
            kept += reach == 0 or ceiling[i] - floor[i] >= -tolerance
        k = 6
        while k <= reach and kept:
            behind, ahead, inverse = sums[first - k :], sums[first + k :], 1 / k
            size, kept = kept, 0
            for j in range(size):
                i = alive[j]
                scale = sign[i] * inverse
                floor[i] = max(floor[i], (here[i] - behind[i]) * scale)
                ceiling[i] = min(ceiling[i], (ahead[i] - here[i]) * scale)
                alive[np.uint64(kept)] = i
                kept += ceiling[i] - floor[i] >= -tolerance
            k += k // 2
        for j in range(kept):
            positions[count + j] = first + np.int64(alive[j])
        count += kept
    positions[count] = n
    return positions[: count + 1]


@finite_kernel
def _nearest(
    sums: Floats, first: int, reach: int, sign: Floats, floor: Floats, ceiling: Floats
) -> None:
    """Compare the means of up to four samples on either side, in one vector pass.

    `sign` is the direction that a change at each position would have. With the signal
    times that, `floor` is the highest mean before and `ceiling` the lowest after.
    """
    k2, k3, k4 = min(reach, 2), min(reach, 3), min(reach, 4)
    w2, w3, w4 = 1 / k2, 1 / k3, 1 / k4
    here = sums[first:]
    b1, b2, b3, b4 = (
        sums[first - 1 :],
        sums[first - k2 :],
        sums[first - k3 :],
        sums[first - k4 :],
    )
    a1, a2, a3, a4 = (
        sums[first + 1 :],
        sums[first + k2 :],
        sums[first + k3 :],
        sums[first + k4 :],
    )
    for i in range(len(sign)):
        # The sum over all four settles the direction unless every mean is the same.
        rise = (
            a1[i] + a2[i] + a3[i] + a4[i] + b1[i] + b2[i] + b3[i] + b4[i] - 8 * here[i]
        )
        sign[i] = 1.0 if rise >= 0 else -1.0
    for i in range(len(sign)):
        s, x = sign[i], here[i]
        near = max((x - b1[i]) * s, (x - b2[i]) * s * w2)
        floor[i] = max(near, max((x - b3[i]) * s * w3, (x - b4[i]) * s * w4))
    for i in range(len(sign)):
        s, x = sign[i], here[i]
        near = min((a1[i] - x) * s, (a2[i] - x) * s * w2)
        ceiling[i] = min(near, min((a3[i] - x) * s * w3, (a4[i] - x) * s * w4))
