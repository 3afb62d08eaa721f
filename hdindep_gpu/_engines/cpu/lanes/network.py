"""Batcher's bitonic sort, in steps that each sort eight rows while they are in registers.

Batcher (1968), Sorting networks and their applications, AFIPS Spring Joint Computer Conference 32.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from ...._util.jit import compiled
from ..vectors.lanes import LANES, in_order, load, store

_STEP = 8
_BLOCK = 512  # rows that stay in the L1 cache


def network_for(edges: np.ndarray) -> np.ndarray:
    """The (steps, 8) offsets that sort each stratum. Row n stands for all rows beyond its end."""
    strata = []
    for first, stop in pairwise(edges.tolist()):
        rows = first + _steps(stop - first)
        strata.append(np.where(rows < stop, rows, edges[-1]))
    return (LANES * np.vstack(strata)).astype(np.uint32)


@lru_cache(maxsize=16)
def _steps(n: int) -> np.ndarray:
    """Sort runs of 8, and then merge pairs of runs, three of the merge's levels in each pass."""
    rows = np.arange(max(_STEP, 1 << (n - 1).bit_length()), dtype=np.int32)
    # Each pass's steps, how many rows one of its merges takes, and how many a step reaches across.
    passes: list[tuple[np.ndarray, int, int]] = [(rows, _STEP, _STEP)]
    size = _STEP
    while size < n:
        size *= 2
        pairs, stride = rows.reshape(-1, size), size // _STEP
        pairs = pairs[pairs[:, size // 2] < n]
        halves = pairs.reshape(-1, 2, _STEP // 2, stride)  # one meets the other back to front
        facing = np.concatenate((halves[:, 0], halves[:, 1, :, ::-1]), axis=1)
        passes.append((facing.mT, size, size))
        while stride > 1:
            stride = max(1, stride // _STEP)
            passes.append((pairs.reshape(-1, _STEP, stride).mT, size, _STEP * stride))
    parts, *sizes = zip(*passes, strict=True)
    steps = np.vstack([part.reshape(-1, _STEP) for part in parts])

    # Depth first, as a recursive sort would go, so that a block is finished while it is in cache.
    merge, reach = np.maximum(sizes, _BLOCK).repeat([p.size // _STEP for p in parts], axis=1)
    first = steps[:, 0]
    steps = steps[np.lexsort((first - first % reach, merge, first - first % merge + merge))]
    return steps[steps[:, 1] < n]


@compiled
def sort(keys: np.ndarray, network: np.ndarray) -> None:
    """`keys` is a plane with one more row, of the largest key. Eight rows take 19 comparisons."""
    for step in range(len(network)):
        at = network[step]
        i, j, k, m, p, q, r, s = at[0], at[1], at[2], at[3], at[4], at[5], at[6], at[7]
        a, c = in_order(load(keys, i), load(keys, k))
        b, d = in_order(load(keys, j), load(keys, m))
        e, g = in_order(load(keys, p), load(keys, r))
        f, h = in_order(load(keys, q), load(keys, s))
        (a, e), (b, f), (c, g), (d, h) = (
            in_order(a, e),
            in_order(b, f),
            in_order(c, g),
            in_order(d, h),
        )
        (a, b), (c, d), (e, f), (g, h) = (
            in_order(a, b),
            in_order(c, d),
            in_order(e, f),
            in_order(g, h),
        )
        (c, e), (d, f) = in_order(c, e), in_order(d, f)
        (b, e), (d, g) = in_order(b, e), in_order(d, g)
        (b, c), (d, e), (f, g) = in_order(b, c), in_order(d, e), in_order(f, g)
        store(keys, i, a)
        store(keys, j, b)
        store(keys, k, c)
        store(keys, m, d)
        store(keys, p, e)
        store(keys, q, f)
        store(keys, r, g)
        store(keys, s, h)
