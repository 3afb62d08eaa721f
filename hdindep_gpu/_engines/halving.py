"""Tiles on an accelerator: uploaded ahead of their turn, and halved when memory runs out."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import NamedTuple

from .._sources import Tile
from .._util.arrays import Array
from .._util.wording import count
from .base import Result


class Uploads(NamedTuple):
    send: Callable[[Array], Array]
    threads: int  # as many tiles are read and sent while one is computed


def is_out_of_memory(error: Exception) -> bool:
    torch = sys.modules.get("torch")
    return isinstance(error, (MemoryError, torch.cuda.OutOfMemoryError) if torch else MemoryError)


def map_halving(
    function: Callable[[Array, int], Result],
    tiles: Iterable[Tile],
    narrowest: int,
    uploads: Uploads | None = None,
) -> Generator[Result]:
    """`function(values, start)` in order, for each tile or for the parts that it was cut into."""
    queue = _Queue(iter(tiles))
    while shortage := (yield from _until_memory_runs_out(function, queue, uploads)):
        failed = queue.unfinished[0]
        width = failed.stop - failed.start
        if width <= narrowest:
            raise MemoryError(
                f"Memory ran out even for a tile of {count(width, 'variable')} "
                f"({shortage}): free some on the GPU, or set the device to 'cpu'."
            )
        queue.narrow(-(-width // 2))


def _until_memory_runs_out(
    function: Callable[[Array, int], Result], queue: "_Queue", uploads: Uploads | None
) -> Generator[Result, None, str | None]:
    """Returns the error's text alone, since its traceback would keep the arrays alive."""
    ahead = uploads.threads if uploads else 0
    pool = ThreadPoolExecutor(max(ahead, 1), thread_name_prefix="hdindep-upload")

    def begin(tile: Tile) -> Callable[[], Array]:
        return pool.submit(lambda: uploads.send(tile.read())).result if uploads else tile.read

    begun: deque[Callable[[], Array]] = deque()
    try:
        while queue.fill(ahead + 1):
            while len(begun) < min(ahead + 1, len(queue.unfinished)):
                begun.append(begin(queue.unfinished[len(begun)]))
            try:
                result = function(begun.popleft()(), queue.unfinished[0].start)
            except Exception as error:
                if not is_out_of_memory(error):
                    raise
                return str(error).partition("\n")[0].rstrip(".") or "out of memory"
            queue.unfinished.popleft()
            yield result
    finally:
        pool.shutdown(cancel_futures=True)
    return None


class _Queue:
    """The tiles that have been drawn from the source and not yet finished."""

    def __init__(self, source: Iterator[Tile]) -> None:
        self.unfinished: deque[Tile] = deque()
        self._source = source
        self._width = sys.maxsize

    def fill(self, n_tiles: int) -> bool:
        """Hold `n_tiles` tiles if the source has them. False when none is left."""
        while len(self.unfinished) < n_tiles and (tile := next(self._source, None)):
            self.unfinished.extend(self._cut(tile._replace(read=_once(tile.read))))
        return bool(self.unfinished)

    def narrow(self, width: int) -> None:
        self._width = width
        self.unfinished = deque(part for tile in self.unfinished for part in self._cut(tile))

    def _cut(self, tile: Tile) -> Iterator[Tile]:
        def rows(start: int, stop: int) -> Array:
            return tile.read()[start - tile.start : stop - tile.start, :]

        for start in range(tile.start, tile.stop, self._width):
            stop = min(start + self._width, tile.stop)
            yield Tile(start, stop, partial(rows, start, stop))


def _once(read: Callable[[], Array]) -> Callable[[], Array]:
    """A tile's parts and retries share one read."""
    lock, remembered = threading.Lock(), cache(read)

    def shared() -> Array:
        with lock:
            return remembered()

    return shared
