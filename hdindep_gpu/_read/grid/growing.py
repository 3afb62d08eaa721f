"""A matrix whose height is not known until the end of the file."""

import numpy as np

from ..._util.machine import available_memory

_RESERVED_CELLS = 2**28  # growing past them is slow, because NumPy zeroes the new part


class GrowingMatrix:
    """Reserves far more than it needs, since a page costs nothing until it is written to."""

    def __init__(self, width: int) -> None:
        cells = min(_RESERVED_CELLS, available_memory() // 32)  # a quarter, if addresses are capped
        try:
            self._values = np.empty((cells // width, width))
        except MemoryError:
            self._values = np.empty((0, width))
        self.height = 0

    def append(self, rows: np.ndarray) -> None:
        """Add rows at the bottom."""
        stop, width = self.height + len(rows), rows.shape[1]
        if stop > len(self._values):
            self._values.resize((stop + stop // 8, width), refcheck=False)
        self._values[self.height : stop] = rows
        self.height = stop

    def finish(self) -> np.ndarray:
        """The rows, with the reserve given back."""
        self._values.resize((self.height, self._values.shape[1]), refcheck=False)
        return self._values
