"""Sparse matrices. Their zeros are ties like any others."""

from typing import Any

from .._util.arrays import Array, csr_tile, current_device_of, dense, is_host_sparse
from .base import Source
from .values import check_dtype, plain


class SparseSource(Source):
    """A matrix of SciPy or CuPy. It is copied unless each variable's entries lie together."""

    def __init__(self, matrix: Any, axis: int) -> None:
        super().__init__(matrix.shape, axis)
        check_dtype(matrix.dtype)
        if not is_host_sparse(matrix):
            self.device = f"cuda:{matrix.data.device.id}"
        with current_device_of(matrix):
            if len(matrix.shape) == 1:
                matrix = matrix.reshape((1, self.n))
            elif self.axis == 0:
                matrix = matrix.T
            self._variables = matrix.tocsr()
            self._canonical = self._variables.has_canonical_format

    @property
    def entries_per_variable(self) -> float:
        return self._variables.data.size / max(1, self.p)

    def read(self, start: int, stop: int) -> Array:
        return dense(self.read_as_stored(start, stop))

    def read_as_stored(self, start: int, stop: int) -> Array:
        matrix = self._variables
        with current_device_of(matrix):
            pointers = matrix.indptr[start : stop + 1]
            entries = slice(int(pointers[0]), int(pointers[-1]))
            data, indices = matrix.data[entries], matrix.indices[entries]
            tile = csr_tile(data, indices, pointers - entries.start, self.n, self._canonical)
            if not self._canonical:
                tile = tile.copy()  # the caller's matrix stays as it is
                tile.sum_duplicates()
        if data.itemsize > 8:  # long doubles
            tile.data = plain(tile.data[None], str)[0]
        return tile
