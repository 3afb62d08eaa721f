"""How the loops are compiled.

Numba widens all integer arithmetic to 64 bits. The casts in these loops narrow it again, so that
it vectorises, and their unsigned indices spare it the test for negative ones.
"""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any], **options: Any) -> Any:
    """For loops that allocate nothing, and so can do without atomic reference counts."""
    return compiled_allocating(function, _nrt=False, **options)


def compiled_allocating(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable folder to cache in
        return numba.njit(**options)(function)
