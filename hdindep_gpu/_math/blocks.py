"""The blocks of the multiplier bootstrap: their size, their number and their sums."""

import math
import numbers

from .._util.arrays import Array, Namespace
from .coefficient import null_variance


def optimal_block_size(n: int) -> int:
    """The block size q that the bootstrap tests use by default.

    It minimises the mean squared error of the bootstrap's variance under independence
    (Olivares, Olma and Wilhelm, 2025). It is close to (n/16)^⅓, and not monotone in n.

    Parameters
    ----------
    n : int
        The number of observations, at least 2.

    References
    ----------
    Olivares, Olma and Wilhelm (2025). A powerful bootstrap test of independence in high
    dimensions. arXiv:2503.21715, section 2.3.

    Examples
    --------
    >>> import hdindep_gpu as hd
    >>> [hd.optimal_block_size(n) for n in (48, 225, 226, 500)]
    [1, 3, 2, 3]
    """
    if isinstance(n, bool) or not isinstance(n, numbers.Integral):
        raise TypeError(f"n is a number of observations and must be an integer, not {n!r}.")
    if n < 2:
        raise ValueError(f"n must be at least 2, not {n}.")
    n = int(n)
    root = math.cbrt(n / 16)
    larger, smaller = math.ceil(root), max(1, math.floor(root))
    return min(larger, smaller, key=lambda q: variance_mse(n, q))


def variance_mse(n: int, q: int) -> float:
    """The mean squared error of the bootstrap's estimate of vₙ, from Lemma 1."""
    m = block_count(n, q)
    if m == 0:
        return math.inf
    spread = {1: 7 / 20, 2: 1353 / 2800}.get(q, 8 / 25 + 88 / (175 * q) - 229 / (700 * q * q))
    return spread / m + (block_variance(q) / q - null_variance(n)) ** 2


def block_count(n: int, q: int) -> int:
    """m, the number of big blocks."""
    return (n - 1) // (q + 1)


def block_variance(q: int) -> float:
    """The variance of a sum of q consecutive W under independence (Remark 3)."""
    return 0.4 * q + 0.1


def block_sums(ranks: Array, q: int, xp: Namespace) -> Array:
    """Â, as float32: sums of q consecutive W, with one W skipped after each.

    Wᵢ = 2 − 3|uᵢ₊₁ − uᵢ| − 6uᵢ(1 − uᵢ) for u = r/n, as in equation (3). The sums run over n²W,
    a whole number, so every engine rounds the same exact value and returns the same bits.
    """
    count, n = ranks.shape
    m = block_count(n, q)
    r = xp.reshape(xp.astype(ranks[:, : m * (q + 1)], xp.float64), (count, m, q + 1))
    here, following = r[..., :-1], r[..., 1:]
    w = 2 * n * n - 3 * n * xp.abs(following - here) - 6 * here * (n - here)
    return xp.astype(xp.sum(w, axis=-1) * (1 / (n * n)), xp.float32)


def studentised(sums: Array, xp: Namespace) -> Array:
    """(Â − mean) / (√m · sd), which has length 1. Equal block sums give 0."""
    centred = sums - sums[:, :1]  # exactly 0 if all are equal, which the mean need not give
    centred -= xp.mean(centred, axis=-1, keepdims=True)
    length = xp.sqrt(xp.vecdot(centred, centred))[:, None]
    centred /= xp.where(length > 0, length, 1.0)
    return centred
