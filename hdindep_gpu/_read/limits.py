"""Sizes past which a file is refused, before it can exhaust memory."""

from .._util.machine import available_memory
from .._util.wording import size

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
    if n_bytes > (memory := available_memory()):
        raise ValueError(
            f"{name} needs more than the {size(memory)} of memory here. Store the matrix as "
            ".npy, HDF5 or Zarr, which are read piece by piece."
        )
