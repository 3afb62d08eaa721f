"""A pool of threads over tiles. Sorts, products and compiled loops all release the GIL."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from .._util import address_space

Item = TypeVar("Item")
Result = TypeVar("Result")

_CELLS_PER_THREAD = 2**17
_RESERVED_PER_THREAD = 48 * address_space.MIB  # its stack, and the buffer of BLAS


def workers_worth_using(most: int, cells: int) -> int:
    """A small problem is done sooner than threads are started."""
    return min(most, -(-cells // _CELLS_PER_THREAD))


def map_in_order(
    function: Callable[[Item], Result], items: Iterable[Item], workers: int
) -> Generator[Result]:
    """`map` on threads. It draws few items ahead, and drops them when closed or interrupted."""
    workers = address_space.threads_that_fit(workers)
    address_space.require_room(workers * _RESERVED_PER_THREAD, "the threads of the test")
    with _ONE_BLAS_THREAD.held():
        if workers == 1:
            yield from map(function, items)
            return
        pool = ThreadPoolExecutor(workers, thread_name_prefix="hdindep")
        pending: deque[Future[Result]] = deque()
        try:
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) > 2 * workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


class _BlasLimit:
    """BLAS's thread count is global, so overlapping runs share one limit; the last restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._restore = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if self._holders == 0:
                self._restore.enter_context(blas_libraries().limit(limits=1))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if self._holders == 0:
                    self._restore.close()


@cache
def blas_libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")  # the search takes milliseconds


_ONE_BLAS_THREAD = _BlasLimit()
