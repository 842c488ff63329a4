"""The sampling rate behind rounded times, and each row's place at that rate."""

from typing import NamedTuple

import numpy as np

from .._core.types import Floats, Ints

REPORTING_RATES = (10, 12, 15, 20, 25, 30, 50, 60, 100, 120, 200, 240)
SLOW_RATES = (1, 2, 3, 4, 5, 6)
# Times that were summed from a rounded step drift by about this much.
_DRIFT = 5e-5


class Fit(NamedTuple):
    """A uniform grid through some times."""

    fs: float
    slots: Ints  # Each row's sample number.
    first: float  # The time of sample 0.
    scatter: float  # How far the times stray from the grid, in seconds.


def fit_fine(seconds: Floats, fs: float | None) -> Fit | None:
    """Fit sorted times that tell the samples apart; None if they are uneven."""
    elapsed = seconds - seconds[0]
    fs = fs or _rate(np.diff(elapsed))
    position = elapsed * fs
    # Counting step by step is proof against drift, rounding against jitter.
    slots = np.r_[0, np.cumsum(np.rint(np.diff(position)))]
    if np.ptp(position - slots) > 0.9 + _DRIFT * len(slots):
        phase = np.angle(np.exp(2j * np.pi * position).sum()) / (2 * np.pi)
        slots = np.rint(position - phase)
        if np.mean(np.abs(position - phase - slots) < 0.4) < 0.97:
            return None
        slots -= slots[0]
    # A rate between a file's two rates fits its times too, but crowds the faster rows.
    if np.mean((np.diff(slots) == 0) & (np.diff(position) > 0.45)) > 0.02:
        return None
    scatter = float(np.ptp((position - slots)[:100])) / fs
    return Fit(fs, slots.clip(max=2**62).astype(np.int64), seconds[0], scatter)


def fit_coarse(seconds: Floats, fs: float | None) -> Fit | None:
    """Fit sorted times that are rounded to more than one sample; None if uneven."""
    seconds = _equally_rounded(seconds)
    stamps, firsts, counts = np.unique(seconds, return_index=True, return_counts=True)
    gaps = np.diff(stamps)
    tick = float(np.quantile(gaps, 0.5, method="lower"))
    # Only a stamp between two close neighbours is sure to have all of its rows.
    whole = counts[1:-1][(gaps[:-1] < 1.5 * tick) & (gaps[1:] < 1.5 * tick)]
    if fs is None and (fs := _coarse_rate(whole, tick)) is None:
        return None
    # Within a stamp the rows follow on, so the lag of the row count behind the
    # clock can only reach a new height where rows were lost.
    lag = (seconds - seconds[0]) * fs - np.arange(len(seconds))
    follows = gaps[0] < 1.5 * tick
    # Rounding ties to even moves a row into a neighbouring stamp, losing none.
    has_ties = counts.max() > np.ceil(tick * fs - 1e-3)
    allowance = lag[firsts[1]] * follows + has_ties
    lost = np.floor(np.maximum.accumulate(lag) - allowance + 1e-3).clip(0)
    lost -= lost[0]
    if np.ptp(lag - lost) > 1.5 * tick * fs + 2:
        return None
    # A short first stamp means that the recording began part of the way through it.
    late = np.floor((gaps[0] * fs - counts[0]) * follows + 1e-3).clip(0) / fs
    slots = np.arange(len(seconds)) + lost.clip(max=2**62).astype(np.int64)
    return Fit(fs, slots, seconds[0] + late, min(tick, 1 / fs))


def _equally_rounded(seconds: Floats) -> Floats:
    """Round all times as the coarsest are; "%g" loses a decimal at 10,000 s."""
    stamps, counts = np.unique(seconds, return_counts=True)
    gaps, shared = np.diff(stamps), counts[:-1] > 1
    if not shared.any():
        return seconds
    tick = np.quantile(gaps[shared], 0.5, method="lower")
    if np.mean(gaps < tick / 1.5) < 0.01:
        return seconds
    anchor = stamps[counts.argmax()]
    rounded: Floats = anchor + np.floor((seconds - anchor) / tick + 0.5) * tick
    return rounded


def _coarse_rate(counts: Ints, tick: float) -> float | None:
    """Return the rate from the number of rows that each time stamp has."""
    if not len(counts):
        return None
    rate = counts.mean() / tick
    nominal = _nominal(rate, max(0.005, 2 / counts.sum()))
    if nominal in REPORTING_RATES:
        return nominal
    # Lost rows lower the mean, so look for the next rate that PMUs report at.
    fullest = np.quantile(counts, 0.9, method="higher")
    slack = 0.99 + 0.1 * fullest * (np.ptp(counts) > 1)
    for reporting in REPORTING_RATES:
        fits = 0.995 * rate <= reporting <= 1.25 * rate
        if fits and abs(fullest - reporting * tick) < slack:
            return float(reporting)
    return nominal if np.ptp(counts) <= 1 else None


def _rate(steps: Floats) -> float:
    """Return the rate from the mean step; the median of 33, 33, 34 ms is 1 % off."""
    steps = steps[steps > 0]
    typical = np.quantile(steps, 0.5, method="lower")
    single = steps[(steps > 0.4 * typical) & (steps < 1.7 * typical)].mean()
    counts = np.rint(steps / single)
    short = counts <= 3
    span = steps[short].sum()
    rate = counts[short].sum() / span
    errors = np.abs(steps - counts / rate)[short]
    # Rounding cancels within a stretch of rows, and is left at each end of one.
    n_ends = 1 + np.sum(~short) + np.sum(errors * rate > 0.4)
    return _nominal(rate, max(_DRIFT, 2 * errors.max() * np.sqrt(n_ends) / span))


def _nominal(rate: float, tolerance: float) -> float:
    """Return the roundest rate within a relative tolerance."""
    reporting = min(REPORTING_RATES, key=lambda nominal: abs(nominal - rate))
    period = np.rint(1 / rate)
    for nominal in (reporting, np.rint(rate), 1 / max(period, 1), np.round(rate, 1)):
        if nominal and abs(nominal / rate - 1) <= min(tolerance, 0.05):
            return float(nominal)
    return float(f"{rate:.9g}")
