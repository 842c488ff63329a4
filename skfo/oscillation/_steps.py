"""An FO that jumps to another frequency, cut where it does so."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .._core.types import Complexes
from ..records import Segment

# A jump is this share of the frequency or more, which is three times an FO's wander...
_LEAST_JUMP = 0.06
# ...and explains this share of its variance. A steady drift explains three quarters.
_STEP_LIKE = 0.8
_FEWEST_CYCLES = 10


def cut_at_jump(on: Segment, waveform: Complexes, fs: float) -> Iterator[Segment]:
    """Yield an on-segment, or its two parts if their mean frequency fits neither."""
    own = waveform[on.start : on.stop + 1]
    cycle = max(round(fs / on.frequency), 1)
    turns = own[1:] * own[:-1].conj()
    turns = turns[: len(turns) // cycle * cycle].reshape(-1, cycle).sum(axis=1)
    if len(turns) < 2 * _FEWEST_CYCLES or not turns.all():
        yield on
        return
    # The phase of a weak stretch is mostly noise, so each cycle counts by its power.
    hz, weights = np.angle(turns) * fs / (2 * np.pi), abs(turns) / abs(turns).sum()
    spread = hz - weights @ hz
    cuts = slice(_FEWEST_CYCLES - 1, -_FEWEST_CYCLES)
    shares, sums = np.cumsum(weights)[cuts], np.cumsum(weights * spread)[cuts]
    jumps = sums / (shares * (1 - shares) + 1e-12)
    best = int(np.argmax(jumps * sums))
    is_step = jumps[best] * sums[best] > _STEP_LIKE * weights @ spread**2
    if not is_step or abs(jumps[best]) < _LEAST_JUMP * on.frequency:
        yield on
        return
    middle = on.start + (best + _FEWEST_CYCLES) * cycle
    for start, end in (on.start, middle), (middle, on.stop + 1):
        part = waveform[start:end]
        omega = np.angle(np.vdot(part[:-1], part[1:]))
        share = np.vdot(part, part).real / np.vdot(own, own).real
        yield replace(
            on,
            start=start,
            stop=end - 1,
            frequency=float(omega * fs / (2 * np.pi)),
            amplitude=float(on.amplitude * np.sqrt(share * len(own) / len(part))),
            phase=float(np.angle(part @ np.exp(-1j * omega * np.arange(start, end)))),
            snr_db=float(on.snr_db + 10 * np.log10(share)),
        )
