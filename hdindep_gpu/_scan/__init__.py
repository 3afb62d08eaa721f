"""The one pass over the data: map an engine over a source's tiles, and merge the summaries."""

from .local import Scan
from .routes import scan, scan_corrected

__all__ = ["Scan", "scan", "scan_corrected"]
