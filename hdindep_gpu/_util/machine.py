"""The cores and the memory that this process may use."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from . import address_space

_ASSUMED = 2**33  # where the system does not tell
_PROC, _CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")


def available_cores() -> int:
    """The cores that this process may use: its affinity, within any quota or cap."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return address_space.threads_that_fit(min(cores or 1, _quota() or cores or 1))


def _quota() -> int | None:
    try:
        quota, period = map(int, (_CGROUPS / "cpu.max").read_text().split())
    except (OSError, ValueError):  # no control group, or "max"
        return None
    return -(-quota // period)


def available_memory() -> int:
    """The bytes that are free or hold cache, within the limit of any container or batch job."""
    return int(min(_system_memory(), address_space.room(), *_control_group_limits()))


def _system_memory() -> int:
    with suppress(OSError):
        if found := re.search(r"MemAvailable: *(\d+) kB", (_PROC / "meminfo").read_text()):
            return int(found[1]) * 1024
    with suppress(AttributeError, ValueError, OSError):
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    return _ASSUMED


def _control_group_limits() -> Iterator[int]:
    """A limit may be set on any ancestor of our group, in either version of the interface."""
    try:
        groups = (_PROC / "self/cgroup").read_text()
    except OSError:
        return
    for controller, path in re.findall(r"(?m)^\d+:(memory|):/(.*)$", groups):
        name = "memory.limit_in_bytes" if controller else "memory.max"
        for folder in (Path(path), *Path(path).parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((_CGROUPS / controller / folder / name).read_text())
