"""One observation for each label: the mean of those that have it."""

import numpy as np

from .._util.arrays import Array, to_host
from .base import Source


class AveragedSource(Source):
    def __init__(self, whole: Source, groups: np.ndarray) -> None:
        self._sizes = np.bincount(groups[groups >= 0])
        super().__init__((self._sizes.size, whole.p), 0)
        self._whole, self.names, self.first = whole, whole.names, whole.first
        self._order = np.argsort(groups, kind="stable")[np.count_nonzero(groups < 0) :]

    def read(self, start: int, stop: int) -> Array:
        tile = to_host(self._whole.read(start, stop))[:, self._order]
        starts = np.cumsum(self._sizes) - self._sizes
        return np.add.reduceat(tile, starts, axis=1, dtype=np.float64) / self._sizes

    def export(self, values: np.ndarray) -> Array:
        return self._whole.export(values)
