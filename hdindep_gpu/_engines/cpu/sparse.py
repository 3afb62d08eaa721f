"""The rows of a CSR tile. Only their non-zero entries are sorted: the zeros are one tie group."""

from typing import Any, NamedTuple

import numpy as np
from numpy import int64, uint32, uint64

from ..._math.coefficient import CONSTANT, MISSING
from ..._util.jit import compiled
from .groups import INCOMPLETE, TIED, Groups
from .keys import AFTER_ALL, sort_value
from .layout import Layout
from .scores import Scored
from .values import as_integers, read_only, widened

_DIGITS = 256
_FEW_ENTRIES = 24  # are sorted sooner than the counters of the digits are cleared


class Rows(NamedTuple):
    values: np.ndarray  # as in keys.py
    is_float: bool
    slots: np.ndarray  # of each entry, or −1 if its observation is not used
    pointers: np.ndarray


class Entries(NamedTuple):
    """Room for one row. A radix sort goes back and forth between the two halves of each."""

    key: np.ndarray  # (2, longest row)
    index: np.ndarray  # (2, longest row), into the row
    counters: np.ndarray


def rows_of(tile: Any, slot_of_stored: np.ndarray) -> tuple[Rows, Entries]:
    pointers = tile.indptr.astype(int64)
    shape = (2, int(np.diff(pointers).max()))
    values, is_float = as_integers(np.ascontiguousarray(widened(tile.data)))
    if tile.dtype == uint64:  # widening has moved its zero
        values = read_only(np.unique(np.append(tile.data, uint64(0)), return_inverse=True)[1][:-1])
    entries = Entries(np.empty(shape, int64), np.empty(shape, uint32), np.empty(_DIGITS, uint32))
    return Rows(values, is_float, slot_of_stored.take(tile.indices), pointers), entries


@compiled
def group_rows(rows: Rows, first: int, layout: Layout, entries: Entries, groups: Groups) -> None:
    """The tie groups of the rows from `first` on, without strata."""
    n = layout.slot.size
    for j in range(groups.status.size):
        key, index, groups.status[j] = _sorted_row(rows, first + j, layout, entries)
        if groups.status[j] < 0:
            continue
        member, bounds, slots = groups.member[j], groups.bounds[j], rows.slots
        slots, zeros, zero_group, absent = slots[rows.pointers[first + j] :], n - key.size, 0, 0
        for r in range(key.size):
            zero_group += key[r] < 0 and (r == 0 or key[r] != key[r - 1])
            absent += rows.is_float and key[r] == AFTER_ALL
        for slot in range(n):
            member[slot] = zero_group
        bounds[0], bounds[zero_group + 1], groups.absent[j, 0], runs = 0, n, absent, 0
        for r in range(key.size):
            opens, positive = r == 0 or key[r] != key[r - 1], key[r] > 0
            runs += opens
            member[slots[index[r]]] = group = runs - 1 + positive
            bounds[group + 1] = r + 1 + positive * zeros
        bounds[zero_group + 1] = bounds[zero_group] + zeros


@compiled
def score_rows(
    rows: Rows,
    layout: Layout,
    entries: Entries,
    score_sums: np.ndarray,
    twice_mid: np.ndarray,
    scored: Scored,
    excess: np.ndarray,
) -> None:
    """As `_math/smooth/sparse.py`: each entry's `excess` over the score of its stratum's zeros.

    `twice_mid` is n zeros, before and after. A variable with NaN is marked, and not imputed.
    """
    n, edges, all_zero = layout.slot.size, layout.edges, 0
    for k in range(edges.size - 1):
        all_zero += 2 * (int64(edges[k + 1] - edges[k]) ** 2 - 1)
    for j in range(scored.variation.size):
        key, index, status = _sorted_row(rows, j, layout, entries)
        if status < 0 or status & INCOMPLETE:
            scored.variation[j] = status if status < 0 else MISSING
            scored.tied_share[j] = scored.squares[j] = 0
            continue
        values, slots = rows.values[rows.pointers[j] :], rows.slots[rows.pointers[j] :]
        if edges.size > 2:
            for r in range(key.size):
                key[r] = layout.stratum[slots[index[r]]]
            _sort(entries, key.size)
            for r in range(key.size):
                key[r] = sort_value(values, rows.is_float, int64(index[r]))

        own, sixths, pairs, squares, stop = excess[rows.pointers[j] :], all_zero, 0, 0.0, 0
        while stop < key.size:  # the entries of one stratum
            start = stop
            k, negative = layout.stratum[slots[index[start]]], 0
            first, last = int64(edges[k]), int64(edges[k + 1]) - 1
            while stop < key.size and slots[index[stop]] <= last:
                negative, stop = negative + (key[stop] < 0), stop + 1
            zeros, zeros_low = last + 1 - first - (stop - start), first + negative
            zero_score = (score_sums[zeros_low + zeros] - score_sums[zeros_low]) / max(zeros, 1)
            pairs, squares = pairs + zeros * (zeros - 1), squares + zeros * zero_score**2
            # In sixths, as if all neighbours were zeros. Each entry then replaces a zero.
            zero_mid, between_zeros = 2 * zeros_low + zeros, 2 * zeros + 2
            sixths += (last - first) * between_zeros - 2 * ((last + 1 - first) ** 2 - 1)

            end = start
            while end < stop:  # one tie group
                begin = end
                while end < stop and key[end] == key[begin]:
                    end += 1
                size, low = end - begin, first + begin - start + zeros * (key[begin] > 0)
                score, mid = (score_sums[low + size] - score_sums[low]) / size, 2 * low + size
                pairs, squares = pairs + size * (size - 1), squares + size * score**2
                for r in range(begin, end):
                    slot = slots[index[r]]
                    own[index[r]], twice_mid[slot] = score - zero_score, mid
                    for side in (slot - 1, slot + 1):
                        if first <= side <= last:
                            other = twice_mid[side] if twice_mid[side] else zero_mid
                            sixths += 3 * (abs(mid - other) - abs(zero_mid - other))
                            sixths += (mid == other) * (2 * size + 2)
                            sixths -= (zero_mid == other) * between_zeros
        for r in range(key.size):
            twice_mid[slots[index[r]]] = 0
        scored.variation[j] = (sixths + 5) // 6
        scored.tied_share[j], scored.squares[j] = pairs / (n * (n - 1)), squares


@compiled
def _sorted_row(
    rows: Rows, j: int, layout: Layout, entries: Entries
) -> tuple[np.ndarray, np.ndarray, int]:
    """The keys and indices of the non-zero entries that are used, by value, and the status."""
    start, stop = rows.pointers[j], rows.pointers[j + 1]
    values, slots = rows.values[start:stop], rows.slots[start:stop]
    key, index, count = entries.key[0], entries.index[0], 0
    for i in range(values.size):
        key[count], index[count] = sort_value(values, rows.is_float, i), i
        count += (key[count] != 0) & (slots[i] >= 0)
    _sort(entries, count)
    observed = count
    while rows.is_float and observed and key[observed - 1] == AFTER_ALL:
        observed -= 1
    status = TIED + INCOMPLETE * (observed < count)
    if observed < count and not layout.impute:
        status = MISSING
    elif observed == 0 or (count == layout.slot.size and key[0] == key[observed - 1]):
        status = CONSTANT
    return key[:count], index[:count], status


@compiled
def _sort(entries: Entries, count: int) -> None:
    """A stable sort of the first halves: by each byte in which the keys differ, lowest first."""
    key, index, counters = entries.key[0], entries.index[0], entries.counters
    if count <= _FEW_ENTRIES:
        for r in range(1, count):
            moving, own, hole = key[r], index[r], r
            while hole and key[hole - 1] > moving:
                key[hole], index[hole] = key[hole - 1], index[hole - 1]
                hole -= 1
            key[hole], index[hole] = moving, own
        return
    least, varying = key[0], uint64(0)
    for r in range(count):
        least = min(least, key[r])
    for r in range(count):
        varying |= uint64(key[r] - least)
    shift, mask, side = uint64(0), uint64(_DIGITS - 1), 0
    while shift < 64 and varying >> shift:
        if not (varying >> shift) & uint64(1):
            shift += uint64(1)
            continue
        for digit in range(_DIGITS):
            counters[digit] = 0
        for r in range(count):
            counters[uint64(key[r] - least) >> shift & mask] += 1
        total = uint32(0)
        for digit in range(_DIGITS):
            counters[digit], total = total, uint32(total + counters[digit])
        side = 1 - side
        next_key, next_index = entries.key[side], entries.index[side]
        for r in range(count):
            own_digit = uint64(key[r] - least) >> shift & mask
            place = counters[own_digit]
            next_key[place], next_index[place], counters[own_digit] = key[r], index[r], place + 1
        key, index, shift = next_key, next_index, shift + uint64(8)
    for r in range(count if side else 0):
        entries.key[0, r], entries.index[0, r] = key[r], index[r]
