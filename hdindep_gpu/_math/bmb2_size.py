"""The true size of `bmb2` on p independent variables.

A studentised draw is |ε − mean| · ρ. The length is χ with m − 1 degrees of freedom, and ρ, the
correlation of ε with a variable's block sums, has the law of a coordinate of a random unit
vector. That bounds the draws, and makes their tail lighter than the statistic's. Taking the p
correlations as independent gives the critical value, and the exact tail of ξ then gives the size.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from .coefficient import null_variance
from .null import null_of

_QUADRATURE_POINTS = 2000


@lru_cache(maxsize=256)
def predicted_size(n: int, p: int, m: int, alpha: float) -> float:
    quantiles = (np.arange(_QUADRATURE_POINTS) + 0.5) / _QUADRATURE_POINTS
    lengths = np.sqrt(special.chdtri(m - 1, quantiles))
    half = (m - 2) / 2  # (1 − ρ)/2 is Beta(half, half)

    def bootstrap_tail(value: float) -> float:
        one = special.betainc(half, half, np.clip((1 - value / lengths) / 2, 0, 1))
        return float(np.mean(_any_of(p, one)))

    longest = lengths.max()
    critical = optimize.brentq(lambda value: bootstrap_tail(value) - alpha, -longest, longest)
    xi = critical * math.sqrt(null_variance(n) / n)
    weakest_rejected = math.ceil((1 - xi) * (n * n - 1) / 3) - 1
    if weakest_rejected < n - 1:
        return 0.0
    return float(_any_of(p, null_of(n).tail(np.minimum(weakest_rejected, n * n // 2 - 1))))


def _any_of(count: int, probability: np.ndarray) -> np.ndarray:
    return -np.expm1(special.xlog1py(count, -probability))
