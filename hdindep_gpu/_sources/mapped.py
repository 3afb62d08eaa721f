"""NumPy memmaps. Tiles are views of the system's cache, which is filled one band ahead."""

import mmap
from typing import Any, Self

import numpy as np

from .._util.machine import available_memory
from .._util.warn import warn
from .arrays import HostArraySource
from .bands import BandedSource, unseen_by_worker
from .base import Source
from .values import check_dtype


class MappedSource(BandedSource):
    def __init__(self, array: np.memmap, axis: int) -> None:
        super().__init__(array.shape, axis)
        check_dtype(array.dtype)
        self._variables: Any = np.asarray(array).T if self.axis == 0 else np.asarray(array)
        self._strides, self._dtype = self._variables.strides, array.dtype
        self._path, self._offset = array.filename, _offset_in_file(array)
        self.opens_on_workers = array.mode == "r" and self._path is not None

    def for_worker(self) -> Self:
        source = super().for_worker()
        source._variables = None
        return source

    def load(self, start: int, stop: int) -> Source:
        band = (self._mapped_again() if self._variables is None else self._variables)[start:stop]
        along = band if abs(band.strides[1]) <= abs(band.strides[0]) else band.T
        along[:, :: max(1, mmap.PAGESIZE // max(1, abs(along.strides[1])))].copy()  # a page each
        return HostArraySource(band, 1)

    def edges(self, workers: int = 0) -> list[int]:
        pages = self.n_stored * min(mmap.PAGESIZE, abs(self._strides[1]))  # of one variable
        if abs(self._strides[0]) < abs(self._strides[1]) and pages > available_memory():
            warn(
                "Each page of y's file is read many times, because every variable is spread over "
                "more pages than memory holds. Store it with each variable contiguous: in Fortran "
                "order, or transposed."
            )
        return [*range(0, self.p, self.preferred_width(workers)), self.p]

    def grain(self) -> int:
        return 1

    def _mapped_again(self) -> np.ndarray:
        """For one band only, since Dask counts mapped pages against a worker's memory limit."""
        try:
            file = np.memmap(str(self._path), np.uint8, "r")
            shape = (self.p, self.n_stored)
            return np.ndarray(shape, self._dtype, file, self._offset, self._strides)
        except (OSError, TypeError, ValueError) as error:
            raise unseen_by_worker(str(self._path), error) from error


def is_mapped(y: Any) -> bool:
    """Copies of a memmap keep its class, and are ordinary arrays."""
    return isinstance(y, np.memmap) and y.ndim == 2 and y.mode is not None


def _offset_in_file(view: np.memmap) -> int:
    whole: Any = view
    while isinstance(whole.base, np.memmap):
        whole = whole.base
    return int(whole.offset + view.ctypes.data - whole.ctypes.data)
