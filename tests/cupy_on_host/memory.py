"""The memory of the devices, and pinned memory: pages of one mapping, each with an owner."""

import ctypes
import gc
import mmap
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

DEVICES = 2
PINNED = DEVICES  # the owner of host memory that every device can reach
NOBODY = 255
PAGE_BITS = 16
PAGES = 2**21
_MAP_NORESERVE = 0x4000
_GARBAGE, _MOST_GARBAGE = 0x4D, 2**24  # new memory is not zero


@dataclass
class Usage:
    total: int = 2**34
    used: int = 0
    peak: int = 0


usage = [Usage() for _ in range(DEVICES + 1)]  # by owner
owners = bytearray([NOBODY]) * PAGES
_mapping = mmap.mmap(-1, PAGES << PAGE_BITS, mmap.MAP_PRIVATE | mmap.MAP_ANON | _MAP_NORESERVE)
START = ctypes.addressof(ctypes.c_char.from_buffer(_mapping))
_sizes: dict[int, int] = {}
_lock = threading.RLock()  # the garbage collector may free memory in the middle of an allocation


def allocate(size: int, owner: int) -> int:
    """The address of `size` new bytes, or 0 if there is no room."""
    pages, account = _pages(size), usage[owner]
    with _lock:
        if account.used + size > account.total:
            return 0
        first = owners.index(bytes([NOBODY]) * pages)
        owners[first : first + pages] = bytes([owner]) * pages
        address = START + (first << PAGE_BITS)
        _sizes[address] = size
        account.used += size
        account.peak = max(account.peak, account.used)
    ctypes.memset(address, _GARBAGE, min(size, _MOST_GARBAGE))
    return address


def release(address: int) -> None:
    with _lock:
        size = _sizes.pop(address)
        first, pages = (address - START) >> PAGE_BITS, _pages(size)
        usage[owners[first]].used -= size
        _mapping.madvise(mmap.MADV_DONTNEED, address - START, pages << PAGE_BITS)
        owners[first : first + pages] = bytes([NOBODY]) * pages


def owner_of(address: int) -> int:
    """A device, PINNED, or NOBODY for ordinary host memory."""
    page = (address - START) >> PAGE_BITS
    return owners[page] if 0 <= page < PAGES else NOBODY


@contextmanager
def device_memory(free: int, device: int = 0) -> Iterator[Usage]:
    """Leave `device` with `free` bytes within the block. The usage has the peak of that time."""
    import cupy

    gc.collect()
    with cupy.cuda.Device(device):
        cupy.get_default_memory_pool().free_all_blocks()
    account = usage[device]
    total, account.total, account.peak = account.total, account.used + free, account.used
    try:
        yield account
    finally:
        account.total = total


def _pages(size: int) -> int:
    return (size >> PAGE_BITS) + 1
