"""Values that stand in for a lost measurement: sentinels, zeros and frozen runs.

Each test asks whether a value is out of character for its own channel, so that a
true zero, a quantised signal or a simulation at rest is left alone.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .._core.types import Bools, Floats, Ints
from .._core.wording import counted, listed
from ._recording import Channel

_SENTINELS = (
    *(-999, -999.25, -999.9, -999.99, -9999.9, -9999.99, -32768, 32767, 65535),
    *(sign * (10**n - 1) for n in range(4, 10) for sign in (1, -1)),
)
# Frequency in per unit, hertz and millihertz.
_MAINS = np.array([1, 50, 60, 50_000, 60_000])
# A frozen run is this many times as long as the channel's natural runs.
_FROZEN_RATIO = 8
# Concentrators bridge a few late frames by repeating one, which does no harm.
_FROZEN_SECONDS = 0.5


def mark_dropouts(
    values: Floats, channels: Sequence[Channel], fs: float, notes: list[str]
) -> None:
    """Set dropouts to NaN in place, and note how many there were of each sort."""
    live = {
        channel: column
        for channel, column in zip(channels, values.T, strict=True)
        if channel.kind not in ("status", "counter")
    }

    def mark(masks: dict[Channel, Bools], noun: str) -> None:
        hit = {channel: mask for channel, mask in masks.items() if mask.any()}
        for channel, mask in hit.items():
            live[channel][mask] = np.nan
        if hit:
            total = sum(int(mask.sum()) for mask in hit.values())
            names = listed(channel.name for channel in hit)
            notes.append(f"Marked {counted(total, noun)} as missing, in {names}.")

    zeros = {channel: _zeros(x, channel, fs) for channel, x in live.items()}
    mark(_with_zeros_alongside(zeros, live), "zero dropout")
    frozen = {channel: _frozen(x, fs) for channel, x in live.items()}
    mark(_with_frozen_alongside(frozen, live), "frozen value")


def mark_sentinels(values: Floats, notes: list[str]) -> None:
    """Set infinities and stand-ins such as -9999 to NaN in place, and note them."""
    total = 0
    for x in values.T:
        size = np.abs(x)
        if not (size >= 999).any():
            continue
        lost = size >= 1e30
        suspect = np.isin(x, _SENTINELS)
        if suspect.any():
            rest = x[~(suspect | lost | np.isnan(x))]
            # Whole numbers are a status word or a count, where 65535 is a real value.
            if np.any(rest % 1):
                low, high = rest.min(), rest.max()
                lost |= suspect & (np.abs(x - (low + high) / 2) > high - low)
            else:
                lost |= suspect & (x < 0) & (x < 2 * rest.min(initial=0))
        x[lost] = np.nan
        total += int(lost.sum())
    if total:
        noun = counted(total, "stand-in value")
        notes.append(f"Marked {noun}, such as -9999 or infinity, as missing.")


def _runs(x: Floats) -> tuple[Ints, Ints]:
    """Return where each run of equal values starts, and its length."""
    edges = np.flatnonzero(np.concatenate(([True], x[1:] != x[:-1], [True])))
    return edges[:-1], np.diff(edges)


def _zeros(x: Floats, channel: Channel, fs: float) -> Bools:
    """Find runs of 0 that the signal jumps into and out of."""
    lost = np.zeros(len(x), dtype=bool)
    if x.all():
        return lost
    present = ~np.isnan(x)
    x = x[present]
    rest = x[x != 0]
    if not len(rest):
        return lost
    if channel.kind == "frequency" and _is_mains(rest):
        lost[present] = x == 0
        return lost
    is_angle = channel.kind == "angle"
    if not is_angle and abs(np.sign(rest).mean()) <= 0.98:
        return lost  # A signal that changes sign passes through 0 in earnest.
    steps = np.abs(np.diff(rest))
    if not steps.any():
        return lost
    step = np.median(steps[steps > 0])
    jump = 20 * step if is_angle else max(5 * step, np.median(np.abs(rest)) / 4)

    starts, lengths = _runs(x)
    sizes = np.r_[np.inf, np.abs(x[starts]), np.inf]
    dropped = (x[starts] == 0) & (np.minimum(sizes[:-2], sizes[2:]) > jump)
    if channel.kind != "voltage":
        # A long 0 at either end is a line out of service, or a simulation at rest.
        dropped[[0, -1]] &= lengths[[0, -1]] < min(fs, len(x) / 10)
    lost[present] = np.repeat(dropped, lengths)
    return lost


def _is_mains(frequencies: Floats) -> bool:
    """Say whether these are the grid's frequency itself, and not its deviation."""
    level = np.median(np.abs(frequencies))
    return bool(
        np.any(np.abs(level / _MAINS - 1) < 0.02)
        and np.mean(np.abs(frequencies / level - 1) < 0.02) > 0.9
        and np.any(frequencies != 1)  # A deviation may flicker by 1 mHz.
    )


def _with_zeros_alongside(
    zeros: dict[Channel, Bools], live: dict[Channel, Floats]
) -> dict[Channel, Bools]:
    """Add the channels that read 0 just when another one drops out."""
    outage = np.logical_or.reduce(list(zeros.values()))
    if not outage.any():
        return zeros
    return {
        channel: zeros[channel] | ((x == 0) & _is_during(x == 0, outage))
        for channel, x in live.items()
    }


def _is_during(mask: Bools, outage: Bools) -> Bools:
    return outage & (np.sum(mask & outage) > 0.8 * np.sum(mask))


def _frozen(x: Floats, fs: float) -> Bools:
    """Find the repeats of a value that a moving signal suddenly holds."""
    frozen = np.zeros(len(x), dtype=bool)
    if np.count_nonzero(x[1:] == x[:-1]) < _FROZEN_RATIO:
        return frozen
    starts, lengths = _runs(x)
    if len(starts) < 20 or lengths.max() <= _FROZEN_RATIO:
        return frozen
    natural = np.quantile(lengths[~np.isnan(x[starts])], 0.95)
    limit = max(_FROZEN_RATIO * natural, _FROZEN_SECONDS * fs)
    if natural > 1:  # The runs of a quantised signal have a long tail.
        limit = max(limit, 4 * lengths[lengths <= limit].max())
    long = np.flatnonzero(lengths > limit)
    if not len(long):
        return frozen
    held, n_holds = np.unique(x[starts[long]], return_counts=True)
    steps = np.nan_to_num(np.diff(x[starts]))
    quantum = np.min(np.abs(steps), where=steps != 0, initial=np.inf)
    # A signal rests at 0, or again and again at a limit. A simulation, told by its
    # lack of noise, also rests at its initial value.
    at_limit = (n_holds > 2) & np.isin(held, (np.nanmin(x), np.nanmax(x)))
    is_simulated = np.mean(steps[1:] * steps[:-1] < 0) < 0.3
    resting = {0.0, *held[at_limit]}
    if is_simulated and lengths[0] > _FROZEN_RATIO:
        resting.add(x[0])
    for i in long:
        # A signal that settles slows down first: its runs grow and its steps shrink.
        near = slice(max(0, i - 10), i + 1 if i else 11)
        is_sudden = lengths[i] > _FROZEN_RATIO * np.quantile(
            lengths[near], 0.7, method="lower"
        )
        is_moving = np.abs(steps[near]).max() > 1.5 * quantum
        if is_sudden and is_moving and x[starts[i]] not in resting:
            frozen[starts[i] + 1 : starts[i] + lengths[i]] = True
    return frozen


def _with_frozen_alongside(
    frozen: dict[Channel, Bools], live: dict[Channel, Floats]
) -> dict[Channel, Bools]:
    """Add coarse channels that hold still while the rest of their PMU is frozen."""
    devices = defaultdict(list)
    for channel in live:
        devices[channel.name.rpartition(":")[0]].append(channel)
    for device in devices.values():
        outage = 2 * np.sum([frozen[channel] for channel in device], axis=0) >= len(
            device
        )
        for channel in device if outage.any() else ():
            x = live[channel]
            holds = np.r_[False, x[1:] == x[:-1]]
            if holds[outage].all() and np.nanmin(x) < np.nanmax(x):
                frozen[channel] |= outage
    return frozen
