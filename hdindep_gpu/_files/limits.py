"""Sizes past which a file is refused, before it can exhaust memory."""

import functools
import os
from pathlib import Path

from .._wording import size

LINE_BYTES = 256 * 2**20
COLUMNS = 20_000_000
# An archive may expand to FREE_EXPANSION plus EXPANSION_RATIO times the bytes read from it.
FREE_EXPANSION = 256 * 2**20
EXPANSION_RATIO = 250
NESTED_ARCHIVES = 3
WORKBOOK_BYTES = 2 * 2**30
WORKBOOK_CELLS = 50_000_000


def check_fits_in_memory(n_bytes: int, name: str) -> None:
    """Refuse a table that needs more than the machine or the container has."""
    if n_bytes > _memory():
        raise ValueError(
            f"{name} needs more than the {size(_memory())} of memory here. Store the matrix as "
            ".npy, HDF5 or Zarr, which are read piece by piece."
        )


@functools.cache
def _memory() -> float:
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    container = Path("/sys/fs/cgroup/memory.max")
    if os.access(container, os.R_OK) and (text := container.read_text().strip()).isdigit():
        limits.append(int(text))
    return min(limits)
