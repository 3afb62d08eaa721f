"""Living within a cap on address space (`ulimit -v`), as batch systems set one.

Such a cap counts what is reserved and never used. Left alone, Arrow reserves a gigabyte, and BLAS
and malloc about 150 MB for each core of the machine. Importing this module, before NumPy, has them
reserve less where there is a cap. Some of them end the process when they are refused, so the room
is also checked before they are called.
"""

import ctypes
import math
import mmap
import os
import sys
from contextlib import suppress
from pathlib import Path

MIB = 2**20
_LEAST = 512 * MIB  # Python with NumPy, SciPy and Arrow, and a small run
_LIBRARIES = 900 * MIB  # and with Numba, Matplotlib and the readers of containers too
_PER_THREAD = 256 * MIB  # stacks, buffers of BLAS and malloc, and a tile
_M_ARENA_MAX = -8  # of glibc's mallopt


def cap() -> float:
    """In bytes, or infinite."""
    if sys.platform != "linux":  # no other system enforces it
        return math.inf
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit


def room() -> float:
    """The bytes that may still be reserved."""
    if (limit := cap()) < math.inf:
        with suppress(OSError):
            limit -= int(Path("/proc/self/statm").read_text().split()[0]) * mmap.PAGESIZE
    return max(0, limit)


def threads_that_fit(wanted: int) -> int:
    return int(max(1, min(wanted, (cap() - _LIBRARIES) / _PER_THREAD)))


def require_room(n_bytes: int, purpose: str) -> None:
    if room() < n_bytes:
        raise MemoryError(f"There is no room for {purpose}. {about_the_cap()}")


def provide_for_blas() -> None:
    """Have BLAS take its buffers now, while there is room: it exits if it is refused them later."""
    if cap() == math.inf:
        return
    if cap() < _LEAST:
        raise MemoryError(f"There is no room for the libraries. {about_the_cap()}")
    import numpy as np
    from scipy.linalg import blas

    square = np.ones((256, 256))
    blas.dgemm(1, square @ square, square)  # NumPy and SciPy each bring their own


def about_the_cap() -> str:
    """A sentence for an error that the cap may have caused."""
    suggested = max(1_500_000, 2 * int(cap()) // 1024)
    return (
        f"This process's address space is capped at {cap() / MIB:,.0f} MiB (ulimit -v, or a batch "
        f"job's limit on virtual memory). Raise the cap, as with: ulimit -v {suggested}"
    )


def _reserve_less() -> None:
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    cores = os.cpu_count() or 1
    threads = threads_that_fit(cores)
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # Arrow heeds the first too
        asked = os.environ.get(name) or os.environ.get("OMP_NUM_THREADS", "")
        if (int(asked) if asked.isdigit() else cores) > threads:
            os.environ[name] = str(threads)
    if "MALLOC_ARENA_MAX" not in os.environ:
        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, threads)


if cap() < math.inf:
    _reserve_less()
    if "numpy" not in sys.modules:
        require_room(128 * MIB, "NumPy")
