"""The distance covariance tests: dcov.test, dcorT.test and ZZYS-agg.dcov."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from .._util.jit import compiled_allocating

Matrix = NDArray[np.float64]

_GRAM_VARIABLES = 4096  # bounds the float64 copy of y
_ARRANGEMENTS = 8  # at a time, so that they stay in the L1 cache
_LANES = 32


def euclidean_distances(y: NDArray[np.floating]) -> Matrix:
    """Between the rows of `y`, from their Gram matrix."""
    gram = np.zeros((len(y), len(y)))
    for first in range(0, y.shape[1], _GRAM_VARIABLES):
        part = y[:, first : first + _GRAM_VARIABLES].astype(np.float64)
        gram += part @ part.T
    lengths = gram.diagonal().copy()
    gram *= -2
    gram += lengths
    gram += lengths[:, None]
    return np.sqrt(np.maximum(gram, 0, out=gram), out=gram)


def manhattan_distances(y: NDArray[np.number]) -> Matrix:
    """The sum of the distance matrices of the columns of `y`, or that of one vector."""
    return _manhattan(np.ascontiguousarray(y.reshape(len(y), -1).T, dtype=np.float64))


def u_centred(distances: Matrix) -> Matrix:
    """The centring of Székely and Rizzo (2014), which makes `covariance` unbiased."""
    n = len(distances)
    sums = distances.sum(axis=0)
    effects = sums / (n - 2) - sums.sum() / (2 * (n - 1) * (n - 2))
    centred = distances - effects
    centred -= effects[:, None]
    np.fill_diagonal(centred, 0)
    return centred


def covariance(a: Matrix, b: Matrix) -> float:
    """The unbiased squared distance covariance V, from two U-centred matrices."""
    n = len(a)
    return float(np.vdot(a, b)) / (n * (n - 3))


def t_test_pvalue(x: NDArray[np.floating], distances: Matrix) -> float:
    """dcorT.test for Euclidean `distances`, and ZZYS-agg.dcov for Manhattan ones.

    V is bilinear in the distance matrices, so the sums of V(X, Y_j) and of V(Y_j, Y_k) that
    ZZYS-agg.dcov needs are single covariances with the Manhattan matrix: O(n²p), not O(n²p²).
    """
    a, b = u_centred(manhattan_distances(x)), u_centred(distances)
    r = covariance(a, b) / math.sqrt(covariance(a, a) * covariance(b, b))
    if abs(r) >= 1:
        return float(r < 0)
    freedom = len(x) * (len(x) - 3) / 2 - 1
    return float(stdtr(freedom, -r * math.sqrt(freedom / (1 - r * r))))


def permutation_pvalue(
    x: NDArray[np.floating], distances: Matrix, n_resamples: int, rng: np.random.Generator
) -> float:
    """dcov.test: the rank of the distance covariance among those of permutations of `x`."""
    # Centring one matrix is enough, so a permutation only moves the n values of x.
    effects = distances.mean(axis=0) - distances.mean() / 2
    centred = distances - effects
    centred -= effects[:, None]
    arrangements = np.tile(np.asarray(x - x.mean(), np.float32), (n_resamples + 1, 1))
    rng.permuted(arrangements[1:], axis=1, out=arrangements[1:])
    statistics = _weighted_gaps(arrangements, np.tril(centred.astype(np.float32)))
    return float(np.mean(statistics >= statistics[0]))


@compiled_allocating
def _manhattan(variables: Matrix) -> Matrix:
    n = variables.shape[1]
    distances = np.zeros((n, n))
    for i in range(n):
        row = distances[i]
        for values in variables:
            value = values[i]
            for k in range(i):
                row[k] += abs(values[k] - value)
        distances[:i, i] = row[:i]
    return distances


@partial(compiled_allocating, fastmath=True)  # lets the sums vectorise
def _weighted_gaps(x: NDArray[np.float32], weights: NDArray[np.float32]) -> NDArray[np.float64]:
    """For each row of `x`, Σ weights[i, k] |x[i] − x[k]|, with lower triangular weights."""
    count, n = x.shape
    sums = np.zeros(count)
    for first in range(0, count, _ARRANGEMENTS):
        for i in range(n):
            row = weights[i]
            for b in range(first, min(first + _ARRANGEMENTS, count)):
                values, total = x[b], np.float32(0)
                for k in range(min(n, (i // _LANES + 1) * _LANES)):  # whole vectors
                    total += row[k] * abs(values[i] - values[k])
                sums[b] += total
    return sums
