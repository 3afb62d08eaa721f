"""How the loops are compiled.

Numba widens all integer arithmetic to 64 bits. The casts in these loops narrow it again, so that
it vectorises, and their unsigned indices spare it the test for negative ones.
"""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Any:
    # The loops allocate nothing, so they can do without the runtime's atomic reference counts.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable folder to cache in
        return numba.njit(**options)(function)
