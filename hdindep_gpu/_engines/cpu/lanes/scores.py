"""The mean S, the scores and their projections. The rows are in the order of the basis."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import float32, float64, int32

from ...._math.plan import Plan
from ...._math.smooth.scores import Projected
from ...._util.jit import compiled
from ..scores import Scored, empty_scored
from ..vectors.lanes import LANES, cast, load, store, where
from .sorting import (
    Planes,
    Rows,
    aligned,
    batches,
    distance,
    empty_planes,
    pack,
    rows_for,
    sort_exactly,
    to_destinations,
    unsort,
)

_COLUMNS = 8  # whose sums are in registers together
_HALF = 16  # bits of a span


class Sorted(NamedTuple):
    """Planes in sorted order. A span is twice the mid-rank, below 2(t + 1) for a group of t."""

    scores: np.ndarray
    spans: np.ndarray


class LaneScorer:
    def __init__(self, plan: Plan) -> None:
        assert plan.basis
        basis, place = plan.basis, np.arange(plan.n)
        self._rows = rows_for(plan, basis.order, place, basis.edges)
        self._untied = _empty_sorted(plan.n)
        self._untied.scores[:] = np.diff(basis.score_sums)[:, None]
        self._untied.spans[:] = (2 * place + 1 | 4 << _HALF)[:, None]
        self._squares = float(np.sum(np.diff(basis.score_sums) ** 2))
        self._width = basis.columns.shape[1]
        padded = np.pad(basis.columns, ((0, 0), (0, -self._width % _COLUMNS)))
        panels = padded.reshape(plan.n, -1, _COLUMNS).swapaxes(0, 1)
        self._panels = np.ascontiguousarray(panels, float32)

    def project(self, tile: np.ndarray) -> Projected:
        count, n = len(tile), self._rows.stored.size
        padded = count + -count % LANES
        scored, scores = empty_scored(padded), aligned((padded // LANES, n, LANES), float32)
        projections = np.empty((len(self._panels) * _COLUMNS, padded), float32)
        shared = self._rows, self._untied, self._squares, self._panels
        room = empty_planes(n), _empty_sorted(n), aligned((n, LANES), int32)
        for first, ordinals, is_float in batches(tile, self._rows):
            _score(ordinals, is_float, *shared, *room, first, scored, scores, projections)
        columns = (column[:count] for column in scored)
        return Projected(*columns, projections[: self._width, :count].T, _taking_from(scores))


def _empty_sorted(n: int) -> Sorted:
    return Sorted(aligned((n, LANES), float32), aligned((n, LANES), int32))


def _taking_from(planes: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    return lambda rows: planes[rows // LANES, :, rows % LANES]


@compiled
def _score(
    ordinals: np.ndarray,
    is_float: bool,
    rows: Rows,
    untied: Sorted,
    untied_squares: float,
    panels: np.ndarray,
    planes: Planes,
    tied: Sorted,
    spans: np.ndarray,
    start: int,
    scored: Scored,
    scores: np.ndarray,
    projections: np.ndarray,
) -> None:
    for k in range(len(ordinals)):
        first, needed = start + k * LANES, pack(ordinals[k], is_float, rows, planes)
        store(scored.tied_share, first, cast(0, float64))
        store(scored.squares, first, cast(untied_squares, float64))
        if needed:
            in_sorted_order, own = untied, scores[first // LANES]
            if sort_exactly(ordinals[k], needed, rows, planes):
                _share_scores(planes.joined, untied.scores, tied, scored, first)
                in_sorted_order = tied
            to_destinations(planes.keys, rows.bits)
            unsort(planes.keys, in_sorted_order.spans, spans)
            _add_variation(spans, rows.opens, planes.status)
            unsort(planes.keys, in_sorted_order.scores, own)
            _project(own, panels, projections, first)
        else:
            for at in range(first, projections.size, projections.shape[1]):
                store(projections, at, cast(0, float32))
        store(scored.variation, first, cast(load(planes.status, 0), np.int64))


@compiled
def _share_scores(
    joined: np.ndarray, untied: np.ndarray, tied: Sorted, scored: Scored, first: int
) -> None:
    """Going up, each group's scores are summed. Going down, its members are given their mean."""
    n, (scores, spans) = len(untied), tied
    total, low = cast(0, float32), cast(0, int32)
    for r in range(n):
        goes_on = load(joined, r * LANES) < 0
        total, low = where(goes_on, total, 0) + load(untied, r * LANES), where(goes_on, low, r)
        store(scores, r * LANES, total)
        store(spans, r * LANES, low)
    high, pairs, squares = low, cast(0, int32), cast(0, float64)
    for r in range(n - 1, -1, -1):
        goes_on, low = load(joined, (r + 1) * LANES) < 0, load(spans, r * LANES)
        total, high = where(goes_on, total, load(scores, r * LANES)), where(goes_on, high, r + 1)
        size = high - low
        mean = total / size
        store(scores, r * LANES, mean)
        store(spans, r * LANES, (low + high) | ((size + 1) << (_HALF + 1)))
        pairs, squares = pairs + size, squares + mean * mean
    store(scored.tied_share, first, cast(pairs - n, float64) / (n * (n - 1)))
    store(scored.squares, first, squares)


@compiled
def _add_variation(spans: np.ndarray, opens: np.ndarray, status: np.ndarray) -> None:
    """Turn each status of 0 into the mean S."""
    sixths = before = cast(0, int32)
    for r in range(len(spans)):
        span = load(spans, r * LANES)
        twice_mid = span & ((1 << _HALF) - 1)
        if not opens[r]:
            sixths += where(twice_mid == before, span >> _HALF, distance(twice_mid, before) * 3)
        before = twice_mid
    rounded_up = cast(((cast(sixths, np.int64) + 5) * ((1 << 32) // 6 + 1)) >> 32, int32)
    store(status, 0, where(load(status, 0) == 0, rounded_up, load(status, 0)))


@compiled
def _project(scores: np.ndarray, panels: np.ndarray, projections: np.ndarray, first: int) -> None:
    stride = projections.shape[1]
    for k in range(len(panels)):
        a = b = c = d = e = f = g = h = cast(0, float32)
        for r in range(len(scores)):
            score, row = load(scores, r * LANES), panels[k, r]
            a, b, c, d = (
                a + score * row[0],
                b + score * row[1],
                c + score * row[2],
                d + score * row[3],
            )
            e, f, g, h = (
                e + score * row[4],
                f + score * row[5],
                g + score * row[6],
                h + score * row[7],
            )
        for column, total in enumerate((a, b, c, d, e, f, g, h)):
            store(projections, (k * _COLUMNS + column) * stride + first, total)
