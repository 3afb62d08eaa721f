"""How tiles are sized and scheduled for array API code, on a CPU or on an accelerator."""

from collections.abc import Callable, Generator, Iterable

from .._math.plan import Plan
from .._sources import Tile
from .._util.arrays import Array
from .._util.machine import available_cores
from .base import Engine, Result
from .halving import map_halving
from .resources import Resources

_LEAST_TILE_BYTES = 2**20  # a device without room for this is not worth going on with


class ArrayEngine(Engine):
    def __init__(self, plan: Plan, resources: Resources, device: str) -> None:
        self._on_cpu = device == "cpu"
        workers = (resources.workers or available_cores()) if self._on_cpu else 1
        super().__init__(plan, resources, device, workers)
        if not self._on_cpu:
            self.most_products = 2**38

    def map(
        self, function: Callable[[Array, int], Result], tiles: Iterable[Tile]
    ) -> Generator[Result]:
        if self._on_cpu:
            return super().map(function, tiles)
        return map_halving(function, tiles, self.narrowest())

    def fastest_width(self) -> int:
        return (2**25 if self._on_cpu else 2**30) // self.bytes_per_variable()

    def narrowest(self) -> int:
        """Where halving a tile stops."""
        return max(1, _LEAST_TILE_BYTES // self.bytes_per_variable())

    def bytes_per_variable(self) -> int:
        return self.ranking_bytes() + self.product_bytes()

    def ranking_bytes(self) -> int:
        return (96 if self._on_cpu else 160) * self.plan.n  # a GPU's sorts take much scratch

    def product_bytes(self) -> int:
        draws, m = self.plan.bootstrap.multipliers.shape if self.plan.bootstrap else (0, 0)
        return 5 * draws if self._on_cpu else 10 * draws + 16 * m
