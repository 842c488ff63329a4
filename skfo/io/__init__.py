"""Read PMU files, arrays and tables into one table of channels."""

from ._errors import ReadError
from ._read import is_recording, read
from ._recording import Channel, Recording

__all__ = ["Channel", "ReadError", "Recording", "is_recording", "read"]
