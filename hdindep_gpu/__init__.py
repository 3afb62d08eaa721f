"""Which of millions of variables depend on X? Chatterjee's ξ with family-wise error control."""

from ._version import __version__

__all__ = ["__version__"]
