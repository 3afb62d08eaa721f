"""The few types of array that the loops are compiled for."""

import numpy as np


def widened(values: np.ndarray) -> np.ndarray:
    """The same order, in aligned floats or signed integers of 32 or 64 bits."""
    if values.dtype == np.uint64:
        return (values ^ np.uint64(2**63)).view(np.int64)
    size = 8 if values.itemsize == 8 or values.dtype == np.uint32 else 4
    return np.require(values, f"{'f' if values.dtype.kind == 'f' else 'i'}{size}", "A")


def as_integers(values: np.ndarray) -> tuple[np.ndarray, bool]:
    """Integers as they are, or the bits of floats, and whether they are floats."""
    is_float = values.dtype.kind == "f"
    return read_only(values.view(f"i{values.itemsize}") if is_float else values), is_float


def read_only(array: np.ndarray) -> np.ndarray:
    """Numba compiles anew for read-only arrays, so it is given no other kind."""
    view = array.view()
    view.flags.writeable = False
    return view
