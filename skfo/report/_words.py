"""How the page spells numbers and times."""

from math import isfinite
from typing import Any

import pandas as pd

from ..analysis import Result
from ..plotting import LONG_S


def number(value: float, decimals: int = 1) -> str:
    """Round a number, with a true minus sign, and "?" for an unknown one."""
    return f"{value:z,.{decimals}f}".replace("-", "−") if isfinite(value) else "?"


def interval(row: Any) -> str:
    """Return a row's damping interval, as in "3.5 to 5.4"."""
    return f"{number(row.damping_low_pct)} to {number(row.damping_high_pct)}"


def amplitude(result: Result, channel: str, value: float) -> str:
    """Return an amplitude to three digits, in its channel's unit if that is known."""
    digits = f"{float(f'{value:.3g}'):g}" if isfinite(value) else "?"
    return f"{digits} {result._context.units.get(channel, '')}".strip()


def length(seconds: float) -> str:
    """Return a duration in the unit that a person would use."""
    if seconds < 180:
        return f"{seconds:.0f} s"
    if seconds < 5400:
        return f"{seconds / 60:.0f} min"
    hours = seconds / 3600
    return f"{hours:.1f} h" if hours < 72 else f"{hours / 24:,.1f} days"


def moment(result: Result, seconds: float) -> str:
    """Return a time since the first sample, as the pictures' axes count it."""
    if result.duration_s <= LONG_S:
        return f"{seconds:.0f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def period(result: Result, start: float, stop: float) -> str:
    """Return, for one, "512 s to 1111 s"."""
    return f"{moment(result, start)} to {moment(result, stop)}"


def clock(time: Any) -> str:
    """Return a clock time to the second, or "" if there is none."""
    if pd.isna(time):
        return ""
    return pd.Timestamp(time).round("s").strftime("%Y-%m-%d %H:%M:%S %Z").strip()
