"""Read PMU files, arrays and tables into one table of channels."""

from ._channels import describe as describe
from ._comtrade import partner as partner
from ._dropouts import mark_dropouts as mark_dropouts
from ._dropouts import mark_sentinels as mark_sentinels
from ._errors import ReadError
from ._limits import MAX_BYTES as MAX_BYTES
from ._read import is_recording, read
from ._recording import Channel, Recording
from ._table import Label as Label
from ._table import Options as Options

__all__ = ["Channel", "ReadError", "Recording", "is_recording", "read"]
