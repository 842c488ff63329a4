"""Dissipating energy flow on each branch, in a form that can be added over windows."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.types import Complexes, Floats
from .._core.validation import check_fs, check_number
from ._signals import terminal_signals
from ._swings import Swings, fit_swings
from ._terminal import Terminals

Flows = dict[str, Any]
# Hz, start and stop in seconds, and the harmonics in Hz.
Event = tuple[float, float, float, Iterable[float]]

# The columns of a line, with one number a branch. Hats mark complex amplitudes.
_MEANS = (
    "energy",  # πf·Im(P̂·conj(θ̂) + Q̂·conj(û))
    "push",  # πf·Re(Q̂·conj(û)): reactive power that rises with the voltage it meets
    "full_push",  # πf·|Q̂|·|û|
    "full_swing",  # πf·|P̂|·|θ̂|
    "p",  # |P̂|
    "q",  # |Q̂|
    "steady_p",
    "steady_q",
)
_PEAKS = ("peak_p", "peak_q")
_ANGLE = ("angle_real", "angle_imag")  # θ̂, but for a phase common to all branches
COLUMNS = ("seconds", *_MEANS, *_PEAKS, *_ANGLE)

_FEWEST_CYCLES = 2
# Red noise passed this in under 5 % of records at one terminal, under 1 % at eight.
_CLEAR_SNR = 8.0
# A phase that slips by 1.1 rad over the event falls to this share of its best sum.
_LOCKED = 0.95
# Ambient peaks slip too. In the contest's recordings, those over a tenth of the
# fundamental's size had an SNR of up to 21, and steady oscillations 140 or more.
_SECOND_SIZE, _SECOND_SNR = 0.1, 40.0


def measure_flows(
    terminals: Terminals,
    values: ArrayLike,
    fs: float,
    frequency_hz: float,
    start_s: float = 0.0,
    stop_s: float | None = None,
    harmonics_hz: Iterable[float] = (),
) -> Flows:
    """Measure one oscillation's dissipating energy flow on each branch.

    With P̂, Q̂, θ̂ and û the complex amplitudes of active power, reactive power,
    voltage angle and ln|V|, the flow out of the bus is
    ``πf·Im(P̂·conj(θ̂) + Q̂·conj(û))`` [1]_ [2]_.

    Parameters
    ----------
    terminals : Terminals
    values : array-like of shape (n_times, n_channels)
        The channels that `terminals` was found from, as recorded; NaN where missing.
    fs : float
        Samples per second.
    frequency_hz : float
        The oscillation may wander from it by about 10 %.
    start_s, stop_s : float, optional
        When it is on, in seconds from the first row of `values`. They may reach past
        either end.
    harmonics_hz : iterable of float, optional
        One whose phase is not locked to the fundamental's is another oscillation,
        and is measured too.

    Returns
    -------
    dict
        Plain JSON, for `add_flows`, `rank_sources` and `branch_flows`. It holds no
        flows if there are no terminals, or fewer than two cycles.

    References
    ----------
    .. [1] L. Chen, Y. Min and W. Hu, IEEE Trans. Power Systems 28(2), 2013.
    .. [2] S. Maslennikov, B. Wang and E. Litvinov, Int. J. Electrical Power and
       Energy Systems 88, 2017.

    Examples
    --------
    See `locate`, which calls this.
    """
    fs = check_fs(fs)
    hz = check_number(frequency_hz, "frequency_hz", low=0, high=fs / 2)
    values = np.asarray(values, dtype=float)
    if values.ndim != 2 or values.shape[1] != len(terminals.channels):
        raise ValueError(
            f"values must have shape (n_times, {len(terminals.channels)}), one column "
            f"for each channel that the terminals were found from; got {values.shape}."
        )
    start_s = check_number(start_s, "start_s")
    last = None
    if stop_s is not None:
        last = max(round(fs * check_number(stop_s, "stop_s", low=start_s)), 0)
    values = values[max(round(fs * start_s), 0) : last]
    return measure_events(terminals, values, fs, [(hz, 0, inf, harmonics_hz)])[0]


def measure_events(
    terminals: Terminals, values: Floats, fs: float, events: Sequence[Event]
) -> list[Flows]:
    """Do as `measure_flows` for several events, working out the powers only once."""
    spans = np.clip(
        [[fs * edge for edge in event[1:3]] for event in events], 0, len(values)
    )
    spans = spans.round().astype(int).reshape(-1, 2)
    long = [
        bool(terminals) and (stop - start) / fs * event[0] >= _FEWEST_CYCLES
        for event, (start, stop) in zip(events, spans, strict=True)
    ]
    flows = [add_flows([]) for _ in events]
    if any(long):
        first, last = spans[long].min(), spans[long].max()
        signals, unit = terminal_signals(terminals, values[first:last])
        for k in np.flatnonzero(long).tolist():
            own = signals[..., slice(*(spans[k] - first))]
            lines = _lines(own, fs, events[k][0], events[k][3])
            flows[k] = {
                "unit": unit,
                "branches": [end.branch for end in terminals],
                "lines": lines,
            }
    return flows


def _lines(
    signals: Floats, fs: float, hz: float, harmonics_hz: Iterable[float]
) -> list[dict[str, Any]]:
    """Return the columns of an oscillation, and of any other at its harmonics."""
    seconds = signals.shape[-1] / fs
    harmonics = {round(h / hz): float(h) for h in harmonics_hz if 1.5 * hz < h < fs / 2}
    lines_hz = {1: hz} | harmonics
    swings = fit_swings(signals, fs, list(lines_hz.values()))
    steady = _mean(np.moveaxis(signals[:2, :, :: 1 + signals.shape[-1] // 256], -1, 0))
    lines = []
    for (order, line_hz), line in zip(lines_hz.items(), swings, strict=True):
        if order == 1 or _is_another(line, swings[0], order, line_hz - order * hz):
            columns = _columns(line, line_hz, seconds, steady)
            lines.append(
                {"order": order, "frequency_hz": line_hz, "duration_s": seconds}
                | {"clear_s": seconds * float(line.snr >= _CLEAR_SNR)}
                | dict(zip(COLUMNS, columns.tolist(), strict=True))
            )
    return lines


def _mean(x: Any) -> Any:
    """Average down the first axis, skipping NaN; 0 where there is nothing else."""
    return np.nansum(x, axis=0) / np.maximum(np.isfinite(x).sum(axis=0), 1)


def _columns(swings: Swings, hz: float, seconds: float, steady: Floats) -> Floats:
    p, q, angle, voltage = swings.averaged.swapaxes(0, 1)
    reactive = np.pi * hz * q * voltage.conj()
    active = np.pi * hz * p * angle.conj()
    # Each window's phases count from the terminal whose angle swings most.
    reference = angle[:, np.nansum(abs(angle), axis=0).argmax(), None]
    shape = _mean(angle * np.exp(-1j * np.angle(reference)))
    return np.array(
        [
            seconds * np.isfinite(p).mean(axis=0),
            *map(_mean, ((active + reactive).imag, reactive.real)),
            *(_mean(abs(z)) for z in (reactive, active, p, q)),
            *steady,
            *np.nan_to_num(abs(swings.followed[:, :2])).max(axis=0),
            shape.real,
            shape.imag,
        ]
    )


def _size(swings: Swings) -> float:
    return float(_mean(abs(swings.averaged[:, :2])).max())


def _is_another(
    line: Swings, fundamental: Swings, order: int, offset_hz: float
) -> bool:
    """Say whether a strong line's phase slips from `order` times the fundamental's."""
    if line.snr < _SECOND_SNR or _size(line) < _SECOND_SIZE * _size(fundamental):
        return False
    beat = _strongest(line) * np.exp(
        2j * np.pi * offset_hz * line.times
        - 1j * order * np.angle(_strongest(fundamental))
    )
    # The first window holds the onset, and any fault that set it off.
    sums = abs(np.fft.fft(np.nan_to_num(beat[len(beat) > 1 :]), 8 * len(beat)))
    return bool(sums[0] < _LOCKED * sums.max())


def _strongest(swings: Swings) -> Complexes:
    """Return the short windows' amplitudes of the P or Q that swings most."""
    powers = swings.short[:, :2].reshape(len(swings.short), -1)
    return powers[:, np.nansum(abs(swings.averaged[:, :2]), axis=0).argmax()]


def add_flows(flows: Iterable[Flows]) -> Flows:
    """Combine the flows of one oscillation that were measured at different times.

    Flows are averaged over the seconds that each was measured for, and sizes keep
    their peak. Parts may have different branches. Those in another unit than the
    longest are left out.

    Parameters
    ----------
    flows : iterable of dict
        From `measure_flows`, or from this function.

    Returns
    -------
    dict

    Examples
    --------
    >>> from skfo.sources import add_flows
    >>> add_flows([])
    {'unit': '', 'branches': [], 'lines': []}
    """
    parts = [part for part in flows if part["lines"]]
    if not parts:
        return {"unit": "", "branches": [], "lines": []}
    unit = max(parts, key=lambda part: part["lines"][0]["duration_s"])["unit"]
    parts = [part for part in parts if part["unit"] == unit]
    branches = list(dict.fromkeys(name for part in parts for name in part["branches"]))
    by_order: dict[int, list[dict[str, Any]]] = {}
    for part in parts:
        for line in part["lines"]:
            aligned = line | columns_for(branches, part, line)
            by_order.setdefault(line["order"], []).append(aligned)
    lines = [_added(by_order[order]) for order in sorted(by_order)]
    return {"unit": unit, "branches": branches, "lines": lines}


def columns_for(
    branches: Sequence[str], flows: Flows, line: dict[str, Any]
) -> dict[str, Floats]:
    """Return a line's columns for these branches, with 0 for those that it lacks."""
    position = {name: k for k, name in enumerate(flows["branches"])}
    at = [position.get(name, -1) for name in branches]
    return {key: np.array([*line[key], 0.0])[at] for key in COLUMNS}


def _added(lines: Sequence[dict[str, Any]]) -> dict[str, Any]:
    def stacked(key: str) -> Floats:
        return np.array([line[key] for line in lines])

    seconds, durations = stacked("seconds"), stacked("duration_s")
    total = seconds.sum(axis=0)
    weights = seconds / np.where(total > 0, total, 1)
    shapes = stacked(_ANGLE[0]) + 1j * stacked(_ANGLE[1])
    strongest = shapes[(seconds * abs(shapes)).sum(axis=1).argmax()]
    turns = np.exp(-1j * np.angle(shapes @ strongest.conj()))
    shape = (weights * shapes * turns[:, None]).sum(axis=0)
    columns = (
        {"seconds": total}
        | {key: (weights * stacked(key)).sum(axis=0) for key in _MEANS}
        | {key: stacked(key).max(axis=0) for key in _PEAKS}
        | dict(zip(_ANGLE, (shape.real, shape.imag), strict=True))
    )
    return {
        "order": lines[0]["order"],
        "frequency_hz": float(np.average(stacked("frequency_hz"), weights=durations)),
        "duration_s": float(durations.sum()),
        "clear_s": float(stacked("clear_s").sum()),
    } | {key: column.tolist() for key, column in columns.items()}
