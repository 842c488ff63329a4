"""Pictures of what the steps found, and the one-page report."""

from .._core.moved import moved
from ._axes import GREY as GREY
from ._axes import LONG_S as LONG_S
from ._axes import ORANGE as ORANGE
from ._axes import finish as finish
from ._axes import time_axis as time_axis
from ._compass import CompassDisplay
from ._demo import write_demo_figure as write_demo_figure
from ._flows import EnergyFlowDisplay
from ._modes import ModeDisplay
from ._modes import plain_modes as plain_modes
from ._output import as_png as as_png
from ._output import own_figure as own_figure
from ._output import write_atomically as write_atomically
from ._scans import leading_row as leading_row
from ._scans import recording_of as recording_of
from ._signal import SignalDisplay
from ._spectrogram import SpectrogramDisplay
from ._spectrogram import spectrogram as spectrogram
from ._spectrum import SpectrumDisplay
from ._trend import DampingTrendDisplay
from ._trend import clearest_channel as clearest_channel
from ._trend import modes_by_concern as modes_by_concern
from ._trend import ranked_modes as ranked_modes
from ._ycos import YcosDisplay

__all__ = [
    "CompassDisplay",
    "DampingTrendDisplay",
    "EnergyFlowDisplay",
    "ModeDisplay",
    "SignalDisplay",
    "SpectrogramDisplay",
    "SpectrumDisplay",
    "YcosDisplay",
    "write_report",
]

__getattr__ = moved(__name__, {"write_report": "skfo.report"})
