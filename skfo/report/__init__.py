"""The report: a result as one self-contained web page."""

from ._write import notebook_view as notebook_view
from ._write import write_report

__all__ = ["write_report"]
