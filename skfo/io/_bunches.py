"""Times that say when a bunch of rows arrived, and not when each was measured."""

from math import isclose

import numpy as np

from .._core.types import Floats
from ._rate import REPORTING_RATES, SLOW_RATES, Fit, fit_coarse

# Bunches that are further apart are brief captures, with true gaps between them.
_LONGEST_PAUSE_S = 5
_FEWEST_BUNCHES = 5


def fit_bunched(seconds: Floats, plain: Fit | None, fs: float | None) -> Fit | None:
    """Fit sorted times as bunches, if that explains them better than `plain` does."""
    if plain is not None:
        filled = len(seconds) / (plain.slots[-1] + 1)
        # A PMU may well lose a few frames in every second, but not most of them.
        if filled > (0.5 if plain.fs in REPORTING_RATES else 0.9):
            return None
        if fs is not None and isclose(fs, plain.fs, rel_tol=0.02):
            return None
    steps = np.diff(seconds)
    is_first = np.r_[True, steps > 3 * np.median(steps)]
    periods = np.diff(seconds[is_first])
    if len(periods) < _FEWEST_BUNCHES or np.median(periods) > _LONGEST_PAUSE_S:
        return None
    whole = periods[1:]  # The file may begin within a bunch.
    usual = whole[np.abs(whole / np.median(whole) - 1) < 0.2]
    fit = None
    if len(usual) > 0.8 * len(whole):
        # Each row takes its bunch's time, as if the stamps were rounded.
        stamps = (
            np.r_[0, np.rint(periods / usual.mean()).clip(1).cumsum()] * usual.mean()
        )
        first = seconds[is_first][1] - stamps[1]
        fit = fit_coarse(first + stamps[np.cumsum(is_first) - 1], None)
    rates = (fs,) if fs else (*SLOW_RATES, *REPORTING_RATES)
    if fit is not None and fit.fs in rates:
        return fit
    return next(filter(None, (_consecutive(seconds, rate) for rate in rates)), None)


def _consecutive(seconds: Floats, fs: float) -> Fit | None:
    """Fit rows that are late by varying delays, if none of them is lost."""
    slots = np.arange(len(seconds))
    delays = seconds - slots / fs
    # In each part of the file some row comes at once, and a lost row delays them all.
    least = [part.min() for part in np.array_split(delays, 4)]
    if np.ptp(delays) > _LONGEST_PAUSE_S or np.ptp(least) > 0.9 / fs:
        return None
    return Fit(fs, slots, float(delays.min()), 1 / fs)
