"""Step 5: lower R² where the Beta tail would be too small.

That tail treats the residual scores e as a direction drawn at random. With ties they are skewed
and take few values, and with covariates or strata their variance need not be constant. Let c be
the direction that a look fitted, so that R is the correlation of e and c. Three things lower it:

- Variance. R² is divided by the variance of e where c lies, if that exceeds the mean variance.
- Continuity. R moves in steps when two observations are swapped. Half a step is taken off.
- Skewness. A rearrangement reaches R with a chance of about exp(−νI), where I is the least mutual
  information of any coupling of the values of e and c that has the correlation R. For normal
  values I = −½ log(1 − R²). R² is lowered to the value for which that is so.

This is our own construction. It is backed by simulation, not by a theorem.
"""

from typing import NamedTuple

import numpy as np
from array_api_compat import array_namespace, device

from ..._util.arrays import Array, Namespace, replace_rows, row_bincount, to_device_of
from .basis import Basis, fitted

SCORE_NODES, DIRECTION_NODES = 16, 32
STEEPEST_TILT = 300.0  # exp of twice this is still finite
MOST_ROUNDS = 24
SETTLED = 1e-5  # a bound that gains less than this share in a round is final
_FIRST_ROUNDS = 3  # enough for most


class Histogram(NamedTuple):
    """Evenly spaced nodes, and their weights: both (variables, nodes)."""

    nodes: Array
    weights: Array


def describe(
    scores: Array, k: Array, basis: Basis, columns: Array
) -> tuple[Array, Histogram, Histogram]:
    """R after the first two corrections, and the values of e and of c, scaled to variance 1.

    Each row of `scores` has a look of its own, at the first `k` directions.
    """
    xp = array_namespace(scores)
    directions, covariates = columns[:, : basis.n_directions], columns[:, basis.n_directions :]
    scores = xp.astype(scores, xp.float64, copy=False)
    e = _unit(scores - fitted(scores, basis.edges, covariates), xp)
    in_look = xp.arange(basis.n_directions, device=device(scores)) < k[:, None]
    c = _unit(xp.where(in_look, e @ directions, 0.0), xp) @ directions.T
    correlation = xp.vecdot(e, c)

    # A stratum of s observations has s − 1 degrees of freedom, which they share.
    freedom = 1 - 1 / basis.sizes[basis.stratum]
    weights = to_device_of(scores, freedom / freedom.sum())
    scale = to_device_of(scores, np.sqrt(freedom.sum() / np.where(freedom > 0, freedom, np.inf)))
    e_values, c_values = e * scale, c * scale

    step = _widest_gap(e_values, xp) * _widest_gap(c_values, xp) / basis.n
    correlation = xp.clip(correlation - step / 2, min=0.0)
    if basis.adjusted:
        variance = xp.clip(fitted(e_values**2, basis.edges, covariates), min=0.0)
        excess = xp.vecdot(c**2, variance) / (variance @ weights)
        correlation = correlation / xp.sqrt(xp.clip(excess, min=1.0))
    return (
        correlation,
        histogram(e_values, weights, SCORE_NODES),
        histogram(c_values, weights, DIRECTION_NODES),
    )


def corrected_share(correlation: Array, information: Array) -> Array:
    xp = array_namespace(correlation)
    return xp.minimum(correlation**2, -xp.expm1(-2 * information))


def histogram(values: Array, weights: Array, count: int) -> Histogram:
    """Each value shares its weight between the nodes on either side, and keeps its mean.

    That can only spread the values out, so it can only lower the information.
    """
    xp = array_namespace(values)
    low = xp.min(values, axis=-1, keepdims=True)
    spacing = (xp.max(values, axis=-1, keepdims=True) - low) / (count - 1)
    place = (values - low) / spacing
    node = xp.floor(place)
    index = xp.astype(node, xp.int64)
    whole = row_bincount(index, xp.broadcast_to(weights, index.shape), count, xp)
    onward = row_bincount(index, (place - node) * weights, count, xp)
    shares = whole - onward + xp.roll(onward, 1, axis=-1)
    nodes = low + spacing * xp.arange(count, dtype=xp.float64, device=device(values))
    return Histogram(nodes, shares)


def least_information(rho: Array, e: Histogram, c: Histogram, rounds: int = _FIRST_ROUNDS) -> Array:
    """A lower bound on the mutual information of any coupling of e and c with E[ec] = rho.

    The best coupling has the density u(e) v(c) exp(t e c) against the independent one. Each round
    fits u and v to the margins, as Sinkhorn does, and takes a Newton step in t. Whatever t and v
    are, tρ + E log u + E log v is a lower bound.
    """
    xp = array_namespace(rho)
    (a, alpha), (b, beta) = e, c
    product = a[:, :, None] * b[:, None, :]
    largest = xp.max(xp.abs(a), axis=-1) * xp.max(xp.abs(b), axis=-1)
    t = xp.minimum(rho, 4 / largest)
    u, best = xp.exp(-((t[:, None] * a) ** 2) / 2), xp.zeros_like(rho)
    for _ in range(rounds):
        kernel = xp.exp(t[:, None, None] * product)
        v = 1 / ((alpha * u)[:, None, :] @ kernel)[:, 0, :]
        given_e = kernel @ xp.stack((beta * v, beta * v * b, beta * v * b**2), axis=-1)
        u = 1 / given_e[..., 0]
        bound = t * rho + xp.vecdot(alpha, xp.log(u)) + xp.vecdot(beta, xp.log(v))
        gain, best = xp.abs(bound - best), xp.maximum(best, bound)

        # The slope of E[ec] in t is the variance of ec that neither margin accounts for.
        mean, square = a * u * given_e[..., 1], a**2 * u * given_e[..., 2]
        given_c = xp.stack((alpha * u * a, alpha * u * mean), axis=1) @ kernel
        rest = v * (b * given_c[:, 0, :] - given_c[:, 1, :])
        slope = xp.vecdot(alpha, square - mean**2) - xp.vecdot(beta, rest**2)
        newton = t + (rho - xp.vecdot(alpha, mean)) / xp.clip(slope, min=1e-9)
        step = xp.minimum(xp.clip(newton, min=t / 2, max=2 * t), STEEPEST_TILT / largest) - t
        t, u = t + step, u * xp.exp(-step[:, None] * mean)
        u = u / xp.max(u, axis=-1, keepdims=True)

    unsettled = gain > SETTLED * best
    if rounds == MOST_ROUNDS or not xp.any(unsettled):
        return best
    (rows,) = xp.nonzero(unsettled)
    e, c = (Histogram(*(xp.take(part, rows, axis=0) for part in h)) for h in (e, c))
    longer = least_information(xp.take(rho, rows), e, c, min(3 * rounds, MOST_ROUNDS))
    return replace_rows(best, unsettled, longer, xp)


def _unit(rows: Array, xp: Namespace) -> Array:
    return rows / xp.sqrt(xp.vecdot(rows, rows))[:, None]


def _widest_gap(values: Array, xp: Namespace) -> Array:
    ascending = xp.sort(values, stable=False)
    return xp.max(ascending[:, 1:] - ascending[:, :-1], axis=-1)
