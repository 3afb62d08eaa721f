"""The scores of a CSR tile and their projections, as in `_math/smooth/sparse.py`."""

from typing import Any

import numpy as np
from numpy import float32, int64

from ...._math.coefficient import CONSTANT, MISSING
from ...._math.smooth.basis import Basis
from ...._util.jit import compiled
from ..values import read_only, sort_value
from ..ways import Scored, empty_scored
from .entries import Entries, Rows, is_constant, rows_of, sort_entries, sorted_row
from .projection import SparseProjection


class SparseScorer:
    def __init__(self, basis: Basis, n_stored: int) -> None:
        self._basis, self._slots = basis, basis.places(n_stored).astype(np.int32)
        self._strata = basis.edges, basis.stratum.astype(np.uint32)
        self._project = SparseProjection(basis.columns, self._slots)

    def score(self, tile: Any) -> tuple[Scored, np.ndarray, Any]:
        """Also the projections, and a sparse matrix of each score's excess over the zeros'."""
        from scipy import sparse

        basis, count = self._basis, tile.shape[0]
        rows, entries = rows_of(tile, self._slots)
        scored, excess = empty_scored(count), np.zeros(rows.values.size, float32)
        twice_mid = np.zeros(basis.n, np.uint32)
        _score_rows(rows, entries, *self._strata, basis.score_sums, twice_mid, scored, excess)
        projections = self._project(excess, read_only(tile.indices), rows.pointers)
        slots = np.maximum(rows.slots, 0, out=rows.slots)  # an entry that is not used has no excess
        return scored, projections, sparse.csr_array((excess, slots, tile.indptr), (count, basis.n))


@compiled
def _score_rows(
    rows: Rows,
    entries: Entries,
    edges: np.ndarray,
    stratum: np.ndarray,
    score_sums: np.ndarray,
    twice_mid: np.ndarray,
    scored: Scored,
    excess: np.ndarray,
) -> None:
    """`twice_mid` is n zeros, before and after. A variable with NaN is marked, and not imputed."""
    n, all_zero = stratum.size, 0
    for k in range(edges.size - 1):
        all_zero += 2 * (int64(edges[k + 1] - edges[k]) ** 2 - 1)
    for j in range(scored.variation.size):
        key, index, absent = sorted_row(rows, j, entries)
        if absent or is_constant(key, absent, n):
            scored.variation[j] = MISSING if absent else CONSTANT
            scored.tied_share[j] = scored.squares[j] = 0
            continue
        values, slots = rows.values[rows.pointers[j] :], rows.slots[rows.pointers[j] :]
        if edges.size > 2:
            for r in range(key.size):
                key[r] = stratum[slots[index[r]]]
            sort_entries(entries, key.size)
            for r in range(key.size):
                key[r] = sort_value(values, rows.is_float, int64(index[r]))

        own, sixths, pairs, squares, stop = excess[rows.pointers[j] :], all_zero, 0, 0.0, 0
        while stop < key.size:  # the entries of one stratum
            start = stop
            k, negative = stratum[slots[index[start]]], 0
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
