"""All that the engine asks of a GPU, beyond the array API."""

from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._util.arrays import Array, dense, to_host


class Grid(NamedTuple):
    blocks: int
    threads: int  # in each block
    shared_bytes: int


class Gpu(Protocol):
    name: str  # "cuda:0"
    shared_bytes: int  # the most that one block may have

    def activated(self) -> AbstractContextManager[None]:
        """Make it this thread's device, and its faults a MemoryError or an OSError.

        The methods below, and all work on its arrays, belong inside.
        """

    def describe(self) -> dict[str, str]:
        """What a bug report needs."""

    def free_bytes(self) -> int: ...

    def holds(self, array: Array) -> bool:
        """Whether its kernels can read the array."""

    def empty(self, shape: tuple[int, ...], dtype: np.dtype) -> Array: ...

    def pinned(self, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        """A C-ordered host buffer that the device can read by itself."""

    def upload(self, pinned: np.ndarray) -> Array:
        """Copy it over, beside whatever is being computed. Only the calling thread waits.

        Keep the copy until a result of the work on it has reached the host: the next upload
        may reuse its memory without waiting for any kernel.
        """

    def launch(self, kernel: str, grid: Grid, arguments: tuple[Any, ...]) -> None:
        """Queue a kernel of kernels.cu."""


def runs_across(values: Array) -> bool:
    """Whether neighbours in memory belong to different variables, as in a C-ordered (n, p)."""
    return values.shape[0] > 1 and abs(values.strides[0]) < abs(values.strides[1])


def send(gpu: Gpu, values: Array) -> Array:
    """Bring host values to the device in their own dtype and layout: the host only copies."""
    values = to_host(dense(values))
    if values.ndim == 2 and runs_across(values):
        return _send_in_c_order(gpu, values.T).T
    return _send_in_c_order(gpu, values)


def _send_in_c_order(gpu: Gpu, values: np.ndarray) -> Array:
    with gpu.activated():
        buffer = gpu.pinned(values.shape, values.dtype)
        buffer[...] = values
        return gpu.upload(buffer)
