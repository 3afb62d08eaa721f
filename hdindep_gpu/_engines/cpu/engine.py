"""Tiles, batches and the product. The loops inside them come in two forms with the same bits."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..._math import blocks
from ..._math.arrays import Array, to_host
from ..._math.plan import Bootstrap, Plan
from ..._math.staircases import Staircases
from ..._settings import Resources
from ..base import Engine
from ..threads import available_cores
from .uncompiled import UncompiledLoops

_TILE_CELLS = 2**23  # larger tiles have fewer staircase steps per variable to find and merge
_WIDEST_TILE = 2**16
_BATCH_CELLS = 2**16  # values, keys and ranks of a batch stay in the L2 cache
_CELLS_PER_THREAD = 2**17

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
    workers = min(resources.workers or available_cores(), -(-plan.n * p // _CELLS_PER_THREAD))
    return CpuEngine(plan, resources, workers, compiled=_cells_seen >= _CELLS_WORTH_COMPILING)


class CpuEngine(Engine):
    name = "tuned"

    def __init__(self, plan: Plan, resources: Resources, workers: int, compiled: bool) -> None:
        super().__init__(plan, resources, "cpu", workers)
        self._blocks = plan.bootstrap.multipliers.shape[1] if plan.bootstrap else 0
        self._loops: Callable[[Plan], Loops] = UncompiledLoops
        if compiled:
            from .compiled import CompiledLoops

            self._loops = CompiledLoops

    def fastest_width(self) -> int:
        return min(_WIDEST_TILE, _TILE_CELLS // self.plan.n)

    def bytes_per_variable(self) -> int:
        return 8 * self.plan.n + 4 * self._blocks + 32

    def reduce(self, values: Array, start: int) -> tuple[np.ndarray, Staircases]:
        values = to_host(values)
        count = len(values)
        variation = np.empty(count, np.int64)
        sums = np.empty((count, self._blocks), np.float32)
        loops = self._loops(self.plan)
        size = max(1, _BATCH_CELLS // self.plan.n)
        for first in range(0, count, size):
            batch = slice(first, first + size)
            loops.rank(values[batch], start + first, variation[batch], sums[batch])
        if self.plan.bootstrap is None:
            return variation, Staircases.empty()
        return variation, self._staircases(variation, sums, self.plan.bootstrap, loops)

    def _staircases(
        self, variation: np.ndarray, sums: np.ndarray, bootstrap: Bootstrap, loops: Loops
    ) -> Staircases:
        """Going from the weakest variable to the strongest, each draw's records are its steps."""
        order = np.argsort(-variation)[: np.count_nonzero(variation > 0)]
        if order.size == 0:
            return Staircases.empty()
        n_resamples = len(bootstrap.multipliers)
        size = min(self._product_rows(n_resamples), order.size)
        buffer = np.empty((size, n_resamples), np.float32)
        bar = np.full(n_resamples, -np.inf, np.float32)
        places, heights = [], []
        for first in range(0, order.size, size):
            chunk = sums.take(order[first : first + size], axis=0)
            if bootstrap.studentise:
                chunk = blocks.studentised(chunk, np)
            draws = np.matmul(chunk, bootstrap.multipliers.T, out=buffer[: len(chunk)])
            found = loops.records(draws, bar)
            places.append(found + first * n_resamples)
            heights.append(draws.take(found))

        row, draw = np.divmod(np.concatenate(places), n_resamples)
        by_draw = np.argsort(draw.astype(np.min_scalar_type(n_resamples)), kind="stable")  # radix
        height = np.concatenate(heights)[by_draw]
        return Staircases.from_candidates(draw[by_draw], variation[order[row[by_draw]]], height)

    def _product_rows(self, n_resamples: int) -> int:
        """Few enough for the draws to stay in cache, and enough to repay BLAS's packing of ε."""
        rows = min(512, max(128, 4 * self._blocks))
        budget = (self.resources.max_memory or np.inf) / self.workers
        return max(1, min(rows, int(min(budget, 2**25)) // (12 * n_resamples)))
