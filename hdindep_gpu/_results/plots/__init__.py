"""Plots of a result. Importing this package imports Matplotlib."""

from .layout import plot

__all__ = ["plot"]
