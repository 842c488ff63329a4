"""The mode meters: ARMAX for one channel, and subspace identification for many."""

from ._ambient import BRIEF_S as BRIEF_S
from ._armax import ARMAX
from ._likelihood import likelihood_score as likelihood_score
from ._meter import ARMAXModeMeter
from ._poles import MAX_DAMPING as MAX_DAMPING
from ._results import ARMAXResults
from ._ringdown import ringdown_modes as ringdown_modes
from ._system import system_modes as system_modes
from ._system_meter import SubspaceModeMeter
from ._system_modes import SystemModes as SystemModes
from ._system_modes import mac as mac

__all__ = ["ARMAX", "ARMAXModeMeter", "ARMAXResults", "SubspaceModeMeter"]
