"""The host's side of the kernels around the bootstrap's product: `paper.draws`, on the device."""

from typing import TYPE_CHECKING

import numpy as np

from ..._math.plan import Bootstrap
from ..._math.staircases import Staircases
from ..._util.arrays import Array
from .kernels import PER_THREAD, Grid, Kernel, log2_ceiling
from .ranking import Ranks

if TYPE_CHECKING:
    from .cupy_gpu import Gpu


class Screener:
    threads = 256  # of a block
    log_run = 12  # 4,096 wide keys fit the shared memory of every GPU
    room = 48  # steps for each draw. A tile of p variables has about ln p.

    def __init__(self, gpu: "Gpu", bootstrap: Bootstrap) -> None:
        self._gpu, self._studentise = gpu, bootstrap.studentise
        (self._multipliers,) = gpu.upload(bootstrap.multipliers)

    def staircases(self, ranks: Ranks) -> tuple[np.ndarray, Staircases]:
        """S on the host, and the staircases. It waits for the GPU once, unless one is long."""
        order, sums = self._weakest_first(ranks)
        draws = self._gpu.product(self._multipliers, sums.T)
        queued = self._screen(draws, order, min(self.room, len(order)))
        variation, found, steps = self._gpu.download(ranks.variation, *queued)
        if found.max() > steps.shape[1]:
            found, steps = self._gpu.download(*self._screen(draws, order, int(found.max())))

        draw, number = np.nonzero(np.arange(steps.shape[1]) < found[:, None])
        variables, heights = steps[draw, number].view(np.int32).reshape(-1, 2).T
        tested = variation[variables] > 0  # the others came last, and so hid no step
        candidates = draw[tested], variation[variables[tested]], heights[tested].view(np.float32)
        return variation, Staircases.from_candidates(*candidates)

    def _weakest_first(self, ranks: Ranks) -> tuple[Array, Array]:
        """The (variables,) order, and the (variables, m) sums in it, studentised if need be."""
        gpu, (count, m) = self._gpu, ranks.sums.shape
        log_run = min(max(log2_ceiling(count), 3), self.log_run)
        run, runs = 1 << log_run, -(-count // (1 << log_run))
        sizes = np.int32(count), np.int32(log_run)
        in_runs = gpu.empty(count, np.uint64), gpu.empty(count, np.int32)
        grid = Grid(runs, run // PER_THREAD, 12 * run)
        gpu.launch(Kernel("sort_runs", wide=True), grid, ranks.variation, *sizes, *in_runs)

        # A team reads at least a sector of sums at a time.
        log_team = min(max(log2_ceiling(m) - 3, 3), log2_ceiling(self.threads))
        order, arranged = gpu.empty(count, np.int32), gpu.empty((count, m), np.float32)
        grid = Grid(-(-(count << log_team) // self.threads), self.threads, 4 * self.threads)
        options = map(np.int32, (m, log_team, self._studentise))
        gpu.launch(Kernel("arrange"), grid, *in_runs, ranks.sums, *sizes, *options, order, arranged)
        return order, arranged

    def _screen(self, draws: Array, order: Array, room: int) -> tuple[Array, Array]:
        """How many steps each draw has, and (B, room) of them: a variable and a height in each."""
        gpu, (n_draws, count) = self._gpu, draws.shape
        found, steps = gpu.empty(n_draws, np.int32), gpu.empty((n_draws, room), np.int64)
        grid = Grid(n_draws, self.threads, 4 * (PER_THREAD + 2) * self.threads + 8)
        sizes = np.int32(count), np.int32(room)
        gpu.launch(Kernel("screen"), grid, draws, order, *sizes, found, steps)
        return found, steps
