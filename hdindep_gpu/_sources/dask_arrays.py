"""Dask arrays. The tasks that make a block's chunks are moved into the task that tests it.

Left apart they could run on different workers, and the data would travel between them.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from array_api_compat import is_cupy_array
from dask import core
from dask.array.dispatch import concatenate_lookup
from dask.task_spec import DataNode, TaskRef

from .._util.arrays import Array, host_tile, is_sparse
from .._util.warn import warn
from .arrays import DeviceArraySource, HostArraySource
from .bands import max_memory_for
from .base import Source
from .distributed import Block, DistributedSource, Graph
from .sparse import SparseSource
from .stored import unreadable
from .values import check_dtype

_LARGEST_BLOCK = 2**30  # bytes, unless the caller says


class DaskSource(DistributedSource):
    def __init__(self, array: Any, axis: int) -> None:
        if np.isnan(array.shape).any():
            raise ValueError("The size of y is unknown. Call y.compute_chunk_sizes() first.")
        super().__init__(array.shape, axis)
        check_dtype(array.dtype)
        self.collection = array[:, None] if array.ndim == 1 else array

    def load(self, start: int, stop: int) -> Source:
        return self._computed(slice(start, stop))

    def gather(self, wanted: np.ndarray) -> Iterator[Array]:
        for part in np.array_split(wanted, -(-wanted.size // self._widest())):
            yield host_tile(
                self.observations.applied(self._computed(part)).read_as_stored(0, part.size)
            )

    def _computed(self, chosen: slice | np.ndarray) -> Source:
        part = self.collection[:, chosen] if self.axis == 0 else self.collection[chosen]
        return _in_memory(part.compute(), self.axis)

    def edges(self, workers: int = 0) -> list[int]:
        """Neighbouring chunks are joined, since every block costs a summary."""
        widest = min(self.preferred_width(workers), self._widest())
        edges, end = [0], 0
        for width in self.collection.chunks[1 - self.axis]:
            if width and end > edges[-1] and end + width - edges[-1] > widest:
                edges.append(end)
            end += width
        return [*edges, end]

    def blocks(self, workers: int) -> tuple[Graph, list[Block]]:
        source = self._with_narrow_chunks()
        chunks = source.collection.to_delayed()
        graph = dict(chunks.flat[0].dask)
        columns = [[chunk.key for chunk in c] for c in (chunks.T if self.axis == 0 else chunks)]
        starts = np.cumsum([0, *source.collection.chunks[1 - self.axis][:-1]])
        edges = source.edges(workers)
        places = [*np.searchsorted(starts, edges[:-1]), len(columns)]
        keys = [columns[first:last] for first, last in pairwise(places)]
        blocks = []
        for band, own, moved in zip(pairwise(edges), keys, _take_tasks(graph, keys), strict=True):
            loader = _Loader(*band, self.n_stored, self.axis, own, *moved)
            blocks.append(Block(*band, loader, loader.inputs))
        return graph, blocks

    def _widest(self) -> int:
        per_variable = self.n_stored * self.collection.dtype.itemsize
        return max(1, int((self.max_memory or _LARGEST_BLOCK) // per_variable))

    def _with_narrow_chunks(self) -> "DaskSource":
        """A block has all observations, so wide chunks of a few each may not fit together."""
        array, width = self.collection, max(self.collection.chunks[1 - self.axis])
        if width <= self._widest() or array.numblocks[self.axis] == 1:
            return self
        narrow = min(self._widest(), self.preferred_width(0))
        needed = max_memory_for(width * self.n_stored * array.dtype.itemsize)
        warn(
            f"y is rechunked, which moves it between workers: all observations of one chunk's "
            f"{width:,} variables are too large for a task. Raise max_memory to {needed}, or "
            f"store it in chunks of all observations by at most {narrow:,} variables."
        )
        array = array.rechunk({self.axis: -1, 1 - self.axis: narrow}, method="tasks")
        return DaskSource(array, self.axis).within(self.max_memory)


@dataclass(frozen=True)
class _Loader:
    start: int
    stop: int
    n: int
    axis: int
    columns: list[list[Any]]  # the chunks' keys, by variables and then by observations
    tasks: Graph
    inputs: tuple[Any, ...]

    def __call__(self, *values: Any) -> Source:
        given = {key: DataNode(key, value) for key, value in zip(self.inputs, values, strict=True)}
        name = f"Variables {self.start:,} to {self.stop - 1:,} of y"
        try:
            columns = core.get(self.tasks | given, self.columns)
        except (MemoryError, ImportError):
            raise
        except Exception as error:
            raise unreadable(name, error) from error
        joined = _concatenated([_concatenated(c, self.axis) for c in columns], 1 - self.axis)
        band = _in_memory(joined, self.axis)
        if band.shape != (self.n, self.stop - self.start):  # Dask itself never looks
            raise ValueError(
                f"{name} came out as {band.p:,} variables of {band.n:,} observations, which is "
                "not what y.chunks says. If map_blocks changes the shape, give it `chunks`."
            )
        return band


def _take_tasks(graph: Graph, blocks: list[list[list[Any]]]) -> list[tuple[Graph, tuple[Any, ...]]]:
    """Take out of `graph` the tasks that serve only one block, if they begin with a read.

    Return each block's tasks, and the keys that it still needs from outside.
    """
    needs = {key: core.get_dependencies(graph, key) - {key} for key in graph}
    users: dict[Any, set[int]] = defaultdict(set)
    for number, columns in enumerate(blocks):
        for key in core.flatten(columns):
            users[key].add(number)
    own: list[set[Any]] = [set() for _ in blocks]
    for key in reversed(core.toposort(graph, needs)):
        stays = isinstance(graph[key], TaskRef) or getattr(graph[key], "block_fusion", False)
        if stays or len(users[key]) != 1:
            users[key] = {-1, -2}  # shared, and so is all that it needs
        else:
            own[min(users[key])].add(key)
        for needed in needs[key]:
            users[needed] |= users[key]

    taken = []
    for columns, keys in zip(blocks, own, strict=True):
        outputs = set(core.flatten(columns))
        inputs = outputs.union(*(_arguments(graph, key) for key in keys)) - keys
        if any(needs.get(key) for key in inputs):  # a real computation, for Dask to place
            keys, inputs = set(), outputs
        taken.append(({key: graph.pop(key) for key in keys}, tuple(inputs)))
    return taken


def _arguments(graph: Graph, key: Any) -> set[Any]:
    """With the chunks of persisted arrays, which are on the cluster and not in the graph."""
    return core.get_dependencies(graph, key) | getattr(graph[key], "dependencies", set())


def _concatenated(chunks: Any, axis: int) -> Any:
    if len(chunks) == 1:
        return chunks[0]
    richest = max(chunks, key=lambda chunk: getattr(chunk, "__array_priority__", 0))
    return concatenate_lookup.dispatch(type(richest))(list(chunks), axis=axis)


def _in_memory(block: Any, axis: int) -> Source:
    if is_sparse(block):
        return SparseSource(block, axis)
    if is_cupy_array(block):
        return DeviceArraySource(block, axis)
    return HostArraySource(np.asanyarray(block), axis)
