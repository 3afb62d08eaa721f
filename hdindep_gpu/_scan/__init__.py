"""The one pass over the data: map an engine over a source's tiles, and merge the summaries."""

from .corrected import scan_corrected
from .local import Scan, scan

__all__ = ["Scan", "scan", "scan_corrected"]
