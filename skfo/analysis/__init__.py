"""Recordings, live feeds and archives: events, modes and alarms over many channels."""

from .._core.moved import moved
from ._analyze import analyze
from ._examine import examine_window as examine_window
from ._findings import Findings as Findings
from ._headline import headline as headline
from ._headline import is_faint as is_faint
from ._headline import size_of as size_of
from ._headline import source_of as source_of
from ._headline import unlocated as unlocated
from ._headline import unsearched as unsearched
from ._merge import Merger as Merger
from ._modes import leading_modes as leading_modes
from ._modes import typical_modes as typical_modes
from ._notes import TOGETHER as TOGETHER
from ._notes import NoteTally as NoteTally
from ._notes import why_nothing as why_nothing
from ._notes import wording as wording
from ._plan import Plan as Plan
from ._plan import Window as Window
from ._plan import make_plan as make_plan
from ._plan import place_windows as place_windows
from ._ranking import takes_over as takes_over
from ._result import FORMAT_VERSION as FORMAT_VERSION
from ._result import Result
from ._result import Trace as Trace
from ._summary import lay_out as lay_out
from ._tables import COLUMNS as COLUMNS
from ._tables import ORIGIN as ORIGIN
from ._tables import in_order as in_order
from ._tables import strict as strict
from ._tracker import Tracker

__all__ = ["Result", "Scan", "Tracker", "analyze", "scan"]

__getattr__ = moved(__name__, {"Scan": "skfo.archive", "scan": "skfo.archive"})
