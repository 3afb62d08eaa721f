"""The portable engine: the definition of the method, in the array API standard alone."""

from collections.abc import Callable, Generator, Iterable

import numpy as np
from array_api_compat import array_namespace, device, is_cupy_array

from .._math import blocks
from .._math.arrays import Array, Namespace, beside, product_dtype, to_host, widened
from .._math.coefficient import CONSTANT, MISSING, rank_variation
from .._math.plan import Plan
from .._math.ranks import imputed_ranks, ranks
from .._math.staircases import Staircases, screen
from .._settings import Resources
from .._sources import Tile
from .base import Engine, Result
from .halving import map_halving
from .threads import available_cores

_LEAST_TILE_BYTES = 2**20  # a device without room for this is not worth going on with


class PortableEngine(Engine):
    name = "portable"

    def __init__(self, plan: Plan, resources: Resources, device: str) -> None:
        self._on_cpu = device == "cpu"
        workers = (resources.workers or available_cores()) if self._on_cpu else 1
        super().__init__(plan, resources, device, workers)
        if not self._on_cpu:
            self.most_products = 2**38
        self._multipliers: Array = None

    def map(
        self, function: Callable[[Array, int], Result], tiles: Iterable[Tile]
    ) -> Generator[Result]:
        if self._on_cpu:
            return super().map(function, tiles)
        return map_halving(function, tiles, self.narrowest())

    def reduce(self, values: Array, start: int) -> tuple[np.ndarray, Staircases]:
        variation, sums = self.rank(values, start)
        if self.plan.bootstrap is None:
            return to_host(variation), Staircases.empty()
        xp = array_namespace(values)
        if self._multipliers is None:
            multipliers = beside(values, self.plan.bootstrap.multipliers)
            self._multipliers = xp.astype(multipliers, product_dtype(values, xp), copy=False)
        sums = xp.astype(sums, self._multipliers.dtype, copy=False)
        if self.plan.bootstrap.studentise:
            sums = blocks.studentised(sums, xp)
        return to_host(variation), screen(variation, sums, self._multipliers, xp)

    def rank(self, values: Array, start: int) -> tuple[Array, Array]:
        xp = array_namespace(values)
        positions = xp.arange(start, start + values.shape[0], dtype=xp.int64, device=device(values))
        return variation_and_sums(values, positions, self.plan)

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


def variation_and_sums(values: Array, positions: Array, plan: Plan) -> tuple[Array, Array]:
    """S and Â for the rows of `values`. Â is None without a bootstrap."""
    xp = array_namespace(values)
    values = in_x_order(values, plan, xp)
    missing = xp.isnan(values)
    incomplete = xp.any(missing, axis=-1)
    any_incomplete = bool(xp.any(incomplete))
    if any_incomplete:
        # A variable's own maximum stands in for NaN: it sorts, and leaves a constant constant.
        top = xp.max(xp.where(missing, -xp.inf, values), axis=-1, keepdims=True)
        values = xp.where(missing, top, values)
    if plan.impute and any_incomplete:
        r = imputed_ranks(values, missing, positions, plan.ties, xp)
    else:
        r = ranks(values, positions, plan.ties, xp)

    variation = xp.where(xp.all(values == values[:, :1], axis=-1), CONSTANT, rank_variation(r, xp))
    if not plan.impute:
        variation = xp.where(incomplete, MISSING, variation)
    sums = blocks.block_sums(r, plan.bootstrap.block_size, xp) if plan.bootstrap else None
    return variation, sums


def in_x_order(values: Array, plan: Plan, xp: Namespace) -> Array:
    """The concomitants, in a dtype that every library sorts, and sorts as `<` orders it."""
    if is_cupy_array(values) and values.dtype == xp.float32:
        values = widened(values, xp)
    if xp.isdtype(values.dtype, "real floating"):
        dtype = xp.float64 if values.dtype == xp.float64 else xp.float32
        values = xp.astype(values, dtype, copy=False) + 0.0  # −0.0 becomes 0.0
    elif values.dtype == xp.uint64:
        values = xp.astype(values, xp.int64) ^ xp.iinfo(xp.int64).min
    else:
        wide = values.dtype in (xp.int64, xp.uint32)
        values = xp.astype(values, xp.int64 if wide else xp.int32, copy=False)
    return xp.take(values, beside(values, plan.order), axis=-1)
