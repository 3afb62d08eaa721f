"""From values to sorted keys: the leading bits of each value, above the number of its row."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import int32, int64, uint32

from ...._math.coefficient import CONSTANT, MISSING
from ...._math.plan import Plan
from ...._util.jit import compiled
from ..alignment import aligned_empty
from ..values import as_integers, infinity_of, widened
from ..vectors.lanes import (
    LANES,
    Lanes,
    any_lane,
    cast,
    gather,
    in_order,
    lane_numbers,
    leading_zeros,
    load,
    store,
    where,
)
from ..ways import LEFT
from .network import network_for, sort

_BATCH_CELLS = 2**16  # stay in the L2 cache
_BAND = 8  # observations read side by side: few enough streams for the prefetcher
_SWAPS_PER_ROW = 8


class Rows(NamedTuple):
    """Which observation is in which row of a plane, and how the rows are sorted."""

    stored: np.ndarray  # the observations that are used, as indices into a tile's rows
    offset: np.ndarray  # of each of those
    opens: np.ndarray  # whether each row is the first of its stratum
    network: np.ndarray
    bits: int
    impute: bool


class Planes(NamedTuple):
    """Room for eight variables."""

    keys: np.ndarray
    joined: np.ndarray  # −1 where a sorted key has the value of the one before, and otherwise 0
    status: np.ndarray  # one row: 0, CONSTANT, MISSING or LEFT


def rows_for(plan: Plan, order: np.ndarray, row: np.ndarray, edges: np.ndarray) -> Rows:
    """Observation `order[i]` goes in `row[i]`."""
    offset = (LANES * row[np.argsort(order)]).astype(uint32)
    opens = np.isin(np.arange(plan.n), edges)
    return Rows(np.sort(order), offset, opens, network_for(edges), plan.ties.bits, plan.impute)


def empty(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    return aligned_empty(math.prod(shape), dtype).reshape(shape)


def empty_planes(n: int) -> Planes:
    keys, joined = empty((n + 1, LANES), uint32), empty((n + 1, LANES), int32)
    keys[n], joined[0], joined[n] = 2**32 - 1, 0, 0
    return Planes(keys, joined, np.empty(LANES, int32))


def batches(tile: np.ndarray, rows: Rows) -> Iterator[tuple[int, np.ndarray, bool]]:
    """Each batch's first variable, its planes of ordinals, and whether those stand for floats."""
    narrow = tile.dtype.kind in "iu" and tile.itemsize < 4
    (values, is_float), n = as_integers(tile if narrow else widened(tile)), rows.stored.size
    planes = max(1, min(_BATCH_CELLS // n, len(tile) + LANES - 1) // LANES)
    ordinals = empty((planes, n, LANES), int64 if values.itemsize == 8 else int32)
    band = n if abs(values.strides[1]) < abs(values.strides[0]) else _BAND
    for first in range(0, len(tile), planes * LANES):
        batch = values[first : first + planes * LANES]
        filled = ordinals[: -(-len(batch) // LANES)]
        _fill(batch, is_float, rows.stored, rows.offset, band, filled)
        yield first, filled, is_float


@compiled
def _fill(
    values: np.ndarray,
    is_float: bool,
    stored: np.ndarray,
    offset: np.ndarray,
    band: int,
    ordinals: np.ndarray,
) -> None:
    """Ordinals as in `values.ordinal`. The last variable is repeated in any lanes left over."""
    signed, sign = ordinals.dtype.type, 8 * ordinals.itemsize - 1
    for first in range(0, stored.size, band):
        for k in range(len(ordinals)):
            variables, plane = in_order(lane_numbers() + k * LANES, len(values) - 1)[0], ordinals[k]
            for i in range(uint32(first), uint32(min(first + band, stored.size))):
                value = cast(gather(values, variables, stored[i]), signed)
                if is_float:
                    value = where(value < 0, cast(1 << sign, signed) - value, value)
                store(plane, offset[i], value)


@compiled
def pack(ordinals: np.ndarray, is_float: bool, rows: Rows, planes: Planes) -> int:
    """Fill in the keys and the status. Return how many leading bits tell all values apart."""
    width, keys = 8 * ordinals.itemsize, planes.keys
    low = high = first = load(ordinals, 0)
    differing = first ^ first
    for at in range(0, ordinals.size, LANES):
        value = load(ordinals, at)
        low, high = in_order(low, value)[0], in_order(high, value)[1]
        differing |= value ^ first
    status = where(low == high, cast(CONSTANT, int32), 0)
    if is_float:
        incomplete = (low < -infinity_of(ordinals)) | (high > infinity_of(ordinals))
        status = where(incomplete, cast(LEFT if rows.impute else MISSING, int32), status)
    store(planes.status, 0, status)
    if not any_lane(status == 0):
        return 0

    up = leading_zeros((high - low) | 1)
    for at in range(0, ordinals.size, LANES):
        leading = cast(((load(ordinals, at) - low) << up) >> (width - 32), uint32)
        store(keys, at, (leading & (-1 << rows.bits)) | (at >> 3))
    last = leading_zeros((differing ^ (differing - 1)) | 1) - up  # the lowest bit that differs
    needed = 1
    while needed <= 32 and any_lane((status == 0) & (last > needed - 1)):
        needed += 1
    return needed


@compiled
def sort_exactly(ordinals: np.ndarray, needed: int, rows: Rows, planes: Planes) -> bool:
    """Sort the keys as their values are ordered, and mark the ties. Return whether there are any.

    Neighbours with the same leading bits are put right by swapping them and stepping back.
    """
    keys, joined, status = planes
    sort(keys, rows.network)
    n, mask, tested = len(ordinals), (1 << rows.bits) - 1, load(status, 0) == 0
    r, swaps, tied = 1, _SWAPS_PER_ROW * n, tested ^ tested
    while r < n:
        before, key = load(keys, (r - 1) * LANES), load(keys, r * LANES)
        same = ((before ^ key) <= mask) & tested
        if any_lane(same):
            same &= not rows.opens[r]
            if needed > 32 - rows.bits:
                one = gather(ordinals, before & mask, lane_numbers())
                other = gather(ordinals, key & mask, lane_numbers())
                wrong = same & (one > other)
                if any_lane(wrong):
                    store(keys, (r - 1) * LANES, where(wrong, key, before))
                    store(keys, r * LANES, where(wrong, before, key))
                    r, swaps = max(1, r - 1), swaps - 1
                    if swaps < 0:
                        store(status, 0, where(tested, cast(LEFT, int32), load(status, 0)))
                        return False
                    continue
                same &= one == other
            tied |= same
        store(joined, r * LANES, where(same, cast(-1, int32), 0))
        r += 1
    return any_lane(tied)


@compiled
def to_destinations(keys: np.ndarray, bits: int) -> None:
    """Turn each sorted key into the flat index of its observation's entry in a plane."""
    for at in range(0, keys.size - LANES, LANES):
        store(keys, at, ((load(keys, at) & ((1 << bits) - 1)) << 3) | lane_numbers())


@compiled
def unsort(destinations: np.ndarray, in_sorted_order: np.ndarray, plane: np.ndarray) -> None:
    flat = plane.flat
    for r in range(len(plane)):
        for lane in range(LANES):
            flat[destinations[r, lane]] = in_sorted_order[r, lane]


@compiled
def distance(one: Lanes, other: Lanes) -> Lanes:
    smaller, larger = in_order(one, other)
    return larger - smaller
