"""Tiles go through a GPU's lanes: to our kernels, or to the portable code where those fail."""

import threading
from collections.abc import Callable, Generator, Iterable
from contextlib import closing, suppress
from functools import cached_property, reduce
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._math.plan import Plan
from ..._math.smooth.looks import Evidence
from ..._math.staircases import Staircases
from ..._math.summary import Summary
from ..._sources import Tile
from ..._util.arrays import Array, dense, is_host_sparse, is_sparse
from ..._util.warn import warn
from ..base import Engine, Result
from ..halving import Halving
from ..portable import PortableEngine
from ..resources import Resources
from ..smoother import Smoother
from ..threads import map_in_order
from . import tuned
from .parity import KernelError
from .transfer import send

if TYPE_CHECKING:
    from .cupy_gpu import Gpu

_WIDEST_TILE, _LARGEST_TILE_BYTES = 2**18, 2**30
_FEWEST_VARIABLES = 32  # each long one has one block, and fewer would leave multiprocessors idle
_STREAMED_CELLS = 2**25  # pinning takes long, and nothing overlaps the first copy


class CudaEngine(Engine):
    keeps_sparse = False  # zeros are written out on the device

    def __init__(self, plan: Plan, resources: Resources, gpu: "Gpu", streamed: bool) -> None:
        super().__init__(plan, resources, gpu.name, min(resources.workers or gpu.lanes, gpu.lanes))
        self._gpu, self._streamed = gpu, streamed
        self._portable = PortableEngine(plan, resources, gpu.name)
        # The portable code keeps arrays between tiles, and does not know of streams.
        self._one_at_a_time = threading.Lock()
        self._fault: str | None = None
        self.most_products = self._portable.most_products
        self.name = "portable" if resources.engine == "portable" else "tuned"  # until a fault

    def run(self, tiles: Iterable[Tile]) -> Generator[Summary]:
        self._portable.sampling_step = self.sampling_step
        with closing(self._in_lanes(self.summarise, tiles)) as summaries:
            for summary in summaries:
                if self._fault and self.name == "tuned":  # here, to point at the caller's line
                    self.name = "portable"
                    warn(self._problem("The portable engine runs instead, more slowly."))
                yield summary

    def map(
        self, function: Callable[[Array, int], Result], tiles: Iterable[Tile]
    ) -> Generator[Result]:
        return self._in_lanes(lambda tile, start: self._portably(function, tile, start), tiles)

    def summarise(self, values: Array, start: int) -> Summary:
        if self.resources.engine == "portable":
            return self._portably(self._portable.summarise, values, start)
        if self._fault is None:
            try:
                if is_sparse(values) and not is_host_sparse(values):  # for the examples too
                    values = self.kernels.dense(values)
                return super().summarise(values, start)
            except KernelError as error:
                self._fault = str(error)
        if self.resources.engine == "tuned":
            raise OSError(self._problem("Use the engine 'portable'."))
        # The tile was sized for the kernels, which need less memory.
        count = values.shape[0]
        width = max(1, count * self.bytes_per_variable() // self._portable_bytes())
        parts = (
            self._portably(self._portable.summarise, values[first : first + width], start + first)
            for first in range(0, count, width)
        )
        return reduce(Summary.merge, parts)

    def reduce(self, values: Array, start: int) -> tuple[np.ndarray, Staircases]:
        return self.kernels.reduce(values, start)

    @cached_property
    def smoother(self) -> Smoother:
        return _KernelSmoother(self.plan, self.kernels)

    @cached_property
    def kernels(self) -> tuned.Kernels:
        return tuned.kernels_for(self._gpu, self.plan)

    def fastest_width(self) -> int:
        size = self.bytes_per_variable()
        width = min(max(_LARGEST_TILE_BYTES // size, _FEWEST_VARIABLES), _WIDEST_TILE)
        if self._streamed:
            width = min(width, _STREAMED_CELLS // self.plan.n)
        with self._gpu.activated():
            return min(width, self._gpu.lane_bytes() // size)

    def bytes_per_variable(self) -> int:
        if self.resources.engine == "portable":
            return self._portable_bytes()
        return tuned.bytes_per_variable(self._gpu, self.plan)

    def _portable_bytes(self) -> int:
        return 8 * (int(self.plan.order.max()) + 1) + self._portable.bytes_per_variable()

    def _portably(
        self, function: Callable[[Array, int], Result], tile: Array, start: int
    ) -> Result:
        values = send(self._gpu, dense(tile))
        with self._one_at_a_time:
            return function(values, start)

    def _in_lanes(
        self, function: Callable[[Array, int], Result], tiles: Iterable[Tile]
    ) -> Generator[Result]:
        """Each thread reads a tile, and then holds a lane for as long as it needs the device."""
        gpu, halving = self._gpu, Halving(self.bytes_per_variable())

        def translated(values: Array, start: int) -> Result:
            with gpu.activated():
                return function(values, start)

        def work(task: tuple[Tile, Any]) -> list[Result]:
            tile, written = task
            on_host = tile.read() if self._streamed else None

            def attempt(alone: bool) -> list[Result]:
                with gpu.lane(written, alone):
                    values = on_host if self._streamed else tile.read()
                    return halving.parts(translated, values, tile.start)

            with suppress(MemoryError):
                return attempt(alone=False)
            return attempt(alone=True)  # the other lanes may have held what was missing

        tasks = ((t, None if self._streamed else gpu.queued_work()) for t in self.fetched(tiles))
        with closing(map_in_order(work, tasks, self.workers)) as results:
            for parts in results:
                yield from parts

    def _problem(self, remedy: str) -> str:
        return (
            f"The tuned engine cannot be used on {self.device}, since {self._fault}. {remedy} "
            "Please report this, with the output of `hdindep info --check`."
        )


class _KernelSmoother(Smoother):
    def __init__(self, plan: Plan, kernels: tuned.Kernels) -> None:
        super().__init__(plan, cells=0)  # the kernels take a tile whole
        self._kernels = kernels

    def evidence(self, values: Array, start: int) -> Evidence:
        return self._kernels.evidence(values, start)
