"""Sort keys: an order-preserving prefix of each value, above a tag that names its observation.

The tag is normally the observation's place in X order, and the few neighbours that share a
prefix are put right after the sort. Where ties are common the tag is the observation's priority,
so that the sort itself breaks them.

Numba widens all integer arithmetic to 64 bits. The casts here narrow it again, so that it
vectorises, and unsigned indices spare it the test for negative ones.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint32

from ..._math.coefficient import CONSTANT, MISSING
from ..._math.ties import MIXER, ROUNDS, STRIDE, WORD
from .jit import compiled

# A variable's status, beside CONSTANT and MISSING. Positive ones are sums of flags.
CROWDED = -3  # too many distinct values share a prefix: left to the portable code
EXACT = 0  # the prefixes lose nothing
TRUNCATED = 1
INCOMPLETE = 2  # has NaN to impute

TIES_WORTH_HASHING = 0.05  # as a share of all values
_REPAIR_MOVES_PER_VALUE = 16
_INFINITY_32, _INFINITY_64 = 0x7F800000, 0x7FF0000000000000
_LARGEST_64 = 2**63 - 1


class Layout(NamedTuple):
    place: np.ndarray  # in X order, of each row of the input
    row: np.ndarray  # the inverse
    label: np.ndarray  # σ, of each row
    key: int
    bits: int


@compiled
def pack(
    values: np.ndarray,
    is_float: bool,
    impute: bool,
    hashed: bool,
    start: int,
    layout: Layout,
    keys: np.ndarray,
    status: np.ndarray,
) -> None:
    signed, key_type = values.dtype.type, keys.dtype.type
    n = values.shape[1]
    infinity = _INFINITY_32 if values.itemsize == 4 else _INFINITY_64
    room = min(8 * keys.itemsize - layout.bits, 8 * values.itemsize - 1)
    ordered = np.empty(n, values.dtype)
    priority = np.empty(n, uint32)
    for j in range(len(values)):
        low, high = _order(values[j], is_float, ordered)
        status[j] = EXACT
        if is_float and (low < -infinity or high > infinity):
            if not impute:
                status[j] = MISSING
                continue
            status[j] = INCOMPLETE
            low, high = _put_nan_last(ordered, infinity)
        if high - (status[j] == INCOMPLETE) <= low:
            status[j] = CONSTANT
            continue

        shift = 0
        while (np.uint64(high) - np.uint64(low)) >> np.uint64(shift + room):
            shift += 1
            if shift + room == 64:
                break
        if hashed:
            _priorities(layout, start + j, priority)
        tag = priority if hashed else layout.place
        down, up = shift & (8 * values.itemsize - 1), layout.bits & 31
        prefix_mask, origin, seen = signed((1 << room) - 1), signed(low), signed(0)
        out = keys[j]
        for i in range(n):
            offset = signed(ordered[i] - origin)
            seen = signed(seen | offset)
            out[i] = key_type(key_type(signed(offset >> down) & prefix_mask) << up) | tag[i]
        if seen & ((1 << shift) - 1):
            status[j] += TRUNCATED


@compiled
def unpack(
    values: np.ndarray,
    is_float: bool,
    hashed: bool,
    start: int,
    layout: Layout,
    keys: np.ndarray,
    status: np.ndarray,
    ranks: np.ndarray,
) -> int:
    """Ranks in X order, from sorted keys. Returns how many values tie with the one before."""
    key_type = keys.dtype.type
    n = values.shape[1]
    tag_mask = key_type((1 << layout.bits) - 1)
    priority = np.empty(n, uint32)
    place_of = np.empty(1 << layout.bits, uint32)
    ties = 0
    for j in range(len(values)):
        if status[j] < 0:
            continue
        key, rank = keys[j], ranks[j]
        if hashed or status[j] & INCOMPLETE:
            _priorities(layout, start + j, priority)
        if hashed:
            for i in range(n):
                place_of[priority[i]] = layout.place[i]
            for r in range(n):
                key[r] = key_type(key[r] & ~tag_mask) | place_of[key_type(key[r] & tag_mask)]

        shared = _count_shared_prefixes(key, tag_mask)
        if hashed and not status[j] & TRUNCATED:
            ties += shared
        elif shared:
            found, finished = _repair(values[j], is_float, hashed, start + j, layout, key, shared)
            ties += found
            if not finished:
                status[j] = CROWDED
                continue

        if status[j] & INCOMPLETE:
            _impute(values[j], layout, priority, key, place_of, rank)
        else:
            for r in range(n):
                rank[key_type(key[r] & tag_mask)] = r + 1
    return ties


@compiled
def _ordered(bits: np.ndarray, i: int) -> int:
    """An integer with the order of the float whose bits these are. Both zeros give 0."""
    signed = bits.dtype.type
    value = bits[i]
    magnitude = signed(value & signed((1 << (8 * bits.itemsize - 1)) - 1))
    return signed(-magnitude) if value < 0 else value


@compiled
def _order(values: np.ndarray, is_float: bool, ordered: np.ndarray) -> tuple[int, int]:
    signed = values.dtype.type
    low = high = signed(_ordered(values, 0)) if is_float else values[0]
    for i in range(values.size):
        value = signed(_ordered(values, i)) if is_float else values[i]
        ordered[i] = value
        low, high = min(low, value), max(high, value)
    return low, high


@compiled
def _put_nan_last(ordered: np.ndarray, infinity: int) -> tuple[int, int]:
    low, high = infinity, -infinity
    for value in ordered:
        if abs(value) <= infinity:
            low, high = min(low, value), max(high, value)
    for i in range(ordered.size):
        if abs(ordered[i]) > infinity:
            ordered[i] = high + 1
    return low, high + 1


@compiled
def _count_shared_prefixes(key: np.ndarray, tag_mask: int) -> int:
    key_type = key.dtype.type
    following = key[1:]
    count = uint32(0)
    for r in range(following.size):
        count = uint32(count + (key_type(key[r] ^ following[r]) <= tag_mask))
    return count


@compiled
def _repair(
    values: np.ndarray,
    is_float: bool,
    hashed: bool,
    position: int,
    layout: Layout,
    key: np.ndarray,
    shared: int,
) -> tuple[int, bool]:
    """Insertion sort by value and priority within each run of one prefix, unless that is long."""
    tag_mask = key.dtype.type((1 << layout.bits) - 1)
    infinity = _INFINITY_32 if values.itemsize == 4 else _INFINITY_64
    rows, labels, bits = layout.row, layout.label, layout.bits
    rounds = _round_keys(layout.key, position)
    ties, moves = 0, _REPAIR_MOVES_PER_VALUE * key.size
    for r in range(1, key.size):
        moving = key[uint32(r)]
        if moving ^ key[uint32(r - 1)] > tag_mask:
            continue
        row = rows[moving & tag_mask]
        value = _ordered(values, row) if is_float else values[row]
        if is_float and abs(value) > infinity:
            value = _LARGEST_64
        hole, tied = r, False
        while hole and moving ^ key[hole - 1] <= tag_mask:
            other_row = rows[key[hole - 1] & tag_mask]
            other = _ordered(values, other_row) if is_float else values[other_row]
            if is_float and abs(other) > infinity:
                other = _LARGEST_64
            if other < value:
                break
            if other == value:
                tied = True
                if hashed or _hash(labels[other_row], rounds, bits) < _hash(
                    labels[row], rounds, bits
                ):
                    break
            key[hole] = key[hole - 1]
            hole -= 1
        key[hole] = moving
        ties += tied
        moves -= r - hole
        if moves < 0:
            return max(ties, shared), False
        shared -= 1
        if shared == 0:
            break
    return ties, True


@compiled
def _impute(
    values: np.ndarray,
    layout: Layout,
    priority: np.ndarray,
    key: np.ndarray,
    row_of: np.ndarray,
    rank: np.ndarray,
) -> None:
    """Missing entries take the rank of their priority, and the others share out the rest."""
    tag_mask = key.dtype.type((1 << layout.bits) - 1)
    infinity = _INFINITY_32 if values.itemsize == 4 else _INFINITY_64
    n = values.size
    row_of[:] = n
    for i in range(n):
        row_of[priority[i]] = i
    r = observed = 0
    for row in row_of:
        if row == n:
            continue
        r += 1
        if abs(_ordered(values, row)) > infinity:
            rank[layout.place[row]] = r
        else:
            rank[key[observed] & tag_mask] = r
            observed += 1


@compiled
def _priorities(layout: Layout, position: int, priority: np.ndarray) -> None:
    rounds, labels, bits = _round_keys(layout.key, position), layout.label, layout.bits
    for i in range(labels.size):
        priority[i] = _hash(labels[i], rounds, bits)


@compiled
def _round_keys(key: int, position: int) -> tuple[tuple[int, int], ...]:
    state = _mix(_mix((position & WORD) ^ key) ^ (position >> 32))
    return _round_key(state, 0), _round_key(state, 1), _round_key(state, 2), _round_key(state, 3)


@compiled
def _round_key(state: int, round_: int) -> tuple[int, int]:
    factor = _mix((state + 2 * round_ * STRIDE) & WORD) | 1
    return factor, _mix((state + (2 * round_ + 1) * STRIDE) & WORD)


@compiled
def _hash(label: int, rounds: tuple[tuple[int, int], ...], bits: int) -> uint32:
    mask, half = uint32((1 << bits) - 1), (bits // 2) & 15
    priority = uint32(label)
    for round_ in range(ROUNDS):
        factor, offset = rounds[round_]
        priority = uint32(uint32(priority * uint32(factor) + uint32(offset)) & mask)
        priority = uint32(priority ^ uint32(priority >> half))
    return priority


@compiled
def _mix(word: int) -> int:
    word = ((word ^ (word >> 16)) * MIXER) & WORD
    word = ((word ^ (word >> 16)) * MIXER) & WORD
    return word ^ (word >> 16)
