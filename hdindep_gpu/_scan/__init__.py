"""The one pass over the data: map an engine over a source's tiles, and merge the summaries."""

from .dispatch import scan, scan_corrected
from .local import Scan

__all__ = ["Scan", "scan", "scan_corrected"]
