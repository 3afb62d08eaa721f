"""Sparse matrices. Their zeros are ties like any others."""

import sys
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from .._util.arrays import Array
from .base import Source
from .values import check_dtype, plain


class SparseSource(Source):
    """A matrix of SciPy or CuPy. It is copied unless each variable's entries lie together."""

    def __init__(self, matrix: Any, axis: int) -> None:
        super().__init__(matrix.shape, axis)
        check_dtype(matrix.dtype)
        self._device: AbstractContextManager[Any] | None = None
        if _belongs_to("cupyx.scipy.sparse", matrix):
            self._device = matrix.data.device
            self.device = f"cuda:{matrix.data.device.id}"
        with self._device or nullcontext():
            if len(matrix.shape) == 1:
                matrix = matrix.reshape((1, self.n))
            elif self.axis == 0:
                matrix = matrix.T
            self._variables = matrix.tocsr()

    def read(self, start: int, stop: int) -> Array:
        with self._device or nullcontext():
            tile = self._variables[start:stop].toarray()
        return tile if self._device else plain(tile, lambda row: self.label(start + row))

    def read_as_stored(self, start: int, stop: int) -> Array:
        if self._device or self._variables.dtype.itemsize > 8:  # `plain` narrows a long double
            return self.read(start, stop)
        from scipy import sparse

        tile = sparse.csr_array(self._variables[start:stop])
        if not tile.has_canonical_format:
            tile = tile.copy()  # the caller's matrix stays as it is
            tile.sum_duplicates()
        return tile


def is_sparse(y: Any) -> bool:
    return _belongs_to("scipy.sparse", y) or _belongs_to("cupyx.scipy.sparse", y)


def _belongs_to(module: str, y: Any) -> bool:
    return module in sys.modules and sys.modules[module].issparse(y)
