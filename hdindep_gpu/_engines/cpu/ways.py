"""The ways to rank a tile, and how one hands over to the next.

lanes/    eight variables at a time, where n is small and the processor has vectors
groups/   one variable at a time: all that the lanes leave
sparse/   the non-zero entries alone

All give the S and Â of the portable engine, bit for bit, and its scores to float32's precision.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._math.plan import Plan
from .vectors import processor

LEFT = -3  # in place of S: this way cannot do the variable, and leaves it to the next
_LONGEST_IN_LANES = 2**13  # beyond this, a key has too few bits of the value

# From a tile and its positions to arrays with a row for each variable, of which the first is S.
Way = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, ...]]


class Scored(NamedTuple):
    """As in `Projected`."""

    variation: np.ndarray
    tied_share: np.ndarray
    squares: np.ndarray


def empty_scored(count: int) -> Scored:
    return Scored(np.empty(count, np.int64), np.empty(count), np.empty(count))


def lanes_pay(n: int) -> bool:
    return n <= _LONGEST_IN_LANES and processor.VECTOR_BYTES > 0


def sums_fit_32_bits(plan: Plan) -> bool:
    """Whether a block's Σ r(n − r) does."""
    return plan.bootstrap is None or plan.bootstrap.block_size * plan.n**2 // 4 < 2**31


def in_turn(
    first: Way, second: Way, tile: np.ndarray, positions: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The results of the first way, with those of the second for the variables that are LEFT."""
    results = first(tile, positions)
    (left,) = np.nonzero(results[0] == LEFT)
    if left.size == len(tile):
        return second(tile, positions)
    if left.size:
        for result, rest in zip(results, second(tile[left], positions[left]), strict=True):
            result[left] = rest
    return results
