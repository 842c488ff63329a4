"""Put each harmonic under its fundamental."""

from dataclasses import replace
from typing import NamedTuple

from .._signal.harmonics import harmonic_order
from ..records import Oscillation


class _Extent(NamedTuple):
    """An FO's frequency in Hz, and its first start and last stop in seconds."""

    frequency: float
    start: float
    stop: float


def with_harmonics(fos: list[Oscillation], fs: float) -> tuple[Oscillation, ...]:
    """Order FOs by family, strongest first, each fundamental before its harmonics."""

    def extent(fo: Oscillation) -> _Extent:
        return _Extent(
            fo.frequency, fo.segments[0].start / fs, fo.segments[-1].stop / fs
        )

    families: list[list[Oscillation]] = []
    for fo in sorted(fos, key=lambda fo: fo.frequency):
        matches = (
            family
            for family in families
            if harmonic_order(extent(fo), extent(family[0]))
        )
        if family := next(matches, None):
            family.append(replace(fo, fundamental=family[0].frequency))
        else:
            families.append([replace(fo, fundamental=None)])
    families.sort(key=lambda family: -sum(map(local_snr, family)))
    return tuple(fo for family in families for fo in family)


def local_snr(fo: Oscillation) -> float:
    """Return the local SNR of all an FO's segments together, as a ratio."""
    return sum(10 ** (on.snr_db / 10) for on in fo.segments)
