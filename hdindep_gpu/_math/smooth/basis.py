"""Steps 2 and 3: what is removed from the scores, and the directions in which X could show.

Observations are in the order of `Basis.order`, so that each stratum is one run of them. Removing
the strata is then a matter of taking out each run's mean, and needs no matrix of indicators.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from array_api_compat import array_namespace

from ..._util.arrays import Array, to_device_of

LADDER = (1, 2, 4, 8, 16, 32)
_NEGLIGIBLE = 1e-6  # a column with less of its length left lies in the span of the others
_SUPPORT = 1024
_OBSERVATIONS_TO_CURVE = 30  # for each covariate, before numeric ones get cosines as well
_OBSERVATIONS_FOR_TAILS = 100
_FREEDOM_TO_PREDICT = 30
_MOST_PREDICTIONS = 3  # of the contrasts between unordered categories


class Factor(NamedTuple):
    """X or a covariate: numbers, or the codes of categories that have no order."""

    values: np.ndarray
    unordered: bool


@dataclass(frozen=True, eq=False)
class Basis:
    order: np.ndarray  # indices into a tile's rows: by stratum, and by X within each
    edges: np.ndarray  # where the strata begin and end in that order, from 0 to n
    columns: np.ndarray  # (n, K + r), orthonormal: the K directions, then the covariates
    looks: tuple[int, ...]  # how many of the directions each takes. The last takes all K.
    spans_x: bool  # whether the directions tell apart all values of X
    log_arrangements: float  # of X within the strata
    # Without adjustment a direction is a function of X: places that show it, and their shares.
    support: tuple[np.ndarray, np.ndarray]

    @property
    def n(self) -> int:
        return self.order.size

    @property
    def n_directions(self) -> int:
        return self.looks[-1]

    @property
    def n_covariates(self) -> int:
        return self.columns.shape[1] - self.n_directions

    @property
    def degrees_of_freedom(self) -> int:
        """ν."""
        return self.n - (self.edges.size - 1) - self.n_covariates

    @property
    def adjusted(self) -> bool:
        return self.edges.size > 2 or self.n_covariates > 0

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.diff(self.edges)

    @cached_property
    def stratum(self) -> np.ndarray:
        return np.repeat(np.arange(self.sizes.size), self.sizes)

    @cached_property
    def score_sums(self) -> np.ndarray:
        """(n + 1,): running sums of the normal scores of each stratum's ranks in turn."""
        from scipy import special

        rank = np.arange(self.n) - self.edges[self.stratum] + 1
        scores = special.ndtri((rank - 3 / 8) / (self.sizes[self.stratum] + 1 / 4))  # Blom's
        return np.append(0, np.cumsum(scores))

    def places(self, n_stored: int) -> np.ndarray:
        """Where each of a tile's observations is in `order`, or −1 if it is not used."""
        places = np.full(n_stored, -1)
        places[self.order] = np.arange(self.n)
        return places


def fitted(values: Array, edges: np.ndarray, covariates: Array) -> Array:
    """The projection of (variables, n) float64 values on the strata and the (n, r) covariates."""
    xp = array_namespace(values)
    if edges.size == 2:
        means = xp.mean(values, axis=-1, keepdims=True)
    else:
        sizes = np.diff(edges)
        totals = xp.cumulative_sum(values, axis=-1, include_initial=True)
        totals = xp.take(totals, to_device_of(values, edges), axis=-1)
        means = (totals[:, 1:] - totals[:, :-1]) / to_device_of(values, sizes.astype(float))
        means = xp.take(means, to_device_of(values, np.arange(sizes.size).repeat(sizes)), axis=-1)
    return means + (values @ covariates) @ covariates.T if covariates.shape[1] else means


def nuisance_columns(covariates: Sequence[Factor], edges: np.ndarray) -> np.ndarray:
    """Step 2: (n, r) orthonormal columns that span the covariates, with the strata taken out."""
    n = int(edges[-1])

    def columns() -> Iterator[np.ndarray]:
        for values, unordered in covariates:
            if unordered:
                yield from _indicators(values)
                continue
            yield values - values.mean()
            yield from _curves(values, n / len(covariates))

    return _orthonormal(columns(), edges, np.empty((n, 0)))


def _curves(covariate: np.ndarray, observations: float) -> Iterator[np.ndarray]:
    """What a numeric covariate enters as beside itself, given the observations for each one.

    What these miss of its effect can pass for X's, the more so as n grows. So they grow too.
    """
    from scipy import special

    if observations >= _OBSERVATIONS_TO_CURVE:
        yield from _cosines(covariate, max(3, round(math.cbrt(observations) / 2)))
    if observations >= _OBSERVATIONS_FOR_TAILS:  # where cosines are flat, and scores are steep
        score = special.ndtri(rank_fractions(covariate))
        yield from (score, score**2)


def basis_for(x: Factor, order: np.ndarray, edges: np.ndarray, nuisance: np.ndarray) -> Basis:
    """Step 3. There are no looks if the strata and covariates leave nothing of X."""
    codes = np.unique(x.values, return_inverse=True)[1]
    contrasts, free = int(codes.max()), order.size - (edges.size - 1) - nuisance.shape[1]
    count = contrasts if x.unordered else min(LADDER[-1], free // 3, contrasts)
    ladder = [] if x.unordered else [k for k in LADDER if k < count]
    if count == contrasts:  # indicators span the same space, and are better conditioned
        candidates = [*_cosines(codes, max(ladder, default=0)), *_indicators(codes)]
    else:
        candidates = list(_cosines(codes, count))
    avoided = _orthonormal(_prediction_curves(x, edges, nuisance, free), edges, nuisance)
    directions = _orthonormal(candidates, edges, np.hstack((nuisance, avoided)))
    found = directions.shape[1]
    return Basis(
        order=order,
        edges=edges,
        columns=np.hstack((directions, nuisance)),
        looks=(*(k for k in ladder if k < found), found) if found else (),
        spans_x=count == contrasts,
        log_arrangements=_log_arrangements(codes, edges),
        support=_support(codes, smooth=not x.unordered),
    )


def _prediction_curves(
    x: Factor, edges: np.ndarray, nuisance: np.ndarray, free: int
) -> Iterator[np.ndarray]:
    """Curves in the design's prediction of X, its propensity score, which the directions avoid.

    Covariates that add up in a variable do not quite add up in its scores. What step 2 leaves of
    their effect would pass for X's in any direction that the covariates can predict.
    """
    from scipy import special

    if nuisance.shape[1] == 0 or free < _FREEDOM_TO_PREDICT:
        return
    if x.unordered:
        targets = (x.values == np.unique(x.values)[:, None]).astype(float)
    else:
        targets = special.ndtri(rank_fractions(x.values))[None]
    targets -= targets.mean(axis=1, keepdims=True)
    targets /= np.linalg.norm(targets, axis=1, keepdims=True)
    _, lengths, predictions = np.linalg.svd(fitted(targets, edges, nuisance), full_matrices=False)
    for prediction in predictions[lengths > _NEGLIGIBLE][:_MOST_PREDICTIONS]:
        u = special.ndtr(prediction / prediction.std())  # ranks would let rounding break its ties
        yield from _waves(u, min(LADDER[-1], round(math.cbrt(free))))


def is_spanned(values: np.ndarray, edges: np.ndarray, nuisance: np.ndarray) -> bool:
    return _orthonormal([values - values.mean()], edges, nuisance).size == 0


def rank_fractions(values: np.ndarray) -> np.ndarray:
    """u = (mid-rank − ½) / n."""
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    return ((np.cumsum(counts) - counts / 2) / values.size)[codes]


def _cosines(values: np.ndarray, count: int) -> Iterator[np.ndarray]:
    return _waves(rank_fractions(values), count)


def _waves(u: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """cos(πku) for k = 1 … count, by Chebyshev's recurrence."""
    first = np.cos(math.pi * u)
    before, wave = np.ones_like(u), first
    for _ in range(count):
        yield wave
        before, wave = wave, 2 * first * wave - before


def _indicators(codes: np.ndarray) -> Iterator[np.ndarray]:
    return ((codes == code).astype(float) for code in np.unique(codes)[1:])


def _orthonormal(
    candidates: Iterable[np.ndarray], edges: np.ndarray, nuisance: np.ndarray
) -> np.ndarray:
    """Gram–Schmidt in order, after the strata and `nuisance`. Columns that add nothing are left."""
    rows = np.array(list(candidates)).reshape(-1, int(edges[-1]))
    kept = 0
    for row in rows:
        whole = np.linalg.norm(row)
        for _ in range(2):  # where little is left, a second round removes the first's rounding
            row -= fitted(row[None], edges, nuisance)[0] + (rows[:kept] @ row) @ rows[:kept]
            if (length := np.linalg.norm(row)) > 0.7 * whole:
                break
        if length > _NEGLIGIBLE * whole:
            rows[kept] = row / length
            kept += 1
    return rows[:kept].T


def _support(codes: np.ndarray, smooth: bool) -> tuple[np.ndarray, np.ndarray]:
    """A place for each value of X. Cosines of many values are as well shown by a grid."""
    _, places, counts = np.unique(codes, return_index=True, return_counts=True)
    if smooth and places.size > _SUPPORT:
        cell = np.round(rank_fractions(codes)[places] * _SUPPORT)
        (starts,) = np.nonzero(np.diff(cell, prepend=-1))
        middles = (starts + np.append(starts[1:], cell.size) - 1) // 2
        middles[[0, -1]] = 0, -1  # the cosines are at their most extreme there
        places, counts = places[middles], np.add.reduceat(counts, starts)
    return places, counts / codes.size


def _log_arrangements(codes: np.ndarray, edges: np.ndarray) -> float:
    from scipy import special

    sizes = np.diff(edges)
    stratum = np.arange(sizes.size).repeat(sizes)
    alike = np.unique(stratum * codes.size + codes, return_counts=True)[1]
    return float(special.gammaln(sizes + 1).sum() - special.gammaln(alike + 1).sum())
