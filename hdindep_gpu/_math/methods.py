"""What tells the five methods apart: the scale of the statistic, and that of the draws."""

import math
from typing import Literal, TypeAlias

import numpy as np

from .blocks import block_variance
from .coefficient import null_variance, xi_from_variation

Method: TypeAlias = Literal["bmb0", "bmb1", "bmb2", "calibrated", "holm"]

# With fewer blocks a studentised bootstrap rejects almost every true null.
FEWEST_BLOCKS = {"bmb0": 2, "bmb1": 2, "bmb2": 10, "calibrated": 10}
STUDENTISED = ("bmb2", "calibrated")


def statistic(method: Method, variation: np.ndarray, n: int) -> np.ndarray:
    """t, for each S."""
    if method in ("calibrated", "holm"):
        from .null import null_of

        return null_of(n).score(variation)
    variance = 1 if method == "bmb0" else null_variance(n)
    return math.sqrt(n / variance) * xi_from_variation(variation, n)


def draws(
    method: Method, products: np.ndarray, draw: np.ndarray, multipliers: np.ndarray, q: int
) -> np.ndarray:
    """T, from the products ε_b·Â that the pass keeps, where `draw` holds each one's b.

    Every map here is increasing for a fixed b, so it takes staircases to staircases.
    """
    products = products.astype(np.float64)
    m = multipliers.shape[1]
    if method == "bmb2":
        return products
    if method == "calibrated":
        length = math.sqrt(m) * multipliers.std(axis=1, dtype=np.float64)[draw]
        return _score_of_correlation(products / np.where(length > 0, length, np.inf), m)
    return products / math.sqrt(m * (q if method == "bmb0" else block_variance(q)))


def _score_of_correlation(correlation: np.ndarray, m: int) -> np.ndarray:
    """The normal score of the sample correlation of m normals with a fixed vector."""
    from scipy import special

    size = np.minimum(np.abs(correlation), 1 - np.finfo(np.float64).eps)
    tail = special.stdtr(m - 2, -size * np.sqrt((m - 2) / (1 - size**2)))
    return np.copysign(special.ndtri(np.maximum(tail, np.finfo(np.float64).tiny)), correlation)
