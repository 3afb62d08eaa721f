"""The tail of S by a saddlepoint approximation, for any n above the exact table's.

Let K(λ) = log E exp(−λ(S − E S)/n), and write it as ½ Var(S/n) λ² · exp(g(λ)). The mean and the
variance are known exactly. The shape g is smooth in λ, so a spline through a few values gives
K's derivatives. It is also smooth in 1/n, so for large n it is extrapolated from three small n.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import interpolate, special

from ..coefficient import null_variance
from . import recursion

LARGEST_DIRECT_N = 600
_ANCHORS = (200, 300, 400)
_LOWEST_TILT = -20.0  # ξ ≈ −0.4, where the tail is 1 to many digits
_HIGHEST_EXTRAPOLATED_TILT = 300.0  # ξ ≈ 0.99
_KNOT_SPACING = 0.125  # in asinh λ
_POINTS_PER_KNOT = 8
_POINTS_TOWARDS_MONOTONE = 64


def score_function(n: int) -> Callable[[np.ndarray], np.ndarray]:
    """s ↦ Φ⁻¹(1 − P(S ≤ s)), strictly decreasing."""
    variation, score = _saddlepoints(n, _shape(n))
    extreme, extreme_score = _towards_monotone(n, variation[0], score[0])
    # Beyond the last saddlepoint the tail is 1 in floating point, and only the order matters.
    beyond = n * n / 2
    slope = (score[-1] - score[-2]) / (variation[-1] - variation[-2])
    return interpolate.PchipInterpolator(
        np.concatenate((extreme, variation, [beyond])),
        np.concatenate((extreme_score, score, [score[-1] + slope * (beyond - variation[-1])])),
    )


def _moments(n: int) -> tuple[float, float]:
    """The mean and the variance of S/n."""
    mean = (n * n - 1) / (3 * n)
    return mean, mean**2 * null_variance(n) / n


def _shape(n: int) -> interpolate.BSpline:
    """g, as a function of asinh λ."""
    if n <= LARGEST_DIRECT_N:
        knots, values = _exact_shape(n, highest_tilt=2.0 * n)
    else:
        knots, values = _anchor_shape()
        values = interpolate.barycentric_interpolate(1 / np.array(_ANCHORS), values, 1 / n, rng=0)
    return interpolate.make_interp_spline(knots, values, k=5)


@cache
def _anchor_shape() -> tuple[np.ndarray, np.ndarray]:
    shapes = [_exact_shape(n, _HIGHEST_EXTRAPOLATED_TILT) for n in _ANCHORS]
    return shapes[0][0], np.array([values for _, values in shapes])


def _exact_shape(n: int, highest_tilt: float) -> tuple[np.ndarray, np.ndarray]:
    first, last = (round(math.asinh(t) / _KNOT_SPACING) for t in (_LOWEST_TILT, highest_tilt))
    knots = np.arange(first, last + 1) * _KNOT_SPACING
    tilt = np.sinh(knots[knots != 0])
    mean, variance = _moments(n)
    centred = recursion.cumulant_function(n, -tilt / n) + tilt * mean
    return knots, np.insert(np.log(centred / (variance * tilt**2 / 2)), -first, 0)


def _saddlepoints(n: int, shape: interpolate.BSpline) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of s and its score, by ascending s. Each tilt λ is the saddlepoint of one s."""
    step = _KNOT_SPACING / _POINTS_PER_KNOT
    margin = 2 * _KNOT_SPACING  # a spline's derivatives are poor at its ends
    u = np.arange(shape.t[-1] - margin - step / 2, shape.t[0] + margin, -step)  # misses λ = 0
    tilt, stretch = np.sinh(u), np.cosh(u)
    slope = shape(u, 1) / stretch
    bend = (shape(u, 2) - slope * tilt) / stretch**2

    mean, variance = _moments(n)
    scale = variance * np.exp(shape(u))
    first_derivative = scale * tilt * (1 + tilt * slope / 2)
    second_derivative = scale * (1 + 2 * tilt * slope + tilt**2 * (bend + slope**2) / 2)

    # Lugannani and Rice's two roots, with the lattice correction, combined as Barndorff-Nielsen's
    # r*: that is a normal score already, so nothing underflows.
    w = tilt * np.sqrt(scale * (1 + tilt * slope))
    v = 2 * n * np.sinh(tilt / (2 * n)) * np.sqrt(second_derivative)
    return n * (mean - first_derivative) - 0.5, w + np.log(v / w) / w


def _towards_monotone(n: int, variation: float, score: float) -> tuple[np.ndarray, np.ndarray]:
    """Join the strongest saddlepoint to P(S = n − 1) = 2/n!.

    Out there the tail is an n-th power of the choices for one step, which grow linearly with s.
    """
    monotone = math.log(2) - math.lgamma(n + 1)
    most_log_choices = (special.log_ndtr(-score) - monotone) / n
    log_choices = np.linspace(0, most_log_choices, _POINTS_TOWARDS_MONOTONE, endpoint=False)
    share = np.expm1(log_choices) / np.expm1(most_log_choices)
    return n - 1 + share * (variation - n + 1), -special.ndtri_exp(monotone + n * log_choices)
