"""The portable engine on a GPU, with the fused kernel in place of its ranking where that works."""

from collections.abc import Callable, Generator, Iterable
from functools import partial

import numpy as np
from array_api_compat import array_namespace

from ..._math.coefficient import MISSING
from ..._math.paper import variation_and_sums
from ..._math.plan import Plan
from ..._sources import Tile
from ..._util.arrays import Array
from ..._util.machine import available_cores
from ..._util.warn import warn
from ..base import Result
from ..halving import Uploads, map_halving
from ..portable import PortableEngine
from ..resources import Resources
from .gpu import Gpu, send
from .launch import RankKernel, choose_variant
from .parity import find_fault

_MOST_UPLOADERS = 4  # one core copies to pinned memory more slowly than the bus empties it
_LEAST_BUDGET = 2**26  # another allocator may hold memory that is ours for the asking
_MOST_BUDGET = 2**32
_WIDEST_TILE = 2**18
_STREAMED_CELLS = 2**25  # pinning takes long, and nothing overlaps the first copy
_ITEMSIZE = 8  # at most: tiles are sized before one is read

FOREIGN_ARRAY = (
    "The tuned engine on {} takes CuPy arrays. Pass cupy.from_dlpack(y), which makes no copy, "
    "or use engine='portable'."
)


class CudaEngine(PortableEngine):
    def __init__(self, plan: Plan, resources: Resources, gpu: Gpu, streamed: bool) -> None:
        super().__init__(plan, resources, gpu.name)
        self._gpu = gpu
        self._kernel = RankKernel(gpu, plan)
        self._uploads = None
        if streamed:
            threads = min(resources.workers or available_cores(), _MOST_UPLOADERS)
            self._uploads = Uploads(partial(send, gpu), threads)
        fits = choose_variant(plan.n, np.dtype(np.float32), False, gpu.shared_bytes) is not None
        self._sized_for_kernel = fits and resources.engine != "portable"
        self.name = "tuned" if self._sized_for_kernel else "portable"  # until a tile falls back

    def map(
        self, function: Callable[[Array, int], Result], tiles: Iterable[Tile]
    ) -> Generator[Result]:
        def on_gpu(values: Array, start: int) -> Result:
            with self._gpu.activated():
                return function(values, start)

        return map_halving(on_gpu, self.fetched(tiles), self.narrowest(), self._uploads)

    def fastest_width(self) -> int:
        with self._gpu.activated():
            budget = min(max(self._gpu.free_bytes() // 2, _LEAST_BUDGET), _MOST_BUDGET)
        widest = _STREAMED_CELLS // self.plan.n if self._uploads else _WIDEST_TILE
        return min(budget // self.bytes_per_variable(), widest, _WIDEST_TILE)

    def bytes_per_variable(self) -> int:
        tiles_held = self._uploads.threads + 1 if self._uploads else 0
        observations = int(self.plan.order.max()) + 1  # some may have been dropped
        held = tiles_held * _ITEMSIZE * observations
        if not self._sized_for_kernel:
            return held + super().bytes_per_variable()
        # A transposed copy, Â and its copies, and room to hand variables to the portable code.
        return held + 2 * _ITEMSIZE * observations + self.product_bytes()

    def rank(self, values: Array, start: int) -> tuple[Array, Array]:
        if not self._sized_for_kernel:
            return super().rank(values, start)
        if not self._gpu.holds(values):
            if self.resources.engine == "tuned":
                raise ValueError(FOREIGN_ARRAY.format(self.device))
            self.name = "portable"
            return self._rank_in_batches(values, start)

        variant = self._kernel.variant(values) if self.name == "tuned" else None
        if variant and (fault := find_fault(self._kernel, variant, values.shape[1])):
            self._report(fault)
            variant = None
        if variant is None:
            self.name = "portable"
            return self._rank_in_batches(values, start)
        variation, sums = self._kernel.run(variant, values, start)
        if self.plan.impute and values.dtype.kind == "f":
            self._impute(values, start, variation, sums)
        return variation, sums

    def _report(self, fault: str) -> None:
        problem = f"The tuned kernel cannot be used on {self.device}, since {fault}."
        request = "Please report this, with the output of `hdindep info --check`."
        if self.resources.engine == "tuned":
            raise OSError(f"{problem} Use the engine 'portable'. {request}")
        warn(f"{problem} The portable engine runs instead, more slowly. {request}")

    def _rank_in_batches(self, values: Array, start: int) -> tuple[Array, Array]:
        xp, size = array_namespace(values), self._batch_size(values)
        rank, count = super().rank, values.shape[0]
        batches = [rank(values[i : i + size], start + i) for i in range(0, count, size)]
        variations, sums = zip(*batches, strict=True)
        return xp.concat(variations), xp.concat(sums) if self.plan.bootstrap else None

    def _impute(self, values: Array, start: int, variation: Array, sums: Array) -> None:
        """The kernel only finds the incomplete variables. The portable code ranks them."""
        (incomplete,) = array_namespace(values).nonzero(variation == MISSING)
        size = self._batch_size(values)
        for first in range(0, incomplete.shape[0], size):
            rows = incomplete[first : first + size]
            variation[rows], imputed = variation_and_sums(values[rows], start + rows, self.plan)
            if self.plan.bootstrap:
                sums[rows] = imputed

    def _batch_size(self, values: Array) -> int:
        """How many variables the portable code can rank in the memory set aside for a tile."""
        count, observations = values.shape
        room = count * (_ITEMSIZE * observations + self.product_bytes() // 2)
        return max(1, room // self.ranking_bytes())
