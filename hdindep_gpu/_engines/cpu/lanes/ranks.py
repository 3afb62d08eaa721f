"""S and Â. An observation's row is its label σ, so a key holds all that its priority needs."""

from typing import NamedTuple

import numpy as np
from numpy import float32, float64, int32, uint32

from ...._math.plan import Plan
from ...._math.ties import ROUNDS
from ...._util.jit import compiled
from ..priorities import rounds_of
from ..vectors.lanes import LANES, cast, load, store, where
from .network import sort
from .sorting import (
    Planes,
    Rows,
    batches,
    distance,
    empty,
    empty_planes,
    pack,
    rows_for,
    sort_exactly,
    to_destinations,
    unsort,
)


class Blocks(NamedTuple):
    offsets: np.ndarray  # in X order
    q: int
    ascending: np.ndarray  # the plane of 1 … n
    ranks: np.ndarray  # room for a plane
    sums: np.ndarray  # room for (m, 8)


class LaneRanker:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._rows = rows_for(plan, plan.order, plan.ties.labels, np.array([0, plan.n]))
        self._offsets = (LANES * plan.ties.labels).astype(uint32)
        self._ascending = np.arange(1, plan.n + 1, dtype=int32).repeat(LANES).reshape(-1, LANES)

    def rank(self, tile: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        plan, rows = self._plan, self._rows
        q, m = (plan.bootstrap.block_size, plan.bootstrap.m) if plan.bootstrap else (0, 0)
        variation, sums = np.empty(len(tile), np.int64), np.empty((len(tile), m), float32)
        room = empty((plan.n, LANES), int32), empty((m, LANES), float32)
        blocks, planes = Blocks(self._offsets, q, self._ascending, *room), empty_planes(plan.n)
        hashes = plan.ties.key, np.empty((2 * ROUNDS, LANES), uint32)
        for first, ordinals, is_float in batches(tile, rows):
            rest = positions[first:], variation[first:], sums[first:]
            _rank(ordinals, is_float, rows, planes, blocks, *hashes, *rest)
        return variation, sums


@compiled
def _rank(
    ordinals: np.ndarray,
    is_float: bool,
    rows: Rows,
    planes: Planes,
    blocks: Blocks,
    key: int,
    rounds: np.ndarray,
    positions: np.ndarray,
    variation: np.ndarray,
    sums: np.ndarray,
) -> None:
    keys, joined, status = planes
    for k in range(len(ordinals)):
        first, needed = k * LANES, pack(ordinals[k], is_float, rows, planes)
        count = min(LANES, variation.size - first)
        if needed:
            # Genotypes and small counts leave room for the priorities at once.
            tied = needed <= 32 - 2 * rows.bits
            if not tied and sort_exactly(ordinals[k], needed, rows, planes):
                _number_groups(keys, joined, rows.bits)
                tied = True
            if tied:
                _add_priorities(keys, rows.bits, key, positions[first : first + count], rounds)
                sort(keys, rows.network)
            to_destinations(keys, rows.bits)
            unsort(keys, blocks.ascending, blocks.ranks)
            _sum_blocks(blocks, status)
        for lane in range(count):
            variation[first + lane] = status[lane]
            for block in range(sums.shape[1]):
                sums[first + lane, block] = blocks.sums[block, lane]


@compiled
def _number_groups(keys: np.ndarray, joined: np.ndarray, bits: int) -> None:
    """In place of the leading bits of the values."""
    group = cast(-1, uint32)
    for at in range(0, keys.size - LANES, LANES):
        group += load(joined, at) + 1
        store(keys, at, (group << (2 * bits)) | (load(keys, at) & ((1 << bits) - 1)))


@compiled
def _add_priorities(
    keys: np.ndarray, bits: int, key: int, positions: np.ndarray, rounds: np.ndarray
) -> None:
    """As `priorities.priority`, between the value and the row."""
    for lane in range(positions.size):
        for r, (factor, offset) in enumerate(rounds_of(key, positions[lane])):
            rounds[2 * r, lane], rounds[2 * r + 1, lane] = factor, offset
    mask = (1 << bits) - 1
    for at in range(0, keys.size - LANES, LANES):
        priority = own = load(keys, at)
        for r in range(0, 2 * ROUNDS * LANES, 2 * LANES):
            priority = (priority * load(rounds, r) + load(rounds, r + LANES)) & mask
            priority ^= priority >> (bits // 2)
        store(keys, at, (own & ~(mask << bits)) | (priority << bits))


@compiled
def _sum_blocks(blocks: Blocks, status: np.ndarray) -> None:
    """Fill in Â as `blocks.block_sums` does, and turn each status of 0 into S."""
    offsets, q, _, ranks, sums = blocks
    n, total, i = len(ranks), cast(0, int32), np.uint64(0)
    here = load(ranks, offsets[0])
    for at in range(0, sums.size, LANES):
        jumps = spreads = cast(0, int32)
        for _ in range(q):
            i += np.uint64(1)
            following = load(ranks, offsets[i])
            jumps += distance(here, following)
            spreads += here * (cast(n, int32) - here)
            here = following
        taken = cast(jumps, float64) * (3 * n) + cast(spreads, float64) * 6
        store(sums, at, cast((cast(2 * n * n * q, float64) - taken) * (1 / (n * n)), float32))
        i += np.uint64(1)
        following = load(ranks, offsets[i])
        total, here = total + jumps + distance(here, following), following
    for offset in offsets[i:]:
        following = load(ranks, offset)
        total, here = total + distance(here, following), following
    store(status, 0, where(load(status, 0) == 0, total, load(status, 0)))
