"""The engine. A small call runs the array code, so that it does not wait for a compiler."""

from collections.abc import Generator, Iterable
from contextlib import nullcontext
from functools import cached_property
from typing import Any

import numpy as np

from ..._math.paper import variation_and_sums
from ..._math.plan import Plan
from ..._math.staircases import Staircases
from ..._math.summary import Summary
from ..._sources import Tile
from ..._util.arrays import Array, dense, is_host_sparse, to_host
from ..._util.machine import available_cores
from ..base import Engine
from ..resources import Resources
from ..smoother import Smoother
from ..threads import workers_worth_using
from .product import product_for

_TILE_CELLS = 2**23  # larger tiles have fewer staircase steps per variable to find and merge
_WIDEST_TILE = 2**16
_UNCOMPILED_CELLS = 2**16  # at a time, so that they stay in the L2 cache

# Loading Numba takes as long as this many cells take without it, and compiling far longer.
_CELLS_WORTH_COMPILING = 2**22
_PRODUCTS_PER_CELL = 2**11  # multiplications of the bootstrap that take as long
_cells_seen = 0


def tuned_cpu_engine(plan: Plan, resources: Resources, p: int) -> Engine:
    """Under engine="auto", Numba is loaded once the process has had enough work to repay it."""
    global _cells_seen
    products = p * plan.bootstrap.multipliers.size if plan.bootstrap else 0
    cells = max(plan.n * p, products // _PRODUCTS_PER_CELL)
    large = resources.engine == "tuned" or cells >= _CELLS_WORTH_COMPILING
    _cells_seen += _CELLS_WORTH_COMPILING if large else cells
    workers = workers_worth_using(resources.workers or available_cores(), plan.n * p)
    return CpuEngine(plan, resources, workers, p, _cells_seen >= _CELLS_WORTH_COMPILING, large)


class CpuEngine(Engine):
    name = "tuned"

    def __init__(
        self, plan: Plan, resources: Resources, workers: int, p: int, compiled: bool, large: bool
    ) -> None:
        super().__init__(plan, resources, "cpu", workers)
        self._compiled = compiled
        self._blocks = plan.bootstrap.m if plan.bootstrap else 0
        self._product = None
        if plan.bootstrap:
            room = (resources.max_memory or np.inf) / workers / 2
            self._product = product_for(plan.bootstrap, room, p, compiled, large)
            self.most_products = self._product.most_products
        self._rank = self._rank_uncompiled
        if compiled and not plan.basis:
            from .ranker import Ranker

            self._rank = Ranker(plan).rank

    @cached_property
    def smoother(self) -> Smoother:
        if not self._compiled:
            return Smoother(self.plan, self.smoother_cells())
        from .smoother import CpuSmoother

        return CpuSmoother(self.plan, self.smoother_cells())

    def fastest_width(self) -> int:
        return min(_WIDEST_TILE, _TILE_CELLS // self.plan.n)

    def bytes_per_variable(self) -> int:
        return 2 * (8 * self.plan.n + 4 * self._blocks + 32)  # the product has the other half

    def run(self, tiles: Iterable[Tile]) -> Generator[Summary]:
        with self._product.one_pass() if self._product else nullcontext(Staircases.empty) as pooled:
            yield from super().run(tiles)
            yield Summary(staircases=pooled())

    def reduce(self, values: Array, start: int) -> tuple[np.ndarray, Staircases]:
        tile = values if is_host_sparse(values) else to_host(values)
        variation, sums = self._rank(tile, start + np.arange(tile.shape[0]))
        if self._product is None:
            return variation, Staircases.empty()
        return variation, self._product.staircases(variation, sums)

    def _rank_uncompiled(self, tile: Any, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count, size = positions.size, max(1, _UNCOMPILED_CELLS // self.plan.n)
        variation, sums = np.empty(count, np.int64), np.empty((count, self._blocks), np.float32)
        for first in range(0, count, size):
            batch = slice(first, first + size)
            variation[batch], found = variation_and_sums(
                dense(tile[batch]), positions[batch], self.plan
            )
            if found is not None:
                sums[batch] = found
        return variation, sums
