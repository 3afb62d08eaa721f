"""Step 1: each value becomes the normal score of its rank, and tied values the mean of theirs.

Each row of a matrix is a variable, with its observations in the order of the basis.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from array_api_compat import array_namespace, device

from ..._util.arrays import Array, Namespace, lookup, running_max, sortable, to_device_of
from ..paper import mark_untested, without_nan
from ..plan import Plan
from ..ranks import reorder
from .basis import Basis


class Projected(NamedTuple):
    """What an engine supplies for a tile. The arrays are on its device."""

    variation: Array  # the mean of S over all ways to break ties, rounded up; or why it has none
    tied_share: Array  # the chance that two observations tie. Not read if the basis is adjusted.
    squares: Array  # the sum of the squared scores
    projections: Array  # (variables, K + r): the scores times `Basis.columns`
    # The (rows, n) scores of the variables with these indices, up to a constant in each stratum.
    scores_of: Callable[[np.ndarray], Array]
    # If the basis is not adjusted they may be in any order, and in only this many columns, of
    # which the last stands for all that are left out.
    width: int | None = None


def project(values: Array, positions: Array, plan: Plan, columns: Array) -> Projected:
    """For a tile as a source reads it. `columns` are those of the basis, on the tile's device."""
    xp, basis = array_namespace(values), plan.basis
    assert basis
    values = xp.take(sortable(values, xp), to_device_of(values, basis.order), axis=-1)
    values, missing = without_nan(values, xp)
    complete = values
    if plan.impute and missing is not None:
        complete, missing = _imputed(values, missing, positions, plan, xp), None

    low, high = tie_spans(complete, basis, xp)
    sums, size = to_device_of(values, basis.score_sums), xp.astype(high - low, xp.float64)
    scores = (lookup(sums, high, xp) - lookup(sums, low, xp)) / size
    return Projected(
        variation=mark_untested(_mean_variation(low, high, basis, xp), values, missing, xp),
        tied_share=xp.sum(size - 1, axis=-1) / (basis.n * (basis.n - 1)),
        squares=xp.vecdot(scores, scores),
        projections=scores @ columns,
        scores_of=lambda rows: xp.take(scores, to_device_of(scores, rows), axis=0),
    )


def tie_spans(values: Array, basis: Basis, xp: Namespace) -> tuple[Array, Array]:
    """Sorted within its stratum, each value's tie group takes the places low to high − 1."""
    order = _by_stratum(xp.argsort(values, stable=False), basis, xp)
    ascending = xp.take_along_axis(values, order, axis=-1)
    joined = (ascending[:, 1:] == ascending[:, :-1]) & _same_stratum(values, basis)
    low = _group_starts(joined, xp)
    high = basis.n - xp.flip(_group_starts(xp.flip(joined, axis=-1), xp), axis=-1)
    place = xp.argsort(order, stable=False)
    return xp.take_along_axis(low, place, axis=-1), xp.take_along_axis(high, place, axis=-1)


def _mean_variation(low: Array, high: Array, basis: Basis, xp: Namespace) -> Array:
    """Step 6: neighbours are their mid-ranks apart, or (t + 1)/3 within a tie group of t."""
    twice_mid = low + high
    sixths = 3 * xp.abs(twice_mid[:, 1:] - twice_mid[:, :-1])
    sixths = xp.where(sixths == 0, 2 * (high - low + 1)[:, 1:], sixths)
    return (xp.sum(xp.where(_same_stratum(low, basis), sixths, 0), axis=-1) + 5) // 6


def _imputed(values: Array, missing: Array, positions: Array, plan: Plan, xp: Namespace) -> Array:
    """Complete variables: the ranks of `ranks.imputed_ranks` within each stratum, with ties.

    The pattern of ties among the m observed values is stretched over the stratum's n ranks. It
    does not depend on which entries are missing, so the ranks stay a uniform arrangement of it
    even where being missing follows X.
    """
    basis = plan.basis
    assert basis
    in_x_order = np.argsort(plan.order)[np.searchsorted(np.sort(plan.order), basis.order)]
    priorities = xp.take(plan.ties.priorities(positions), to_device_of(values, in_x_order), axis=-1)
    by_priority = _by_stratum(xp.argsort(priorities, stable=False), basis, xp)
    observed_first = reorder(reorder(by_priority, values, xp), xp.astype(missing, xp.int8), xp)
    observed_first = _by_stratum(observed_first, basis, xp)

    first, stop = (to_device_of(values, basis.edges[basis.stratum + k]) for k in (0, 1))
    free = ~xp.take_along_axis(missing, by_priority, axis=-1)
    before = xp.cumulative_sum(xp.astype(free, xp.int64), axis=-1, include_initial=True)
    earlier_strata = xp.take(before, first, axis=-1)
    turn = first + before[:, :-1] - earlier_strata
    order = xp.where(free, xp.take_along_axis(observed_first, turn, axis=-1), by_priority)

    # Rank r of 0 … n − 1 stands at r(m − 1)/(n − 1) among the observed values.
    last_observed = xp.clip(xp.take(before, stop, axis=-1) - earlier_strata - 1, min=0)
    rank = xp.arange(basis.n, dtype=xp.int64, device=device(values)) - first
    stretched, last = rank * last_observed, xp.clip(stop - first - 1, min=1)
    ascending = xp.take_along_axis(values, observed_first, axis=-1)
    below = xp.take_along_axis(ascending, first + stretched // last, axis=-1)
    above = xp.take_along_axis(ascending, first - (-stretched // last), axis=-1)
    groups = _group_starts(below[:, :-1] == above[:, 1:], xp)
    return xp.take_along_axis(groups, xp.argsort(order, stable=False), axis=-1)


def _by_stratum(order: Array, basis: Basis, xp: Namespace) -> Array:
    if basis.sizes.size == 1:
        return order
    return reorder(order, xp.broadcast_to(to_device_of(order, basis.stratum), order.shape), xp)


def _same_stratum(like: Array, basis: Basis) -> Array:
    """Whether each observation is in the stratum of the next."""
    return to_device_of(like, basis.stratum[1:] == basis.stratum[:-1])


def _group_starts(joined: Array, xp: Namespace) -> Array:
    """Where each place's group starts, given whether each place is joined to the next."""
    place = xp.arange(1, joined.shape[1] + 1, dtype=xp.int64, device=device(joined))
    starts = xp.where(joined, 0, place)
    return running_max(xp.concat((xp.zeros_like(starts[:, :1]), starts), axis=-1), xp)
