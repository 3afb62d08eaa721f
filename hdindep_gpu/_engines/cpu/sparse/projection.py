"""A sparse matrix times the columns of the basis, a band of observations at a time.

SciPy goes row by row, and so fetches each entry's columns from memory once n is large.
"""

import numpy as np
from numpy import float32

from ...._util.jit import compiled
from ..alignment import aligned_empty
from ..vectors.lanes import LANES, cast, load, store

_PANEL = 4 * LANES  # columns whose sums are in registers together
_BAND_CELLS = 2**16  # of the columns, which stay in the L2 cache
_ENTRIES_PER_VISIT = 64  # to a row, at the least


class SparseProjection:
    def __init__(self, columns: np.ndarray, slots: np.ndarray) -> None:
        """Observation i has row `slots[i]` of the columns. Where that is −1, it has no weight."""
        self._n, self._width = n, width = slots.size, columns.shape[1]
        # The last panel reads on into the next row, and those sums are thrown away.
        self._columns = aligned_empty(n * width + _PANEL, float32)
        self._columns[-_PANEL:] = 0
        single = np.ascontiguousarray(columns, float32)
        np.take(single, slots, axis=0, out=self._columns[:-_PANEL].reshape(n, width), mode="clip")

    def __call__(
        self, weights: np.ndarray, indices: np.ndarray, pointers: np.ndarray
    ) -> np.ndarray:
        """(rows, columns), for the parts of a CSR matrix."""
        count, n, width = pointers.size - 1, self._n, self._width
        sums = np.zeros((count, width + -width % _PANEL), float32)
        band = max(_BAND_CELLS // width, _ENTRIES_PER_VISIT * n * count // (1 + weights.size), 1)
        cursors = pointers[:-1].copy()
        for stop in range(band, n + band, band):
            if weights.size > n:  # reading the band in order brings it into the cache soonest
                self._columns[(stop - band) * width : stop * width].max()
            _add_band(weights, indices, cursors, pointers[1:], stop, self._columns, width, sums)
        return sums[:, :width]


@compiled
def _add_band(
    weights: np.ndarray,
    indices: np.ndarray,
    cursors: np.ndarray,
    ends: np.ndarray,
    stop: int,
    columns: np.ndarray,
    width: int,
    sums: np.ndarray,
) -> None:
    """Add each row's entries from its cursor up to observation `stop`, and move the cursor on."""
    for j in range(cursors.size):
        entry, end = np.uint64(cursors[j]), np.uint64(ends[j])
        for first in range(0, width, _PANEL):
            a = b = c = d = cast(0, float32)
            entry = np.uint64(cursors[j])
            while entry < end and indices[entry] < stop:
                weight, at = weights[entry], indices[entry] * width + first
                a += load(columns, at) * weight
                b += load(columns, at + LANES) * weight
                c += load(columns, at + 2 * LANES) * weight
                d += load(columns, at + 3 * LANES) * weight
                entry += np.uint64(1)
            for k, total in enumerate((a, b, c, d)):
                store(sums[j], first + k * LANES, load(sums[j], first + k * LANES) + total)
        cursors[j] = entry
