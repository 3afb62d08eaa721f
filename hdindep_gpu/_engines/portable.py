"""The portable engine: the definition of the method, in the array API standard alone."""

import numpy as np
from array_api_compat import array_namespace, device

from .._math import blocks
from .._math.arrays import Array, Namespace, beside, to_host
from .._math.coefficient import CONSTANT, MISSING, rank_variation
from .._math.plan import Plan
from .._math.ranks import imputed_ranks, ranks
from .._math.staircases import Staircases, screen
from .._settings import Resources
from .base import Engine
from .threads import available_cores


class PortableEngine(Engine):
    name = "portable"

    def __init__(self, plan: Plan, resources: Resources, device: str, home: str) -> None:
        workers = (resources.workers or available_cores()) if device == "cpu" else 1
        super().__init__(plan, resources, device, workers)
        self._fetch = device == "cpu" != home
        self._multipliers: Array = None

    def reduce(self, values: Array, start: int) -> tuple[np.ndarray, Staircases]:
        values = to_host(values) if self._fetch else values
        xp = array_namespace(values)
        positions = xp.arange(start, start + values.shape[0], dtype=xp.int64, device=device(values))
        variation, sums = variation_and_sums(values, positions, self.plan)
        if self.plan.bootstrap is None:
            return to_host(variation), Staircases.empty()
        if self._multipliers is None:
            self._multipliers = beside(values, self.plan.bootstrap.multipliers)
        if self.plan.bootstrap.studentise:
            sums = blocks.studentised(sums, xp)
        return to_host(variation), screen(variation, sums, self._multipliers, xp)

    def fastest_width(self) -> int:
        cached = 2**25 if self.device == "cpu" else 2**30
        return cached // self.bytes_per_variable()

    def bytes_per_variable(self) -> int:
        draws = len(self.plan.bootstrap.multipliers) if self.plan.bootstrap else 0
        return 96 * self.plan.n + 5 * draws


def variation_and_sums(values: Array, positions: Array, plan: Plan) -> tuple[Array, Array]:
    """S and Â for the rows of `values`. Â is None without a bootstrap."""
    xp = array_namespace(values)
    values = in_x_order(values, plan, xp)
    missing = xp.isnan(values)
    incomplete = xp.any(missing, axis=-1)
    if xp.any(incomplete):
        # A variable's own maximum stands in for NaN: it sorts, and leaves a constant constant.
        top = xp.max(xp.where(missing, -xp.inf, values), axis=-1, keepdims=True)
        values = xp.where(missing, top, values)
    if plan.impute and xp.any(incomplete):
        r = imputed_ranks(values, missing, positions, plan.ties, xp)
    else:
        r = ranks(values, positions, plan.ties, xp)

    variation = xp.where(xp.all(values == values[:, :1], axis=-1), CONSTANT, rank_variation(r, xp))
    if not plan.impute:
        variation = xp.where(incomplete, MISSING, variation)
    return variation, blocks.block_sums(
        r, plan.bootstrap.block_size, xp
    ) if plan.bootstrap else None


def in_x_order(values: Array, plan: Plan, xp: Namespace) -> Array:
    """The concomitants, in a dtype that every library sorts, and sorts as `<` orders it."""
    if xp.isdtype(values.dtype, "real floating"):
        dtype = xp.float64 if values.dtype == xp.float64 else xp.float32
        values = xp.astype(values, dtype, copy=False) + 0.0  # −0.0 becomes 0.0
    elif values.dtype == xp.uint64:
        values = xp.astype(values, xp.int64) ^ xp.iinfo(xp.int64).min
    else:
        wide = values.dtype in (xp.int64, xp.uint32)
        values = xp.astype(values, xp.int64 if wide else xp.int32, copy=False)
    return xp.take(values, beside(values, plan.order), axis=-1)
