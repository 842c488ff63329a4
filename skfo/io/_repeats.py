"""Rows that share a time: copies, or samples under a rounded time stamp?

Values change between copies never, and under one rounded stamp as often as from one
stamp to the next. That holds however seldom a coarsely quantised signal changes.
"""

from math import log10

import numpy as np

from .._core.types import Bools, Floats, Ints


def clash(rows: Ints, seconds: Floats, values: Floats) -> bool:
    """Say whether many sorted rows repeat a time without being plain copies."""
    repeats = np.diff(seconds) == 0
    return repeats.mean() > 0.1 and _differ(_changes(rows, values), repeats)


def are_rounded(
    rows: Ints, seconds: Floats, values: Floats, fs: float | None, notes: list[str]
) -> bool:
    """Say whether sorted times are rounded to more than one sample."""
    steps = np.diff(seconds)
    repeats = steps == 0
    if repeats.mean() <= 0.1:
        return False
    changes = _changes(rows, values)
    if repeats.all() or _differ(changes, repeats):
        return True
    # Only a signal that all but stands still changes with the stamp by mere chance.
    chance = (1 - repeats.mean()) ** changes[~repeats].sum()
    if chance < 1e-6 or changes[~repeats].mean() > 0.1:
        return False
    tick = float(np.median(steps[~repeats]))
    if fs is not None:
        return fs * tick > 1.02
    is_rounded = abs(log10(tick) - round(log10(tick))) < 1e-3
    notes.append(
        "The values change too seldom to tell copied rows from rounded times; took "
        f"them for {'rounded times' if is_rounded else 'copies'}. If the rate is "
        "wrong, pass --fs."
    )
    return is_rounded


def _changes(rows: Ints, values: Floats) -> Bools:
    """Say of each row but the first whether it differs from the one before."""
    changes = np.zeros(len(rows) - 1, dtype=bool)
    for column in values.T:
        changes |= np.abs(np.diff(column[rows])) > 0
    return changes


def _differ(changes: Bools, repeats: Bools) -> bool:
    usual = 1 if repeats.all() else changes[~repeats].mean()
    return bool(changes[repeats].sum() > 2 and changes[repeats].mean() > 0.02 * usual)
