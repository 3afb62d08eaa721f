"""All that the engine asks of a GPU, in CuPy."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from queue import LifoQueue
from typing import Any

import cupy
import cupyx
import numpy as np
from cupy.cuda import runtime
from numpy.typing import DTypeLike

from ..._util.arrays import Array, is_out_of_memory
from .kernels import Grid, Kernel, kernel_source

_DEFAULT_SHARED_BYTES = 48 * 1024
_LEAST_BUDGET = 2**24  # another allocator may hold memory that is ours for the asking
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


class Gpu:
    """A process has one of these for each device, and every engine and thread shares it.

    A tile is worked on in a lane: a stream, with an equal share of the memory budget. While one
    lane's thread copies or does the host's share of its tile, the others keep the GPU busy.
    """

    lanes = 4

    def __init__(self, index: int) -> None:
        self.name = f"cuda:{index}"
        self._device = cupy.cuda.Device(index)
        self._kernels: dict[Kernel, Any] = {}
        self._compiling, self._entering = threading.Lock(), threading.Lock()
        self._idle: LifoQueue[Any] = LifoQueue()
        with self.activated():
            # They last for the life of the process, since CuPy's pool keeps memory by stream.
            for _ in range(self.lanes):
                self._idle.put(cupy.cuda.Stream(non_blocking=True))
            most = runtime.deviceGetAttribute(
                runtime.cudaDevAttrMaxSharedMemoryPerBlockOptin, index
            )
            self.shared_bytes = max(most, _DEFAULT_SHARED_BYTES)  # the most for one block
            # A missing NVRTC, sort or cuBLAS for this GPU shows now, and not in the first tile.
            cupy.ones(2, np.float32).argsort().get()
            self.rounds_products = self._rounds_products()

    @contextmanager
    def activated(self) -> Iterator[None]:
        """Make it this thread's device, and its faults a MemoryError or an OSError.

        The methods below, and all work on its arrays, belong inside this or a lane.
        """
        with translated_errors(self.name), self._device:
            yield

    def queued_work(self) -> Any:
        """An event for what this thread's stream has yet to do, such as writing a tile."""
        with self.activated():
            event = cupy.cuda.Event(disable_timing=True)
            event.record()
            return event

    @contextmanager
    def lane(self, after: Any = None, alone: bool = False) -> Iterator[None]:
        """Wait for an idle lane, or for all of them. Its work follows the event `after`."""
        with self._entering:
            streams = [self._idle.get() for _ in range(self.lanes if alone else 1)]
        try:
            with self.activated(), streams[0] as stream:
                if after is not None:
                    stream.wait_event(after)
                try:
                    yield
                except BaseException:
                    stream.synchronize()  # its kernels may still read what the caller will free
                    raise
        finally:
            for stream in streams:
                self._idle.put(stream)

    def lane_bytes(self) -> int:
        """The lanes share half of the free memory."""
        return max(self.free_bytes() // 2, _LEAST_BUDGET) // self.lanes

    def free_bytes(self) -> int:
        pool = cupy.get_default_memory_pool()
        free = self._device.mem_info[0] + pool.free_bytes()  # the driver counts cached as used
        limit = pool.get_limit()
        return min(free, limit - pool.used_bytes()) if limit else free

    def describe(self) -> dict[str, str]:
        """What a bug report needs."""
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

    def empty(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        return cupy.empty(shape, dtype)

    def upload(self, *arrays: np.ndarray) -> list[Array]:
        """C-ordered copies, which are complete on return, so that any lane may read them."""
        copies = [cupy.empty(array.shape, array.dtype) for array in arrays]
        with self._staged(arrays) as buffers:
            for array, buffer, copy in zip(arrays, buffers, copies, strict=True):
                buffer[...] = array
                if array.size:
                    copy.set(buffer)
        return copies

    def download(self, *arrays: Array) -> list[np.ndarray]:
        """Copies of C-ordered arrays, for one wait."""
        with self._staged(arrays) as buffers:
            for array, buffer in zip(arrays, buffers, strict=True):
                array.get(out=buffer, blocking=False)
        return [buffer.copy() for buffer in buffers]  # results are kept, and pinned memory is dear

    def launch(self, kernel: Kernel, grid: Grid, *arguments: Any) -> None:
        with self._compiling:
            if kernel not in self._kernels:
                compiled = cupy.RawKernel(kernel_source(kernel), kernel.name)
                compiled.max_dynamic_shared_size_bytes = self.shared_bytes
                self._kernels[kernel] = compiled
        run = self._kernels[kernel]
        run((grid.blocks,), (grid.threads,), arguments, shared_mem=grid.shared_bytes)

    def product(self, left: Array, right: Array) -> Array:
        """By cuBLAS, to the full precision of the dtype."""
        if self.rounds_products and left.dtype == np.float32:
            return (left.astype(np.float64) @ right.astype(np.float64)).astype(np.float32)
        return left @ right

    @contextmanager
    def _staged(self, arrays: tuple[Array, ...]) -> Iterator[list[np.ndarray]]:
        """Pinned buffers from CuPy's pool, which they rejoin only once their copies are done."""
        buffers = [cupyx.empty_pinned(array.shape, array.dtype) for array in arrays]
        try:
            yield buffers
        finally:
            cupy.cuda.get_current_stream().synchronize()

    def _rounds_products(self) -> bool:
        """Whether float32 products lose digits, as under CUPY_TF32=1."""
        size = 256  # cuBLAS leaves the tensor cores idle for small products
        delicate = np.full((size, size), 1 + 2**-20, np.float32)
        left, right = self.upload(np.eye(size, dtype=np.float32), delicate)
        return not np.array_equal((left @ right).get(), delicate)
