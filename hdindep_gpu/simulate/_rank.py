"""The rank tests of Zhou, Xu, Zhu and Li (2024): ZXZL-D, ZXZL-R and ZXZL-τ*.

Their variance sums the order-6 U-statistic R over all p² pairs of variables. Without ties, two
identities make that cheap. With V the unbiased squared distance covariance of the ranks,

    V = 4 (n − 1) ((n − 2) R + D)    and    τ* = 12 D + 24 R.

V summed over pairs is one covariance of Manhattan distances, and Hoeffding's D needs only the
number of points below and to the left of each point, which is a population count of two bit sets.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray
from scipy.special import ndtr

from .._util.jit import compiled_allocating
from ._distance import covariance, manhattan_distances, u_centred

_D_WITH_ITSELF = 1 / 30
_R_WITH_ITSELF = 1 / 90


class RankSums(NamedTuple):
    """Sums over j of a statistic of (X, Y_j), and over j and k of R(Y_j, Y_k)."""

    d: float
    r: float
    tau_star: float
    r_within: float


def rank_sums(x: NDArray[np.floating], y: NDArray[np.floating]) -> RankSums:
    n, p = y.shape
    # Rows are in random order, so a rare tie from rounding may be broken by position.
    ranks = np.column_stack([x, y]).argsort(axis=0).argsort(axis=0)
    d_with_later = _hoeffding_with_later(np.ascontiguousarray(ranks))
    d = float(d_with_later[0])
    d_within = 2 * float(d_with_later[1:].sum()) + p * _D_WITH_ITSELF

    a = u_centred(manhattan_distances(ranks[:, 0]))
    b = u_centred(manhattan_distances(ranks[:, 1:]))
    r = (covariance(a, b) / (4 * (n - 1)) - d) / (n - 2)
    r_within = (covariance(b, b) / (4 * (n - 1)) - d_within) / (n - 2)
    return RankSums(d, r, 12 * d + 24 * r, r_within)


def normal_pvalue(total: float, r_within: float, n: int) -> float:
    """The p-value of `total`, which is the sum of D, of R or of τ*/36."""
    if r_within <= 0:  # an unbiased estimate of a variance can be, in a tiny sample
        return 1.0
    return float(ndtr(-total * math.sqrt(n * (n - 1) / 2 / (_R_WITH_ITSELF * r_within))))


def _lower_bit_count(typing_context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, args: builder.ctpop(args[0])


_bit_count: Any = intrinsic(_lower_bit_count)  # Numba has no population count of its own


@compiled_allocating
def _hoeffding_with_later(ranks: NDArray[np.int64]) -> NDArray[np.float64]:
    """For each column k of `ranks` (from 0), the sum over j > k of D(column j, column k)."""
    n, p = ranks.shape
    words = (n + 63) // 64
    sums = np.zeros(p)
    below = np.empty((words, p), np.int64)  # bit i of column j: is row i below the anchor?
    below_in_both = np.empty(p, np.int64)
    for anchor in range(n):
        below[:] = 0
        for i in range(n):
            word, bit = i // 64, i % 64
            for j in range(p):
                below[word, j] |= np.int64(ranks[i, j] < ranks[anchor, j]) << bit
        rank = ranks[anchor].astype(np.float64)
        for j in range(p):
            for k in range(j):
                below_in_both[k] = 0
            for word in range(words):
                own = below[word, j]
                for k in range(j):
                    below_in_both[k] += _bit_count(own & below[word, k])
            r = rank[j]
            for k in range(j):  # Hoeffding's formula, in the two ranks and that count
                s, c = rank[k], float(below_in_both[k])
                term = (r - 1) * (s - 1) * (r * s - 2.0 * (n - 2) * c)
                sums[k] += term + (n - 2.0) * (n - 3.0) * c * (c - 1)
    return sums / (float(n) * (n - 1) * (n - 2) * (n - 3) * (n - 4))
