"""The modes of a whole system, and their choice among the poles of several fits."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from .._core.types import Band, Complexes, Floats, Ints
from .._signal.filters import PASSBAND
from ..records import Mode

# Electromechanical modes lie below this frequency, in Hz.
HIGHEST_MODE = 2.0
# A pole with more damping than this, in percent, shapes the spectrum but hardly rings.
MOST_DAMPING = 20.0
# One fit's pole may have this many times as much, as the limit is for their median.
_DAMPING_SLACK = 1.5
# Two fits show the same mode if |s₁ / s₂ − 1| + _SHAPE_WEIGHT · (1 − MAC) is under
# this. More would blend close modes; less would lose those that shift with the order.
_SAME_MODE = 0.07
_SHAPE_WEIGHT = 0.1


@dataclass(frozen=True, eq=False)
class SystemModes:
    """What the channels of one record show together.

    Attributes
    ----------
    modes : tuple of Mode
        By rising frequency, with 95 % intervals.
    shapes : complex ndarray of shape (n_modes, n_channels)
        Each mode's amplitude in each channel's unit: the root mean square of its
        envelope, or for a ringdown its size just after the disturbance. Angles lead
        the channel that shows the mode best. NaN for a channel without data.
    fo_shapes : complex ndarray of shape (n_fos, n_channels)
        Each FO's amplitude in each channel's unit, as the root mean square of its
        envelope while on. Angles lead the FO's waveform.
    method : {"ambient", "ringdown"} or None
        None if the record could not be measured; `notes` then says why.
    order : int
        The number of states that the data called for.
    notes : tuple of str
        Caveats for the user.
    """

    modes: tuple[Mode, ...]
    shapes: Complexes = field(repr=False)
    fo_shapes: Complexes = field(repr=False)
    method: Literal["ambient", "ringdown"] | None = None
    order: int = 0
    notes: tuple[str, ...] = ()


class Poles(NamedTuple):
    """One fit's poles in 1/s, and their shapes over standardised channels, in rows."""

    s: Complexes
    shapes: Complexes


class Recurring(NamedTuple):
    """A pole that most fits show.

    `s` is its median over those fits, and `shape` its mean shape. The two parts of
    `spread` are the standard deviations of the two parts of `s`. The pole nearest to
    the median is number `row` of fit number `fit`.
    """

    s: complex
    spread: complex
    shape: Complexes
    fit: int
    row: int

    def total_error(self, error: float) -> complex:
        """Add one fit's standard `error` to each part of `spread`, in quadrature."""
        return complex(*np.hypot(error, [self.spread.real, self.spread.imag]))


def check_channels(channels: ArrayLike) -> Floats:
    """Return one record's channels as floats, one a row."""
    values: Floats = np.ma.filled(np.ma.asarray(channels, dtype=float), np.nan)
    if values.ndim != 2 or values.size == 0:
        raise ValueError(
            f"channels must have shape (n_channels, n_times); got {values.shape}."
        )
    return values


def lowest_mode(fs: float) -> float:
    """Return the Hz from which modes are sought: 0.1, or less under 3 samples/s."""
    return min(0.1, fs / 30)


def working_rate(fs: float, mode_band: Band | None) -> tuple[int, Band]:
    """Return the factor to downsample by, and the band in which modes are sought."""
    lowest, highest = lowest_mode(fs), HIGHEST_MODE
    if mode_band:
        lowest, highest = min(lowest, mode_band[0]), max(highest, mode_band[1])
    # The 1e-3 lets a measured rate of 29.999 samples/s count as 30.
    factor = max(int(fs * PASSBAND / (2 * highest) + 1e-3), 1)
    rate = fs / factor
    # Keep clear of the anti-alias filter, or else just of the Nyquist frequency.
    top = rate / 2 * (PASSBAND if factor > 1 else 0.96)
    return factor, (max(lowest, rate / 1000), top)


def damping_of(s: np.ndarray | complex) -> Floats:
    """Return the damping ratio in percent."""
    return -100 * np.real(s) / np.abs(s)


def ringing(s: Complexes, band: Band) -> Ints:
    """Return the indices of the poles that lie in `band` and might be modes."""
    hz = s.imag / (2 * np.pi)
    light = np.abs(s.real) < _DAMPING_SLACK * MOST_DAMPING / 100 * np.abs(s)
    return np.flatnonzero((hz >= band[0]) & (hz <= band[1]) & light)


def mac(first: Complexes, second: Complexes) -> Floats:
    """Return the modal assurance criterion, from 0 to 1, of each pair of rows."""
    sizes = [np.sum(np.abs(shapes) ** 2, axis=1) for shapes in (first, second)]
    return np.abs(first.conj() @ second.T) ** 2 / np.maximum(np.outer(*sizes), 1e-300)


def recurring(fits: Sequence[Poles], quorum: int) -> list[Recurring]:
    """Return the poles that `quorum` fits agree on, by rising frequency.

    This reads a stabilisation diagram: a mode stays put as the order changes, and a
    pole that fits noise does not. From the middle fit outwards, each fit's poles are
    matched one to one with the groups so far, and the rest start groups of their own.
    """
    # A group lists its poles as (fit, row).
    groups: list[list[tuple[int, int]]] = []
    for k in sorted(range(len(fits)), key=lambda k: abs(k - len(fits) // 2)):
        free = set(range(len(fits[k].s)))
        if groups and free:
            firsts = _members(fits, [group[0] for group in groups])
            centres = np.array([_members(fits, group).s.mean() for group in groups])
            distance = np.abs(fits[k].s / centres[:, None] - 1)
            distance += _SHAPE_WEIGHT * (1 - mac(firsts.shapes, fits[k].shapes))
            pairs = linear_sum_assignment(np.minimum(distance, _SAME_MODE))
            for group, row in zip(*pairs, strict=True):
                if distance[group, row] < _SAME_MODE:
                    groups[group].append((k, row))
                    free.remove(row)
        groups += [[(k, row)] for row in sorted(free)]
    found = [_median(fits, g) for g in groups if len(g) >= quorum]
    return sorted(found, key=lambda pole: pole.s.imag)


def _members(fits: Sequence[Poles], group: Sequence[tuple[int, int]]) -> Poles:
    return Poles(
        np.array([fits[k].s[row] for k, row in group]),
        np.array([fits[k].shapes[row] for k, row in group]),
    )


def _median(fits: Sequence[Poles], group: list[tuple[int, int]]) -> Recurring:
    s, shapes = _members(fits, group)
    middle = complex(np.median(s.real), np.median(s.imag))
    nearest = int(np.abs(s - middle).argmin())
    # A shape's overall phase is arbitrary, so line the shapes up before averaging them.
    # Then turn the mean so that its largest part has angle 0.
    rotations = np.exp(1j * np.angle(shapes.conj() @ shapes[nearest]))
    shape = rotations @ shapes / len(s)
    shape *= np.exp(-1j * np.angle(shape[np.abs(shape).argmax()]))
    spread = complex(s.real.std(), s.imag.std())
    return Recurring(middle, spread, shape, *group[nearest])


def as_modes(
    poles: Sequence[Recurring], margins: Sequence[complex]
) -> tuple[Mode, ...]:
    """Describe the poles as modes.

    The two parts of a margin are half the 95 % intervals of the two parts of ``s``.
    """
    energies = [float(np.sum(np.abs(pole.shape) ** 2)) for pole in poles]
    return tuple(
        Mode(
            frequency=pole.s.imag / (2 * np.pi),
            damping=float(damping_of(pole.s)),
            damping_low=float(damping_of(pole.s + margin.real)),
            damping_high=float(damping_of(pole.s - margin.real)),
            frequency_low=(pole.s.imag - margin.imag) / (2 * np.pi),
            frequency_high=(pole.s.imag + margin.imag) / (2 * np.pi),
            energy=energy / sum(energies),
        )
        for pole, margin, energy in zip(poles, margins, energies, strict=True)
    )
