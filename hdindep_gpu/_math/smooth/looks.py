"""Steps 4 to 7: from a tile's projections to one p-value for each variable, in logs."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from array_api_compat import array_namespace

from ..._util.arrays import Array, to_device_of, to_host
from ..coefficient import null_variance
from ..levels import Levels
from .basis import Basis
from .scores import Projected
from .tails import log_tails

XI_LOOK, NO_LOOK = 0, -1  # the other looks go by their number of directions
XI_WEIGHT = 0.25  # with less, a fast oscillation takes over 1.25 times the observations of ξ alone
_CORRECT_BELOW = 0.05  # step 5 is for the looks that would give a combined p-value under this
NOTHING_LEFT = 1e-5  # of a variable's squared scores: the rest is rounding
_TIED_SHARE = 0.01
_FEW_ARRANGEMENTS = math.log(10**6)  # then R² takes few values even without ties

# Step 5's R², on the host, for these rows of the tile, each at a look with this many directions.
Correct = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Evidence(NamedTuple):
    """For each variable of a tile, on the host."""

    variation: np.ndarray
    log_pvalue: np.ndarray  # NaN if it is not tested
    look: np.ndarray  # the one that gave it


def look_tails(projected: Projected, basis: Basis) -> Array:
    """Step 4: the (looks, variables) log p-values, before any correction."""
    xp = array_namespace(projected.projections)
    k, width = basis.n_directions, basis.columns.shape[1]
    # One product sums the squared projections of each look, and then those on the covariates.
    members = np.vstack((np.arange(width) < np.array(basis.looks)[:, None], np.arange(width) >= k))
    members = xp.astype(to_device_of(projected.projections, members), xp.float64)
    sums = members @ xp.astype(projected.projections, xp.float64, copy=False).T ** 2
    squares = xp.astype(projected.squares, xp.float64, copy=False)
    left = squares - sums[-1, :]
    shares = sums[:-1, :] / xp.where(left > NOTHING_LEFT * (1 + squares), left, xp.inf)
    return log_tails(shares, basis.looks, basis.degrees_of_freedom)


def weigh(projected: Projected, tails: Array, basis: Basis, correct: Correct) -> Evidence:
    """Steps 5 to 7, given the `look_tails`."""
    xp = array_namespace(tails)
    variation, sizes = to_host(projected.variation), np.array(basis.looks, np.int16)
    least = xp.min(tails, axis=0)
    best, look = to_host(least).astype(np.float64), sizes.take(to_host(_first_at(least, tails)))

    doubtful = (best < correct_below(basis)) & (variation > 0)
    if not basis.adjusted and basis.log_arrangements > _FEW_ARRANGEMENTS:
        doubtful &= to_host(projected.tied_share) > _TIED_SHARE
    if doubtful.any():
        (rows,) = np.nonzero(doubtful)
        chosen = to_host(xp.take(tails, to_device_of(tails, rows), axis=1)).astype(np.float64)
        _correct_the_best(chosen, rows, basis, correct)
        best[rows], look[rows] = chosen.min(axis=0), sizes[chosen.argmin(axis=0)]

    best = np.maximum(best, least_log_tail(basis)) - math.log(look_weight(basis))
    if has_xi_look(basis):
        _add_xi_look(variation, basis.n, best, look)
    np.minimum(best, 0, out=best)
    (untested,) = np.nonzero(variation < 0)
    best[untested], look[untested] = np.nan, NO_LOOK
    return Evidence(variation, best, look)


def has_xi_look(basis: Basis) -> bool:
    return not (basis.adjusted or basis.spans_x)


def look_weight(basis: Basis) -> float:
    """Step 7: the share of the error rate that each smooth look may spend."""
    return (1 - XI_WEIGHT * has_xi_look(basis)) / len(basis.looks)


def correct_below(basis: Basis) -> float:
    return math.log(_CORRECT_BELOW * look_weight(basis))


def least_log_tail(basis: Basis) -> float:
    """No arrangement of X is rarer than the others, and the reverse one may do as well."""
    return math.log(2) - basis.log_arrangements


def _first_at(least: Array, tails: Array) -> Array:
    """As `argmin` over the looks, which is ten times as slow along so short an axis."""
    xp, last = array_namespace(tails), tails.shape[0] - 1
    from_last = to_device_of(tails, np.arange(last, -1, -1, dtype=np.int8))[:, None]
    return last - xp.max(xp.astype(tails == least, xp.int8) * from_last, axis=0)


def _correct_the_best(tails: np.ndarray, rows: np.ndarray, basis: Basis, correct: Correct) -> None:
    """Step 5 only raises a p-value, so a look needs it only while it is the variable's best."""
    sizes, waiting = np.array(basis.looks), tails < correct_below(basis)
    every = np.arange(rows.size)
    while (due := waiting[tails.argmin(axis=0), every]).any():
        column = every[due]
        look = tails[:, column].argmin(axis=0)
        shares = np.zeros((sizes.size, column.size))
        own = look, np.arange(column.size)
        shares[own] = correct(rows[column], sizes[look])
        tails[look, column] = log_tails(shares, basis.looks, basis.degrees_of_freedom)[own]
        waiting[look, column] = False


def _add_xi_look(variation: np.ndarray, n: int, best: np.ndarray, look: np.ndarray) -> None:
    """Step 6: the mean S varies less than S itself, so the law without ties is conservative."""
    from scipy import special

    from ..null import null_of

    # Under half a standard deviation, ξ's p-value is over its weight.
    weakest = (1 - math.sqrt(null_variance(n) / n) / 2) * (n * n - 1) / 3
    (rows,) = np.nonzero((variation <= int(weakest)) & (variation > 0))
    if rows.size == 0:
        return
    levels = Levels(variation[rows])
    tail = levels.spread(
        special.log_ndtr(-null_of(n).score(levels.variation)) - math.log(XI_WEIGHT)
    )
    (wins,) = np.nonzero(tail < best[rows])
    best[rows[wins]], look[rows[wins]] = tail[wins], XI_LOOK
