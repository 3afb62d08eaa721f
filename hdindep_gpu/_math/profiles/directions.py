"""The functions of X that curves are made of.

Groups get their indicators. Any other X gets a line and cosines of its rank; cosines alone are flat
at both ends, and would ripple along a trend. They are turned into orthonormal directions of rising
roughness (Demmler and Reinsch 1975), so that each can be shrunk by itself.
"""

from typing import NamedTuple

import numpy as np

from ..smooth.basis import rank_fractions
from .adjustment import NEGLIGIBLE, Adjustment
from .values import standardised

_FEWEST_COSINES, _MOST_COSINES, _LARGEST_BASIS = 32, 128, 2**23
_FEWEST_KNOTS = 12
_REFERENCE_FREQUENCY = 16  # its roughness counts as 1, which keeps the eigenproblem well scaled


class Directions(NamedTuple):
    columns: np.ndarray  # (n, K), orthonormal, with the design taken out
    functions: np.ndarray  # (levels, K): the same, with nothing taken out but their means
    frequencies: np.ndarray  # (K,): the half periods of each along X


def directions_for(
    level: np.ndarray, numbers: np.ndarray, grouped: bool, adjustment: Adjustment
) -> Directions:
    """`level` is each observation's index into `numbers`, the distinct values of X."""
    if grouped:
        shapes, roughness = np.eye(numbers.size), np.ones(numbers.size)
    else:
        shapes, roughness = _line_and_cosines(level, numbers, adjustment.degrees_of_freedom)
    observed, length = shapes[level], np.sqrt(level.size / 2)  # that of a cosine
    left = adjustment.residuals(observed.T) / length
    weights, frequencies = _smoothest_first(left @ left.T, roughness)
    functions = (shapes - observed.mean(axis=0)) @ weights / length
    return Directions(left.T @ weights, functions, frequencies)


def _line_and_cosines(
    level: np.ndarray, numbers: np.ndarray, degrees_of_freedom: int
) -> tuple[np.ndarray, np.ndarray]:
    """(levels, K) functions of X, and the (K,) integrals of their squared curvature."""
    u = np.empty(numbers.size)
    u[level] = rank_fractions(level)
    u = _evened(u, numbers, level.size)
    most = min(_MOST_COSINES, max(_FEWEST_COSINES, _LARGEST_BASIS // level.size))
    k = np.arange(1, 1 + min(most, u.size - 2, 2 * degrees_of_freedom // 3))
    shapes = np.column_stack((u, np.cos(np.pi * k * u[:, None])))
    return shapes, (np.array([0, *k]) / _REFERENCE_FREQUENCY) ** 4


def _evened(u: np.ndarray, numbers: np.ndarray, n: int) -> np.ndarray:
    """The rank fractions as a smooth function of X, since their chance steps would kink a curve.

    With √n knots, none moves by much more than its own sampling error.
    """
    from scipy.interpolate import PchipInterpolator

    if u.size <= _FEWEST_KNOTS:  # so few values were chosen, perhaps on a log scale
        return u
    place = standardised(numbers[None].astype(np.float64)).values[0]
    even = np.linspace(u[0], u[-1], max(_FEWEST_KNOTS, round(n**0.5)))
    knots = np.unique(np.searchsorted(u, even))
    if not np.isfinite(numbers).all() or np.diff(place[knots]).min() < NEGLIGIBLE:
        return u
    return PchipInterpolator(place[knots], u[knots])(place)


def _smoothest_first(gram: np.ndarray, roughness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights that make the shapes orthonormal, and each result's half periods along X."""
    from scipy import linalg

    fidelity, vectors = linalg.eigh(gram, gram + np.diag(roughness + NEGLIGIBLE**1.5))
    (order,) = np.nonzero(fidelity > 100 * NEGLIGIBLE)
    fidelity, vectors = fidelity[order[::-1]], vectors[:, order[::-1]]
    frequencies = _REFERENCE_FREQUENCY * np.maximum(1 / fidelity - 1, 0) ** 0.25
    return vectors / np.sqrt(fidelity), frequencies
