"""Warnings that point at the caller's line, however deep in the package they arise."""

import sys
import warnings

_INSIDE = __name__.partition(".")[0] + "."


def warn(message: str) -> None:
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_INSIDE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)
