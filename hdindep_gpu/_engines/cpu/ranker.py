"""S and Â of a tile, from the compiled loops."""

from typing import Any

import numpy as np

from ..._math.plan import Plan
from ..._util.arrays import dense
from .grouping import Grouper
from .groups import LEFT
from .lanes import lanes_pay
from .lanes.ranks import LaneRanker
from .layout import layout_of
from .ranks import empty_totals, rank_groups, sum_blocks
from .ties import empty_queues


class Ranker:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._layout = plan, layout_of(plan)
        self._lanes = LaneRanker(plan) if lanes_pay(plan.n) else None

    def rank(self, tile: Any, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `variation_and_sums`, for a NumPy or CSR tile."""
        if self._lanes is None:
            return self._rank_singly(tile, positions)
        tile = dense(tile)
        variation, sums = self._lanes.rank(tile, positions)
        (left,) = np.nonzero(variation == LEFT)
        if left.size == len(tile):
            return self._rank_singly(tile, positions)
        if left.size:
            variation[left], sums[left] = self._rank_singly(tile[left], positions[left])
        return variation, sums

    def _rank_singly(self, tile: Any, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        layout, count = self._layout, positions.size
        variation, sums = np.empty(count, np.int64), np.empty((count, layout.m), np.float32)
        queues, totals = empty_queues(layout), empty_totals(layout)
        for batch, groups in Grouper(self._plan, layout, count).batches(tile, positions):
            if groups.status.max() > 0:
                rank_groups(groups, positions[batch], layout, queues)
            sum_blocks(groups, layout.q, totals, variation[batch], sums[batch])
        return variation, sums
