"""The exact minimiser of squared error plus a penalty per change of mean.

Two exact prunings make it fast. `_candidates` rules out positions that no optimal
segmentation can use, and `_partition` runs functional pruning (Maidstone, Hocking,
Rigaill and Fearnhead, "On optimal multiple changepoint algorithms for large data")
over the rest. Both work on the running sum of the centred and scaled signal.
"""

import numpy as np

from .._jit import finite_kernel, kernel
from .._typing import Floats, Ints

# Chunks of this many samples stay in the first-level cache across passes.
_CHUNK = 1024
# Slopes up to this many samples out are compared for every position at once.
_NEAR = 4


def optimal_changepoints(signal: Floats, penalty: float, min_size: int = 1) -> Ints:
    """Return the changepoints that minimise squared error + `penalty` × their number.

    `signal` must be finite, and no segment gets fewer than `min_size` samples.
    """
    sums, spread = running_sums(signal)
    if spread == 0:
        return np.empty(0, dtype=np.int64)
    return solve(sums, penalty / spread / spread, min_size)


@finite_kernel
def running_sums(signal: Floats) -> tuple[Floats, float]:
    """Return the running sum of ``(signal − mean) / range``, from 0, and the range."""
    n, first = len(signal), signal[0]
    low, high, total = first, first, 0.0
    for i in range(n):
        low, high = min(low, signal[i]), max(high, signal[i])
        total += signal[i] - first
    scale = 1 / (high - low) if high > low else 0.0
    mean = first + total / n
    sums = np.empty(n + 1)
    sums[0] = total = 0.0
    for i in range(n):
        total += (signal[i] - mean) * scale
        sums[i + 1] = total
    return sums, high - low


def solve(sums: Floats, penalty: float, min_size: int) -> Ints:
    """Segment the signal behind `running_sums`; `penalty` is in the same scale."""
    shortest = _shortest_segment(sums, penalty, min_size)
    if 2 * shortest >= len(sums):
        return np.empty(0, dtype=np.int64)
    positions = _candidates(sums, shortest, min_size)
    return _partition(sums, positions, penalty, shortest)


@finite_kernel
def _shortest_segment(sums: Floats, penalty: float, min_size: int) -> int:
    """Bound from below the length of every segment beside an optimal change.

    A change must gain at least the penalty, and gains less than the shorter of its
    segments' lengths times the squared step. The step is at most the range of the
    means of all windows at least that long, which is 1 for single samples.
    """
    n = len(sums) - 1
    shortest = max(min_size, int(min(penalty, n)))
    width = 1
    while shortest < 64 and 2 * width <= min(shortest, _NEAR) and 4 * width <= n:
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
def _candidates(sums: Floats, shortest: int, min_size: int) -> Ints:
    """Return 0, the positions at which an optimal change can lie, and the length.

    Moving an optimal change by k samples, with both means held, cannot lower the
    cost. So all means of the k samples before it lie on one side of all means of
    the k samples after it, for every k that leaves both segments `min_size` long.
    """
    n = len(sums) - 1
    reach = shortest - min_size
    positions = np.empty(n + 1, dtype=np.int64)
    positions[0], count = 0, 1
    tolerance = 1e-15 * n
    # The highest and lowest mean before, and after, each position of a chunk.
    bounds = np.empty((4, _CHUNK))
    top_before, low_before = bounds[0], bounds[1]
    top_after, low_after = bounds[2], bounds[3]
    alive = np.empty(_CHUNK, dtype=np.int64)
    for first in range(shortest, n - shortest + 1, _CHUNK):
        size = min(_CHUNK, n - shortest + 1 - first)
        here = sums[first:]
        for i in range(size):
            top_before[i] = top_after[i] = -2.0
            low_before[i] = low_after[i] = 2.0
        for k in range(1, min(reach, _NEAR) + 1):
            behind, ahead, inverse = sums[first - k :], sums[first + k :], 1 / k
            for i in range(size):
                before = (here[i] - behind[i]) * inverse
                after = (ahead[i] - here[i]) * inverse
                top_before[i] = max(top_before[i], before)
                low_before[i] = min(low_before[i], before)
                top_after[i] = max(top_after[i], after)
                low_after[i] = min(low_after[i], after)
        kept = 0
        for i in range(size):
            gap = max(low_after[i] - top_before[i], low_before[i] - top_after[i])
            alive[kept] = i
            kept += gap >= -tolerance
        k = _NEAR + 2
        while k <= reach and kept:
            size, kept, inverse = kept, 0, 1 / k
            for j in range(size):
                i = alive[j]
                before = (here[i] - sums[first + i - k]) * inverse
                after = (here[i + k] - here[i]) * inverse
                top_before[i] = max(top_before[i], before)
                low_before[i] = min(low_before[i], before)
                top_after[i] = max(top_after[i], after)
                low_after[i] = min(low_after[i], after)
                gap = max(low_after[i] - top_before[i], low_before[i] - top_after[i])
                alive[kept] = i
                kept += gap >= -tolerance
            k += k // 2
        for j in range(kept):
            positions[count + j] = first + alive[j]
        count += kept
    positions[count] = n
    return positions[: count + 1]


@kernel
def _partition(sums: Floats, positions: Ints, penalty: float, min_size: int) -> Ints:
    """Find the best segmentation whose changes all lie in `positions`.

    The last segment's mean lies in [-1, 1]. That line is cut into pieces, each owned
    by the position that is the best last change for such a mean. A position that
    owns no piece can never be best again.
    """
    m = len(positions)
    cost = np.empty(m)
    previous = np.empty(m, dtype=np.int64)
    cost[0] = -penalty
    # Rows: each piece's upper end, then its owner's cost, running sum and position.
    pieces, spare = np.empty((4, 64)), np.empty((4, 64))
    pieces[0, 0], pieces[1, 0], pieces[2, 0], pieces[3, 0] = 1.0, cost[0], 0.0, 0.0
    count, waiting = 1, 1
    for j in range(1, m):
        end = positions[j]
        # A position may compete only once a segment after it is long enough.
        while positions[waiting] + min_size <= end:
            if 2 * count + 2 > spare.shape[1]:
                spare = np.empty((4, 4 * count + 4))
            at = positions[waiting]
            count = _insert(pieces, count, spare, cost[waiting], sums[at], float(at))
            pieces, spare = spare, pieces
            waiting += 1
        best, owner, total = np.inf, 0.0, sums[end]
        for i in range(count):
            rise = total - pieces[2, i]
            value = pieces[1, i] - rise * rise / (end - pieces[3, i])
            if value < best:
                best, owner = value, pieces[3, i]
        cost[j], previous[j] = best + penalty, int(owner)

    changes = np.empty(m, dtype=np.int64)
    first, j = m, m - 1
    while previous[j] > 0:
        first -= 1
        changes[first] = previous[j]
        while positions[j] > changes[first]:
            j -= 1
    return changes[first:].copy()


@kernel
def _insert(
    pieces: Floats, count: int, out: Floats, cost: float, total: float, position: float
) -> int:
    """Write to `out` the pieces after a new position has taken what it wins."""
    size, low, open_piece = 0, -1.0, False
    for i in range(count):
        high = pieces[0, i]
        # The owner's cost less the newcomer's is n·mean² − 2·rise·mean + excess.
        excess, rise = pieces[1, i] - cost, total - pieces[2, i]
        n = position - pieces[3, i]
        left, right = low, high
        loses_low = (n * low - 2 * rise) * low + excess > 0
        loses_high = (n * high - 2 * rise) * high + excess > 0
        if loses_low or loses_high:
            square = rise * rise - n * excess
            if square <= 0:
                left = right
            else:
                root = np.sqrt(square)
                left, right = max(low, (rise - root) / n), min(high, (rise + root) / n)
        if left < right:
            if open_piece or left > low:
                out[0, size], out[1, size] = left, cost
                out[2, size], out[3, size] = total, position
                size += 1
            out[0, size], out[1, size] = right, pieces[1, i]
            out[2, size], out[3, size] = pieces[2, i], pieces[3, i]
            size += 1
            open_piece = right < high
        else:
            open_piece = True
        low = high
    if open_piece:
        out[0, size], out[1, size] = 1.0, cost
        out[2, size], out[3, size] = total, position
        size += 1
    return size
