"""Put each harmonic under its fundamental."""

from dataclasses import replace

import numpy as np

from ..records import Oscillation

_HIGHEST_HARMONIC = 15


def with_harmonics(fos: list[Oscillation]) -> tuple[Oscillation, ...]:
    """Order FOs by family, strongest first, each fundamental before its harmonics."""
    families: list[list[Oscillation]] = []
    for fo in sorted(fos, key=lambda fo: fo.frequency):
        family = next((f for f in families if _is_harmonic(fo, f[0])), None)
        if family is None:
            families.append([fo])
        else:
            family.append(replace(fo, fundamental=family[0].frequency))
    families.sort(key=lambda family: -sum(map(local_snr, family)))
    return tuple(fo for family in families for fo in family)


def _is_harmonic(fo: Oscillation, base: Oscillation) -> bool:
    multiple = round(fo.frequency / base.frequency)
    if not 2 <= multiple <= _HIGHEST_HARMONIC:
        return False
    error = np.hypot(_frequency_se(fo), multiple * _frequency_se(base))
    # A wandering FO's mean frequency depends on how each line weighs its stretches.
    wanders = any(len(o._fitted_at) > len(o.segments) for o in (fo, base))
    tolerance = 4 * error + (0.01 if wanders else 0.002) * fo.frequency
    shared = sum(
        max(min(a.stop, b.stop) - max(a.start, b.start), 0)
        for a in fo.segments
        for b in base.segments
    )
    together = shared >= min(_duration(fo), _duration(base)) / 2
    return together and abs(fo.frequency - multiple * base.frequency) <= tolerance


def local_snr(fo: Oscillation) -> float:
    """Return the local SNR of all an FO's segments together, as a ratio."""
    return sum(10 ** (on.snr_db / 10) for on in fo.segments)


def _frequency_se(fo: Oscillation) -> float:
    return min(on.frequency_se for on in fo.segments)


def _duration(fo: Oscillation) -> int:
    return sum(on.stop - on.start for on in fo.segments)
