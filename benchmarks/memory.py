"""Peak memory that is not page cache, which the system's own high-water mark would include."""

import multiprocessing
import threading
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, Self

_SECONDS_BETWEEN_SAMPLES = 0.005


def private_bytes(pid: int | str = "self") -> int:
    """What a process holds beside mapped files. Linux only."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    kinds = ("RssAnon", "RssShmem", "VmSwap")
    return 1024 * sum(int(line.split()[1]) for line in lines if line.startswith(kinds))


class Peaks:
    """Follows some processes while a block runs. `bytes` has the peak of each."""

    def __init__(self, *pids: int | str) -> None:
        self._pids = pids or ("self",)
        self.bytes = [private_bytes(pid) for pid in self._pids]
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._follow)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def _follow(self) -> None:
        while not self._done.wait(_SECONDS_BETWEEN_SAMPLES):
            self.bytes = list(map(max, self.bytes, map(private_bytes, self._pids)))


def in_fresh_process(function: Callable[..., Any], *arguments: object) -> Any:
    """So that memory which earlier cases left with the allocator neither counts nor helps."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
