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

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from array_api_compat import array_namespace, device

from ..._util.arrays import Array, replace_rows, row_bincount, to_device_of
from .basis import Basis, fitted

SCORE_NODES, DIRECTION_NODES = 16, 32
STEEPEST_TILT = 300.0  # exp of twice this is still finite
ROUNDS = (3, 9, 27, 60)  # after which the bound is checked. The first is enough for most.
SETTLED = 1e-5  # a bound that gains less than this share in a round is final


class Sample(NamedTuple):
    values: Array  # (variables, m), with mean 0 and variance 1
    weights: Array  # (m,), which add up to 1


class Histogram(NamedTuple):
    nodes: Array  # (variables, nodes), evenly spaced
    weights: Array  # (variables, nodes)
    widest_gap: Array  # (variables,), between two neighbouring values


def describe(
    scores: Array, projections: Array, k: Array, basis: Basis, columns: Array
) -> tuple[Array, Sample, Sample]:
    """R, corrected for the variance, and the values of e and of c.

    `scores` and `projections` are rows of `Projected`. Each has a look of its own, at the first
    `k` directions.
    """
    xp = array_namespace(scores)
    directions, covariates = columns[:, : basis.n_directions], columns[:, basis.n_directions :]
    scores = xp.astype(scores, xp.float64, copy=False)
    z = xp.astype(projections[:, : basis.n_directions], xp.float64)
    z = xp.where(xp.arange(basis.n_directions, device=device(z)) < k[:, None], z, 0.0)
    length = xp.sqrt(xp.vecdot(z, z))
    z = z * (math.sqrt(basis.n) / length[:, None])

    if not basis.adjusted:
        places, shares = basis.support
        shown = to_device_of(z, basis.columns[places, : basis.n_directions])
        c = Sample(z @ shown.T, to_device_of(z, shares))
        counts = np.append(np.ones(scores.shape[1] - 1), basis.n - scores.shape[1] + 1)
        weights = to_device_of(z, counts / basis.n)
        e = scores - (scores @ weights)[:, None]
        spread = xp.sqrt(e**2 @ weights)
        return length / (spread * math.sqrt(basis.n)), Sample(e / spread[:, None], weights), c

    # A stratum of s observations has s − 1 degrees of freedom, which they share.
    freedom = 1 - 1 / basis.sizes[basis.stratum]
    weights = to_device_of(z, freedom / freedom.sum())
    scale = to_device_of(z, np.sqrt(freedom.sum() / np.where(freedom > 0, freedom, np.inf)))
    e = scores - fitted(scores, basis.edges, covariates)
    spread = xp.sqrt(xp.vecdot(e, e))
    e, c = e * scale / spread[:, None], (z @ directions.T) * (scale / math.sqrt(basis.n))
    variance = fitted(e**2, basis.edges, covariates)
    variance *= xp.astype(variance > 0, xp.float64)
    excess = xp.clip(((c**2 * variance) @ weights) / (variance @ weights), min=1.0)
    return length / (spread * xp.sqrt(excess)), Sample(e, weights), Sample(c, weights)


def histogram(sample: Sample, count: int) -> Histogram:
    """Each value shares its weight between the nodes on either side, and keeps its mean.

    That can only spread the values out, so it can only lower the information.
    """
    values, weights = sample
    xp = array_namespace(values)
    ascending = xp.sort(values, stable=False)
    low = ascending[:, :1]
    spacing = (ascending[:, -1:] - low) / (count - 1)
    place = (values - low) / spacing
    node = xp.clip(xp.floor(place), max=count - 2.0)
    index = xp.astype(node, xp.int64)
    whole = row_bincount(index, xp.broadcast_to(weights, index.shape), count, xp)
    onward = row_bincount(index, (place - node) * weights, count, xp)
    return Histogram(
        nodes=low + spacing * xp.arange(count, dtype=xp.float64, device=device(values)),
        weights=whole - onward + xp.roll(onward, 1, axis=-1),
        widest_gap=xp.max(ascending[:, 1:] - ascending[:, :-1], axis=-1),
    )


def corrected_share(
    correlation: Array,
    e: Histogram,
    c: Histogram,
    n: int,
    information: Callable[[Array, Histogram, Histogram], Array],
) -> Array:
    """R², corrected for continuity and skewness. `information` is as `least_information`."""
    xp = array_namespace(correlation)
    rho = xp.clip(correlation - e.widest_gap * c.widest_gap / (2 * n), min=0.0, max=1.0)
    return xp.minimum(rho**2, -xp.expm1(-2 * information(rho, e, c)))


def least_information(rho: Array, e: Histogram, c: Histogram, stage: int = 0) -> Array:
    """A lower bound on the mutual information of any coupling of e and c with E[ec] = rho.

    The best coupling has the density u(e) v(c) exp(t e c) against the independent one. Each round
    fits u and v to the margins, as Sinkhorn does, and takes a Newton step in t. Whatever t and v
    are, tρ + E log u + E log v is a lower bound.
    """
    xp = array_namespace(rho)
    (a, alpha, _), (b, beta, _) = e, c
    product = a[:, :, None] * b[:, None, :]
    largest = xp.max(xp.abs(a), axis=-1) * xp.max(xp.abs(b), axis=-1)
    t = xp.minimum(rho, 4 / largest)
    u, best = xp.exp(-((t[:, None] * a) ** 2) / 2), xp.zeros_like(rho)
    for _ in range(ROUNDS[stage]):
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

    unsettled = (gain > SETTLED * best) & (-xp.expm1(-2 * best) < rho**2)
    if stage == len(ROUNDS) - 1 or not xp.any(unsettled):
        return best
    (rows,) = xp.nonzero(unsettled)
    e, c = (Histogram(*(xp.take(part, rows, axis=0) for part in h)) for h in (e, c))
    longer = least_information(xp.take(rho, rows), e, c, stage + 1)
    return replace_rows(best, unsettled, longer, xp)
