"""Arrays that start on a cache line, so that no vector straddles two."""

import numpy as np
from numpy.typing import DTypeLike

LINE_BYTES = 64


def aligned_empty(size: int, dtype: DTypeLike) -> np.ndarray:
    space = np.empty(size + LINE_BYTES, dtype)
    start = -space.ctypes.data % LINE_BYTES // space.itemsize
    return space[start : start + size]


def aligned(array: np.ndarray) -> np.ndarray:
    """A C-contiguous copy."""
    copy = aligned_empty(array.size, array.dtype).reshape(array.shape)
    copy[...] = array
    return copy
