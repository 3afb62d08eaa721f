"""The draws ε·Â of a tile, made a few rows at a time and screened while they are in cache."""

from collections.abc import Callable

import numpy as np

from ..._math import blocks
from ..._math.plan import Bootstrap
from ..._math.staircases import Staircases

_LINE = 16  # float32 values in a cache line
_MOST_BYTES = 2**25


class Product:
    def __init__(self, bootstrap: Bootstrap, max_memory: float) -> None:
        n_resamples, m = bootstrap.multipliers.shape
        self._studentise = bootstrap.studentise
        self._n_resamples = n_resamples
        # BLAS is a tenth faster when every row of draws fills whole cache lines.
        self._multipliers = np.pad(bootstrap.multipliers.T, ((0, 0), (0, -n_resamples % _LINE)))
        self._multipliers = np.ascontiguousarray(self._multipliers)
        # Few enough rows for the draws to stay in cache, and enough to repay BLAS's packing of ε.
        rows = min(512, max(128, 2 * m)) // _LINE * _LINE
        self._rows = max(1, min(rows, int(min(max_memory, _MOST_BYTES)) // (12 * n_resamples)))

    def staircases(
        self,
        variation: np.ndarray,
        sums: np.ndarray,
        records: Callable[[np.ndarray, np.ndarray], np.ndarray],
    ) -> Staircases:
        """Going from the weakest variable to the strongest, each draw's records are its steps."""
        order = np.argsort(-variation)[: np.count_nonzero(variation > 0)]
        if order.size == 0:
            return Staircases.empty()
        width = self._multipliers.shape[1]
        buffer = _aligned_empty(self._rows, width)
        bar = np.where(np.arange(width) < self._n_resamples, -np.inf, np.inf).astype(np.float32)
        places, heights = [], []
        for first in range(0, order.size, self._rows):
            chunk = sums.take(order[first : first + self._rows], axis=0)
            if self._studentise:
                chunk = blocks.studentised(chunk, np)
            draws = np.matmul(chunk, self._multipliers, out=buffer[: len(chunk)])
            found = records(draws, bar)
            places.append(found + first * width)
            heights.append(draws.take(found))

        row, draw = np.divmod(np.concatenate(places), width)
        by_draw = np.argsort(draw.astype(np.min_scalar_type(width)), kind="stable")  # a radix sort
        height = np.concatenate(heights)[by_draw]
        return Staircases.from_candidates(draw[by_draw], variation[order[row[by_draw]]], height)


def _aligned_empty(rows: int, width: int) -> np.ndarray:
    space = np.empty(rows * width + _LINE, np.float32)
    start = -space.ctypes.data // space.itemsize % _LINE
    return space[start : start + rows * width].reshape(rows, width)
