"""S and Â of a tile, from the compiled loops."""

from typing import Any

import numpy as np

from ..._math.plan import Plan
from .grouping import Grouper
from .layout import layout_of
from .ranks import empty_totals, rank_groups, sum_blocks
from .ties import empty_queues


class Ranker:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._layout = plan, layout_of(plan)

    def rank(self, tile: Any, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `variation_and_sums`, for a NumPy or CSR tile."""
        layout, count = self._layout, positions.size
        variation, sums = np.empty(count, np.int64), np.empty((count, layout.m), np.float32)
        queues, totals = empty_queues(layout), empty_totals(layout)
        for batch, groups in Grouper(self._plan, layout, count).batches(tile, positions):
            if groups.status.max() > 0:
                rank_groups(groups, positions[batch], layout, queues)
            sum_blocks(groups, layout.q, totals, variation[batch], sums[batch])
        return variation, sums
