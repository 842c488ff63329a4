"""Simulators that return signals together with the truth."""

from ._armax import make_armax, make_reference
from ._bias import bias_study
from ._channels import make_channels
from ._forcing import Forcing
from ._phasors import make_phasors
from ._recorded import add_forcing
from ._state_space import make_state_space

__all__ = [
    "Forcing",
    "add_forcing",
    "bias_study",
    "make_armax",
    "make_channels",
    "make_phasors",
    "make_reference",
    "make_state_space",
]
