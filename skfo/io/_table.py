"""What goes into a format's reader, and what comes out of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from numbers import Real
from typing import NamedTuple

import pandas as pd

from .._core.wording import counted, listed
from ._errors import ReadError


@dataclass(frozen=True)
class Options:
    """The caller's answers to what a file leaves open; see `read`."""

    fs: float | None = None
    time_column: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    variable: str | None = None
    allow_cut_off: bool = False

    def __post_init__(self) -> None:
        fs: object = self.fs
        is_number = isinstance(fs, Real) and not isinstance(fs, bool)
        if self.fs is not None and not (is_number and 0 < self.fs < inf):
            raise ReadError(f"--fs must be a positive number; got {fs!r}.")
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise ReadError(
                f"--date-order must be dmy, mdy or ymd; got {self.date_order!r}."
            )
        if self.decimal not in (None, ".", ","):
            raise ReadError(f"--decimal must be '.' or ','; got {self.decimal!r}.")


class Label(NamedTuple):
    """What a header says of a column. `code` is a JSIS type such as "VPM"."""

    name: str = ""
    code: str = ""
    unit: str = ""


@dataclass
class Table:
    """Labelled columns as the file has them, before times or numbers are read."""

    labels: list[Label]
    columns: list[pd.Series]
    decimal: str = "."
    # The clock time of second 0 and the rate, where stated outside the columns.
    origin: pd.Timestamp | None = None
    fs: float | None = None
    # A bare array has only signals: a ramp in its first column is not a time.
    may_hide_time: bool = True
    notes: list[str] = field(default_factory=list)
    # The number in Excel's usual calendar of the day that this file numbers 0.
    day_zero: int = 0
    # What to blame instead, if the columns turn out to be of no use.
    likely_cause: str = ""

    def leave_out(self, noun: str, reason: str, names: Sequence[str]) -> None:
        """Note the parts of the file, if any, that are not in the table."""
        if names:
            parts = counted(len(names), noun)
            self.notes.append(f"Left out {parts} {reason}: {listed(names)}.")
