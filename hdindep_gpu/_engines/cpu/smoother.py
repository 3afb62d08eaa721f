"""`adaptive`'s scores and projections, from the compiled loops."""

from typing import Any

import numpy as np

from ..._math.plan import Plan
from ..._math.smooth.basis import fitted
from ..._math.smooth.scores import Projected
from ..._math.smooth.sparse import packed
from ..._util.arrays import Array, to_host
from .correction import CompiledCorrection
from .grouping import Grouper
from .groups import INCOMPLETE, LEFT
from .lanes import lanes_pay
from .lanes.scores import LaneScorer
from .layout import layout_of, slots_of_stored
from .scores import Scored, complete_groups, empty_scored, empty_tables, score_groups
from .sparse import rows_of, score_rows
from .tails import look_tails
from .ties import empty_queues

_CELLS_PER_CELL = 8  # that fit here, in the memory that the array code takes for one
_NEARLY_ALL = 0.99  # of a variable's squared scores: what is left needs more digits than float32


class CpuSmoother(CompiledCorrection):
    def __init__(self, plan: Plan, cells: int) -> None:
        super().__init__(plan, cells)
        self._layout = layout_of(plan)
        self._lanes = LaneScorer(plan) if lanes_pay(plan.n) else None

    def width(self) -> int:
        return _CELLS_PER_CELL * super().width()

    def project(self, values: Array, positions: np.ndarray) -> Projected:
        values = to_host(values)
        if self._lanes is None:
            return self._refined(self._project_singly(values, positions))
        projected = self._lanes.project(values)
        (left,) = np.nonzero(projected.variation == LEFT)
        if left.size == len(values):
            projected = self._project_singly(values, positions)
        elif left.size:
            projected = _merged(
                projected, left, self._project_singly(values[left], positions[left])
            )
        return self._refined(projected)

    def _project_singly(self, values: np.ndarray, positions: np.ndarray) -> Projected:
        layout, count, n = self._layout, len(values), self.basis.n
        scored, scores = empty_scored(count), np.empty((count, n), np.float32)
        projections = np.empty((count, self.basis.columns.shape[1]), np.float32)
        grouper, tables = Grouper(self.plan, layout, count), empty_tables(n)
        for batch, groups in grouper.batches(values, positions):
            if groups.status.max() >= INCOMPLETE:
                complete_groups(groups, positions[batch], layout, empty_queues(layout))
            part = Scored(*(column[batch] for column in scored))
            score_groups(groups, layout.edges, self.basis.score_sums, tables, part, scores[batch])
            np.matmul(scores[batch], self.single_columns, out=projections[batch])
        return Projected(*scored, projections, scores.__getitem__)

    def project_sparse(self, tile: Any) -> Projected:
        from scipy import sparse

        layout, basis, count = self._layout, self.basis, tile.shape[0]
        rows, entries = rows_of(tile, slots_of_stored(self.plan, layout, tile.shape[1]))
        scored, excess = empty_scored(count), np.zeros(rows.values.size, np.float32)
        twice_mid = np.zeros(basis.n, np.uint32)
        score_rows(rows, layout, entries, basis.score_sums, twice_mid, scored, excess)
        slots = np.maximum(rows.slots, 0)  # an entry that is not used has no excess
        scores = sparse.csr_array((excess, slots, tile.indptr), shape=(count, basis.n))
        whole = Projected(*scored, scores @ self.single_columns, lambda j: scores[j].toarray())
        width = basis.n if basis.adjusted else min(basis.n, entries.key.shape[1] + 1)
        return self._refined(whole)._replace(
            scores_of=lambda j: packed(scores[j], width), width=width
        )

    def tails(self, projected: Projected) -> np.ndarray:
        return look_tails(projected, self.basis)

    def _refined(self, projected: Projected) -> Projected:
        """Project again in float64 where 1 − R² would be mostly rounding."""
        squares, projections = projected.squares, projected.projections
        explained = np.einsum("ij,ij->i", projections, projections)
        (rows,) = np.nonzero(explained > _NEARLY_ALL * squares)
        if rows.size == 0:
            return projected
        projections, step = projections.astype(np.float64), super().width()
        for first in range(0, rows.size, step):
            part = rows[first : first + step]
            scores = projected.scores_of(part).astype(np.float64)
            scores -= fitted(scores, self.basis.edges, np.empty((0, 0)))
            projections[part] = scores @ self.basis.columns
            squares[part] = np.vecdot(scores, scores)
        return projected._replace(projections=projections)


def _merged(most: Projected, rows: np.ndarray, rest: Projected) -> Projected:
    """`most`, with `rest` in these ascending rows."""
    for name in (*Scored._fields, "projections"):
        getattr(most, name)[rows] = getattr(rest, name)

    def scores_of(wanted: np.ndarray) -> np.ndarray:
        scores, among = most.scores_of(wanted), np.isin(wanted, rows)
        scores[among] = rest.scores_of(np.searchsorted(rows, wanted[among]))
        return scores

    return most._replace(scores_of=scores_of)
