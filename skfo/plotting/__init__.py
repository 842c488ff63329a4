"""Pictures of what the steps found, and the one-page report."""

from ._modes import ModeDisplay
from ._page import write_report
from ._signal import SignalDisplay
from ._spectrogram import SpectrogramDisplay
from ._spectrum import SpectrumDisplay
from ._trend import DampingTrendDisplay
from ._ycos import YcosDisplay

__all__ = [
    "DampingTrendDisplay",
    "ModeDisplay",
    "SignalDisplay",
    "SpectrogramDisplay",
    "SpectrumDisplay",
    "YcosDisplay",
    "write_report",
]
