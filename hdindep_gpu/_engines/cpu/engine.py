"""Tiles and their batches. The loops inside them come in two forms, which give the same bits."""

from collections.abc import Callable
from functools import partial
from typing import Protocol

import numpy as np

from ..._math.plan import Plan
from ..._math.staircases import Staircases
from ..._util.arrays import Array, dense, to_host
from ..._util.machine import available_cores
from ..base import Engine
from ..resources import Resources
from ..threads import workers_worth_using
from .layout import layout_of
from .product import Product
from .uncompiled import UncompiledLoops

_TILE_CELLS = 2**23  # larger tiles have fewer staircase steps per variable to find and merge
_WIDEST_TILE = 2**16
_BATCH_CELLS = 2**16  # values, keys and ranks of a batch stay in the L2 cache

# Loading Numba takes as long as this many cells take without it, and compiling far longer.
_CELLS_WORTH_COMPILING = 2**22
_cells_seen = 0


class Loops(Protocol):
    def rank(self, batch: np.ndarray, start: int, variation: np.ndarray, sums: np.ndarray) -> None:
        """Fill in S and Â for a batch of variables."""

    def records(self, draws: np.ndarray, bar: np.ndarray) -> np.ndarray:
        """Flat indices of the draws that beat `bar` and all rows before them. Raises `bar`."""


def tuned_cpu_engine(plan: Plan, resources: Resources, p: int) -> Engine:
    """Under engine="auto", Numba is loaded once the process has had enough work to repay it."""
    global _cells_seen
    _cells_seen += _CELLS_WORTH_COMPILING if resources.engine == "tuned" else plan.n * p
    workers = workers_worth_using(resources.workers or available_cores(), plan.n * p)
    return CpuEngine(plan, resources, workers, compiled=_cells_seen >= _CELLS_WORTH_COMPILING)


class CpuEngine(Engine):
    name = "tuned"

    def __init__(self, plan: Plan, resources: Resources, workers: int, compiled: bool) -> None:
        super().__init__(plan, resources, "cpu", workers)
        self._blocks = plan.bootstrap.multipliers.shape[1] if plan.bootstrap else 0
        self._product = None
        if plan.bootstrap:
            self._product = Product(plan.bootstrap, (resources.max_memory or np.inf) / workers / 2)
        self._loops: Callable[[], Loops] = partial(UncompiledLoops, plan)
        if compiled:
            from .compiled import CompiledLoops

            self._loops = partial(CompiledLoops, plan, layout_of(plan))

    def fastest_width(self) -> int:
        return min(_WIDEST_TILE, _TILE_CELLS // self.plan.n)

    def bytes_per_variable(self) -> int:
        return 2 * (8 * self.plan.n + 4 * self._blocks + 32)  # the product has the other half

    def reduce(self, values: Array, start: int) -> tuple[np.ndarray, Staircases]:
        values = to_host(dense(values))
        count = len(values)
        variation = np.empty(count, np.int64)
        sums = np.empty((count, self._blocks), np.float32)
        loops = self._loops()
        size = max(1, _BATCH_CELLS // self.plan.n)
        for first in range(0, count, size):
            batch = slice(first, first + size)
            loops.rank(values[batch], start + first, variation[batch], sums[batch])
        if self._product is None:
            return variation, Staircases.empty()
        return variation, self._product.staircases(variation, sums, loops.records)
