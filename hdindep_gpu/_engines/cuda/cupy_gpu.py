"""`Gpu`, in CuPy. This is the part of the engine that only a machine with a GPU can run."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import cupy
import cupyx
import numpy as np
from cupy.cuda import runtime

from ..._util.arrays import Array
from ..halving import is_out_of_memory
from .gpu import Grid
from .launch import kernel_source

_DEFAULT_SHARED_BYTES = 48 * 1024
# Pinned buffers, kernel images and cuBLAS's workspace come from outside CuPy's pool.
_OUT_OF_MEMORY = (
    "cudaErrorMemoryAllocation",
    "CUDA_ERROR_OUT_OF_MEMORY",
    "CUBLAS_STATUS_ALLOC_FAILED",
)


def current_index() -> int:
    with translated_errors("cuda"):
        return runtime.getDevice()


@contextmanager
def translated_errors(device: str) -> Iterator[None]:
    try:
        yield
    except (RuntimeError, ImportError, cupy.cuda.compiler.CompileException) as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        if is_out_of_memory(error) or cause.startswith(_OUT_OF_MEMORY):
            raise MemoryError(f"{device} is out of memory ({cause}).") from error
        raise OSError(f"CuPy failed on {device} ({cause}).") from error


class CupyGpu:
    def __init__(self, index: int) -> None:
        self.name = f"cuda:{index}"
        self._device = cupy.cuda.Device(index)
        self._kernels: dict[str, Any] = {}
        with self.activated():
            # It waits for no other stream. One for the life of the process, since CuPy's pool
            # keeps freed memory by stream.
            self._copies = cupy.cuda.Stream(non_blocking=True)
            most = runtime.deviceGetAttribute(
                runtime.cudaDevAttrMaxSharedMemoryPerBlockOptin, index
            )
            self.shared_bytes = max(most, _DEFAULT_SHARED_BYTES)
            # A missing NVRTC, cuBLAS or sort for this GPU shows now, and not in the first tile.
            square = cupy.ones((2, 2), np.float32)
            (square @ square).argsort().get()

    @contextmanager
    def activated(self) -> Iterator[None]:
        with translated_errors(self.name), self._device:
            yield

    def describe(self) -> dict[str, str]:
        model = runtime.getDeviceProperties(self._device.id)["name"].decode()
        capability = self._device.compute_capability
        free, total = self._device.mem_info
        nvrtc = ".".join(map(str, cupy.cuda.nvrtc.getVersion()))
        return {
            self.name: f"{model}, compute capability {capability[:-1]}.{capability[-1]}",
            "GPU memory": f"{free / 1e9:.1f} GB free of {total / 1e9:.1f}",
            "shared memory": f"{self.shared_bytes // 1024} KiB a block",
            "CuPy": f"{cupy.__version__}, with NVRTC {nvrtc}",
        }

    def free_bytes(self) -> int:
        pool = cupy.get_default_memory_pool()
        free = self._device.mem_info[0] + pool.free_bytes()  # the driver counts cached as used
        limit = pool.get_limit()
        return min(free, limit - pool.used_bytes()) if limit else free

    def holds(self, array: Array) -> bool:
        return isinstance(array, cupy.ndarray)

    def empty(self, shape: tuple[int, ...], dtype: np.dtype) -> Array:
        return cupy.empty(shape, dtype)

    def pinned(self, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        return cupyx.empty_pinned(shape, dtype)  # from a pool, so buffers are pinned only once

    def upload(self, pinned: np.ndarray) -> Array:
        # The pool of this stream holds no scratch memory that a queued kernel has yet to use.
        with self._copies:
            array = cupy.empty(pinned.shape, pinned.dtype)
            array.set(pinned)
        self._copies.synchronize()
        return array

    def launch(self, kernel: str, grid: Grid, arguments: tuple[Any, ...]) -> None:
        if kernel not in self._kernels:
            compiled = cupy.RawKernel(kernel_source(), kernel)
            if self.shared_bytes > _DEFAULT_SHARED_BYTES:
                compiled.max_dynamic_shared_size_bytes = self.shared_bytes
            self._kernels[kernel] = compiled
        run = self._kernels[kernel]
        run((grid.blocks,), (grid.threads,), arguments, shared_mem=grid.shared_bytes)
