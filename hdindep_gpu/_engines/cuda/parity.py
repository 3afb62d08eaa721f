"""Before a variant of the kernel sees data, it must agree with the portable code on the host."""

from dataclasses import replace

import numpy as np

from ..._math.paper import variation_and_sums
from ..._util.arrays import to_host
from .gpu import Gpu, send
from .launch import RankKernel, Variant

_START = 2**32 - 3  # the tile straddles the two words of a position
_faults: dict[tuple[Gpu, Variant, bool], str | None] = {}


def find_fault(kernel: RankKernel, variant: Variant, observations: int) -> str | None:
    """What is wrong with the variant on the kernel's GPU, if anything. Each is tried once."""
    key = (kernel.gpu, variant, kernel.plan.bootstrap is None)
    if key not in _faults:
        try:
            _faults[key] = _compare(kernel, variant, observations)
        except MemoryError:
            raise
        except Exception as error:  # whatever stops the kernel, the portable code may still work
            _faults[key] = f"it does not compile or run: {str(error).rstrip('.')}"
    return _faults[key]


def awkward_values(count: int, n: int, dtype: np.dtype) -> np.ndarray:
    """Variables that are in turn tied, all but distinct, extreme, constant and incomplete."""
    rng = np.random.default_rng(0)
    values = rng.integers(3, size=(count, n)).astype(dtype)
    if dtype.kind == "f":
        limits = np.finfo(dtype)
        tiny = limits.smallest_subnormal
        extremes = [-np.inf, limits.min, -tiny, -0.0, 0.0, tiny, 1, 1 + limits.eps, np.inf]
        values[1::5] = rng.standard_normal(values[1::5].shape)
        values[2::5] = rng.choice(np.array(extremes, dtype), values[2::5].shape)
        values[4::5, ::3] = np.nan
        values[4::10] *= -1
    elif dtype.kind != "b":
        low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
        extremes = [low, low + 1, high // 2, high // 2 + 1, high - 1, high]
        values[1::5] = rng.integers(low, high, values[1::5].shape, dtype, endpoint=True)
        values[2::5] = rng.choice(np.array(extremes, dtype), values[2::5].shape)
    values[3::5] = 1
    return values


def _compare(kernel: RankKernel, variant: Variant, observations: int) -> str | None:
    count = max(variant.variables + 1, 5)  # the last block is ragged
    values = awkward_values(count, observations, variant.dtype)
    if variant.reading != "along":
        values = np.asfortranarray(values)
    plan = replace(kernel.plan, impute=False)
    expected, expected_sums = variation_and_sums(values, _START + np.arange(count), plan)

    tile = send(kernel.gpu, values)
    variation, sums = kernel.run(variant, tile, _START)
    tested = expected > 0
    if not np.array_equal(to_host(variation), expected):
        return "its ranks differ from the portable engine's"
    if plan.bootstrap and not np.array_equal(to_host(sums)[tested], expected_sums[tested]):
        return "its block sums differ from the portable engine's"
    return None
