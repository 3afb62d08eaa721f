"""From sorted keys to ranks, and from ranks to S and Â."""

from typing import NamedTuple

import numpy as np
from numpy import int32, uint32

from ..._util.jit import compiled
from .keys import INCOMPLETE, TRUNCATED, Batch, infinity_of, ordinal
from .layout import Layout
from .priorities import priority, rounds_of

CROWDED = -3  # in place of S: too many distinct values share a prefix to repair here
_REPAIR_MOVES_PER_VALUE = 16
_AFTER_ALL = 2**63 - 1
_VECTOR = 32  # sums run on past the last block, which is faster than a scalar remainder


class Scratch(NamedTuple):
    """Room for one variable at a time, so that it stays in the L1 cache."""

    rank: np.ndarray  # in each slot
    by_tag: np.ndarray
    shares: np.ndarray  # whether each sorted key has the prefix of the next
    shares_in_words: np.ndarray  # the same bytes, to skip eight at a time
    unsettled: np.ndarray
    jumps: np.ndarray  # Σ |r′ − r| in each block
    spreads: np.ndarray  # Σ r(n − r) in each block


def scratch_for(layout: Layout) -> Scratch:
    n, blocks = layout.slot.size, layout.m + -layout.m % _VECTOR
    shares = np.zeros(n + -n % 8, np.uint8)
    exact = int32 if layout.q * n * n // 4 < 2**31 else np.int64
    return Scratch(
        np.zeros(n + _VECTOR, int32),
        np.empty(1 << layout.bits, layout.slot.dtype),
        shares,
        shares.view(np.uint64),
        np.empty(n, uint32),
        np.empty(blocks, exact),
        np.empty(blocks, exact),
    )


@compiled
def rank_and_sum(
    batch: Batch, layout: Layout, scratch: Scratch, sums: np.ndarray
) -> tuple[bool, bool]:
    """Turn each status into S, and fill in Â. Return (any heavily tied, any crowded)."""
    hashed, keys, status = batch.hashed, batch.keys, batch.status
    key_type, n = keys.dtype.type, keys.shape[1]
    tag_mask = key_type((1 << layout.bits) - 1)
    slots, observations = layout.slot, layout.observation
    rank, by_tag = scratch.rank, scratch.by_tag
    many = n // 8 + 2  # from here on, hashing every value is cheaper than repairing the ties
    any_tied = any_crowded = False
    for j in range(len(keys)):
        if status[j] < 0:
            continue
        key, priorities = keys[j], batch.priorities[j]
        ties = shared = _mark_shared_prefixes(key, tag_mask, scratch.shares)
        if hashed and status[j] == 0:  # the sort has settled everything
            _scatter_ranks(key, tag_mask, by_tag)
            for i in range(n):
                rank[i] = by_tag[priorities[observations[i]]]
        else:
            if hashed:
                for i in range(n):
                    by_tag[priorities[i]] = slots[i]
                for r in range(n):
                    key[r] = key_type(key[r] & ~tag_mask) | by_tag[key_type(key[r] & tag_mask)]
            elif shared > 2 * many:
                return True, True  # the caller starts again, with priorities for tags
            if shared and (status[j] & TRUNCATED or not hashed):
                ties = _repair(batch, j, layout, scratch.unsettled[: _list_marked(scratch)])
                if ties == CROWDED:
                    status[j], any_crowded = CROWDED, True
                    continue
            if status[j] & INCOMPLETE:
                _impute(batch, j, layout, by_tag, rank)
            else:
                _scatter_ranks(key, tag_mask, rank)
        any_tied |= ties > many
        status[j] = _sum_blocks(scratch, n, layout.q, sums[j])
    return any_tied, any_crowded


@compiled
def _scatter_ranks(key: np.ndarray, tag_mask: int, rank: np.ndarray) -> None:
    for r in range(key.size):
        rank[key[r] & tag_mask] = r + 1


@compiled
def _mark_shared_prefixes(key: np.ndarray, tag_mask: int, shares: np.ndarray) -> uint32:
    key_type, following = key.dtype.type, key[1:]
    count = uint32(0)
    for r in range(following.size):
        shares[r] = same = key_type(key[r] ^ following[r]) <= tag_mask
        count = uint32(count + same)
    return count


@compiled
def _list_marked(scratch: Scratch) -> uint32:
    """List the keys that have the prefix of the one before, and count them."""
    shares, words, unsettled = scratch.shares, scratch.shares_in_words, scratch.unsettled
    count = uint32(0)
    for word in range(words.size):
        if words[word]:
            for byte in range(8):
                unsettled[count] = 8 * word + byte + 1
                count = uint32(count + shares[8 * word + byte])
    return count


@compiled
def _repair(batch: Batch, j: int, layout: Layout, unsettled: np.ndarray) -> int:
    """Insertion sort by value and priority within each prefix. Return the ties, or CROWDED."""
    values, key, is_float = batch.values[j], batch.keys[j], batch.is_float
    observations, labels, bits = layout.observation, layout.label, layout.bits
    tag_mask = key.dtype.type((1 << bits) - 1)
    rounds = rounds_of(layout.key, batch.start + j)
    ties, moves = 0, _REPAIR_MOVES_PER_VALUE * key.size
    for place in unsettled:
        r = np.int64(place)
        moving, hole, tied = key[r], r, False
        mine = observations[moving & tag_mask]
        value = _sort_value(values, is_float, mine)
        while hole and moving ^ key[hole - 1] <= tag_mask:
            other = observations[key[hole - 1] & tag_mask]
            before = _sort_value(values, is_float, other)
            tied |= before == value
            if before < value:
                break
            if before == value and (
                batch.hashed
                or priority(labels, other, rounds, bits) < priority(labels, mine, rounds, bits)
            ):
                break
            key[hole] = key[hole - 1]
            hole -= 1
        key[hole] = moving
        ties += tied
        moves -= r - hole
        if moves < 0:
            return CROWDED
    return ties


@compiled
def _sort_value(values: np.ndarray, is_float: bool, i: int) -> int:
    if not is_float:
        return values[i]
    value = ordinal(values, i)
    return value if abs(value) <= infinity_of(values) else _AFTER_ALL


@compiled
def _impute(batch: Batch, j: int, layout: Layout, owner: np.ndarray, rank: np.ndarray) -> None:
    """Missing entries take the rank of their priority, and the others share out the rest."""
    values, key, priorities = batch.values[j], batch.keys[j], batch.priorities[j]
    tag_mask, nobody = key.dtype.type((1 << layout.bits) - 1), values.size
    owner[:] = nobody
    for i in range(values.size):
        owner[priorities[i]] = i
    r = observed = 0
    for i in owner:
        if i == nobody:
            continue
        r += 1
        if abs(ordinal(values, i)) > infinity_of(values):
            rank[layout.slot[i]] = r
        else:
            rank[key[observed] & tag_mask] = r
            observed += 1


@compiled
def _sum_blocks(scratch: Scratch, n: int, q: int, sums: np.ndarray) -> int:
    """Fill in Â as `blocks.block_sums` does, and return S."""
    rank, jumps, spreads, m = scratch.rank, scratch.jumps, scratch.spreads, sums.size
    exact = jumps.dtype.type
    jumps[:] = spreads[:] = 0
    for lane in range(q):
        here, following = rank[lane * m :], rank[(lane + 1) * m :]
        for k in range(jumps.size):
            r = here[k]
            jumps[k] = exact(jumps[k] + int32(abs(int32(following[k] - r))))
            spreads[k] = exact(spreads[k] + exact(r * int32(n - r)))
    total = 0
    for k in range(m):
        total += jumps[k]
        sums[k] = (2.0 * n * n * q - 3.0 * n * jumps[k] - 6.0 * spreads[k]) * (1 / (n * n))

    remainder = rank[m * (q + 1) : n]
    if m:  # the jumps from each block to the next
        total += _distance(rank[q * m :], rank[1:m]) + abs(remainder[0] - rank[m * (q + 1) - 1])
    return total + _distance(remainder, remainder[1:])


@compiled
def _distance(one: np.ndarray, shorter: np.ndarray) -> np.int64:
    total = np.int64(0)
    for i in range(shorter.size):
        total += int32(abs(int32(one[i] - shorter[i])))
    return total
