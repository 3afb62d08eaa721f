"""`adaptive`'s scores and projections, from the compiled loops."""

import threading
from typing import Any

import numpy as np

from ..._math.plan import Plan
from ..._math.smooth.basis import fitted
from ..._math.smooth.scores import Projected
from ..._math.smooth.sparse import packed
from ..._util.arrays import Array, to_host
from .correction import CompiledCorrection
from .groups.scores import GroupScorer
from .lanes.scores import LaneScorer
from .sparse.scores import SparseScorer
from .tails import look_tails
from .ways import in_turn, lanes_pay

# How many these loops take at a time, for each cell that the array code does.
_CELLS_IN_LANES, _CELLS_IN_GROUPS, _ENTRIES = 64, 16, 64
_NEARLY_ALL = 0.99  # of a variable's squared scores: what is left needs more digits than float32


class CpuSmoother(CompiledCorrection):
    def __init__(self, plan: Plan, cells: int) -> None:
        super().__init__(plan, cells)
        self._groups = GroupScorer(plan)
        self._lanes = LaneScorer(plan) if lanes_pay(plan.n) else None
        self._sparse: SparseScorer | None = None
        self._lock = threading.Lock()

    def width(self) -> int:
        return (_CELLS_IN_LANES if self._lanes else _CELLS_IN_GROUPS) * super().width()

    def most_entries(self) -> int:
        return _ENTRIES * self.cells

    def project(self, values: Array, positions: np.ndarray) -> Projected:
        tile, lanes = to_host(values), self._lanes
        if lanes is None:
            variation, tied_share, squares, scores = self._groups.score(tile, positions)
            projections = self._projections(scores)
            return self._refined(
                Projected(variation, tied_share, squares, projections, scores.__getitem__)
            )

        def project_groups(tile: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, ...]:
            *scored, scores = self._groups.score(tile, positions)
            return *scored, self._projections(scores)

        def scores_of(rows: np.ndarray) -> np.ndarray:
            """Few are asked for. Finding those again is faster than keeping all."""
            return in_turn(lanes.score, self._groups.score, tile[rows], positions[rows])[-1]

        variation, tied_share, squares, projections = in_turn(
            lanes.project, project_groups, tile, positions
        )
        return self._refined(Projected(variation, tied_share, squares, projections, scores_of))

    def project_sparse(self, tile: Any) -> Projected:
        basis = self.basis
        with self._lock:  # it is large, so the threads share one
            self._sparse = self._sparse or SparseScorer(basis, tile.shape[1])
        scored, projections, excess_of = self._sparse.score(tile)
        whole = Projected(*scored, projections, lambda j: excess_of(j).toarray())
        width = basis.n if basis.adjusted else min(basis.n, int(np.diff(tile.indptr).max()) + 1)
        return self._refined(whole)._replace(
            scores_of=lambda j: packed(excess_of(j), width), width=width
        )

    def tails(self, projected: Projected) -> np.ndarray:
        return look_tails(projected, self.basis)

    def _projections(self, scores: np.ndarray) -> np.ndarray:
        return (self.single_columns.T @ scores.T).T  # `look_tails` reads a column at a time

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
