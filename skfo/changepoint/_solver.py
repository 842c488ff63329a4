"""The exact minimiser of squared error plus a penalty per change of mean.

After `candidates` has ruled out most positions, functional pruning (Maidstone,
Hocking, Rigaill and Fearnhead, "On optimal multiple changepoint algorithms for large
data") searches the rest. The line of possible means for the last segment is cut into
pieces, each owned by the position that is the best last change for such a mean. A
position that owns no piece can never be best again.
"""

import numpy as np

from .._core.jit import finite_kernel, inlined, kernel
from .._core.types import Floats, Ints
from ._candidates import candidates, shortest_segment

# The columns of a piece: its upper end, and its owner's cost, running sum and position.
_END, _COST, _SUM, _AT = range(4)
# Every mean lies within ±1, so the newest position always owns the line out here.
_FAR = 4.0


def running_sums(signal: Floats) -> tuple[Floats, float]:
    """Return the running sum of ``(signal − mean) / range``, from 0, and the range."""
    sums, spread = _running_sums(signal)
    if not (spread == 0 or 1e-150 < spread < 1e150):
        raise ValueError(
            f"The signal's range, {spread:.0e}, is beyond safe arithmetic."
        )
    return sums, spread


@finite_kernel
def _running_sums(signal: Floats) -> tuple[Floats, float]:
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
    """Return the changepoints that minimise squared error + `penalty` × their number.

    `sums` comes from `running_sums`, and `penalty` is in the same scale.
    """
    # No change gains as much as the length, and the kernels need finite numbers.
    penalty = min(penalty, float(len(sums)))
    shortest = shortest_segment(sums, penalty, min_size)
    if 2 * shortest >= len(sums):
        return np.empty(0, dtype=np.int64)
    positions = candidates(sums, shortest, min_size)
    return _partition(sums, positions, penalty, shortest)


@kernel
def _partition(sums: Floats, positions: Ints, penalty: float, min_size: int) -> Ints:
    """Find the best segmentation whose changes all lie in `positions`."""
    m = len(positions)
    cost, previous = np.empty(m), np.empty(m, dtype=np.int64)
    cost[0] = -penalty
    # The pieces are rows `head` to `tail`, with room to grow at both ends.
    pieces, spare = np.empty((256, 4)), np.empty((256, 4))
    head = tail = 128
    _put(pieces, head, _FAR, cost[0], 0.0, 0.0)
    best_cost, best_sum, best_at, waiting = cost[0], 0.0, 0.0, 1
    for j in range(1, m):
        end = positions[j]
        # A position may compete only once a segment after it is long enough.
        while positions[waiting] + min_size <= end:
            at = positions[waiting]
            paid, total = cost[waiting], sums[at]
            first, last = _insert_at_ends(pieces, head, tail, paid, total, float(at))
            if first < 0:
                if len(spare) < 4 * (tail - head + 8):
                    spare = np.empty((8 * (tail - head + 8), 4))
                first, last = _insert_anywhere(
                    pieces, head, tail, spare, paid, total, float(at)
                )
                pieces, spare = spare, pieces
            head, tail, waiting = first, last, waiting + 1
        # The best last change seldom moves, so the others are tested without dividing.
        total = sums[end]
        best = best_cost - (total - best_sum) ** 2 / (end - best_at)
        for i in range(np.uint64(head), np.uint64(tail + 1)):
            gain, length = (total - pieces[i, _SUM]) ** 2, end - pieces[i, _AT]
            if (pieces[i, _COST] - best) * length < gain and pieces[i, _AT] != best_at:
                best_cost, best_sum, best_at = (
                    pieces[i, _COST],
                    pieces[i, _SUM],
                    pieces[i, _AT],
                )
                best = best_cost - gain / length
        cost[j], previous[j] = best + penalty, int(best_at)

    changes = np.empty(m, dtype=np.int64)
    first, j = m, m - 1
    while previous[j] > 0:
        first -= 1
        changes[first] = previous[j]
        while positions[j] > changes[first]:
            j -= 1
    return changes[first:].copy()


@inlined
def _put(
    pieces: Floats, row: int, end: float, cost: float, total: float, at: float
) -> None:
    i = np.uint64(row)
    pieces[i, _END], pieces[i, _COST], pieces[i, _SUM], pieces[i, _AT] = (
        end,
        cost,
        total,
        at,
    )


@inlined
def _contest(
    pieces: Floats, row: int, cost: float, total: float, at: float
) -> tuple[float, float, float]:
    """Return n, rise, excess: the owner loses if n·mean² − 2·rise·mean + excess > 0."""
    i = np.uint64(row)
    return at - pieces[i, _AT], total - pieces[i, _SUM], pieces[i, _COST] - cost


@inlined
def _insert_at_ends(
    pieces: Floats, head: int, tail: int, cost: float, total: float, at: float
) -> tuple[int, int]:
    """Insert in place a position that wins only the two ends of the line, as most do.

    Returns the new `head` and `tail`, or −1 twice with nothing changed.
    """
    while True:
        n, rise, excess = _contest(pieces, head, cost, total, at)
        mean = pieces[np.uint64(head), _END]
        if (
            head == tail
            or rise < n * mean
            or (n * mean - 2 * rise) * mean + excess <= 0
        ):
            break
        head += 1
    square_low = rise * rise - n * excess
    low = (rise - np.sqrt(abs(square_low))) / n
    while True:
        n, rise, excess = _contest(pieces, tail, cost, total, at)
        if head == tail:
            break
        mean = pieces[np.uint64(tail - 1), _END]
        if rise > n * mean or (n * mean - 2 * rise) * mean + excess <= 0:
            break
        tail -= 1
    square_high = rise * rise - n * excess
    high = (rise + np.sqrt(abs(square_high))) / n

    worst = 0.0
    for row in range(head, tail):
        n, rise, excess = _contest(pieces, row, cost, total, at)
        mean = pieces[np.uint64(row), _END]
        worst = max(worst, (n * mean - 2 * rise) * mean + excess)
    room = head > 1 and tail + 1 < len(pieces)
    if worst > 0 or min(square_low, square_high) <= 0 or not room:
        return -1, -1
    pieces[np.uint64(tail), _END] = high
    _put(pieces, head - 1, low, cost, total, at)
    _put(pieces, tail + 1, _FAR, cost, total, at)
    return head - 1, tail + 1


@kernel
def _insert_anywhere(
    pieces: Floats,
    head: int,
    tail: int,
    out: Floats,
    cost: float,
    total: float,
    at: float,
) -> tuple[int, int]:
    """Write to `out` the pieces after a new position has taken all that it wins."""
    first = size = len(out) // 4
    low, unclaimed = -_FAR, False
    for i in range(head, tail + 1):
        n, rise, excess = _contest(pieces, i, cost, total, at)
        left, right = low, high = low, pieces[i, _END]
        # The end points settle most pieces without a square root.
        if max((n * low - 2 * rise) * low, (n * high - 2 * rise) * high) + excess > 0:
            root = np.sqrt(max(rise * rise - n * excess, 0.0))
            left, right = max(low, (rise - root) / n), min(high, (rise + root) / n)
        if left < right:
            if unclaimed or left > low:
                _put(out, size, left, cost, total, at)
                size += 1
            _put(out, size, right, pieces[i, _COST], pieces[i, _SUM], pieces[i, _AT])
            size += 1
        unclaimed, low = left >= right or right < high, high
    if unclaimed:
        _put(out, size, _FAR, cost, total, at)
        size += 1
    return first, size - 1
