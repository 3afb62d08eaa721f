"""Holm's stepdown on the p-values of ξ. It needs nothing from the pass but S."""

import numpy as np

from .._math.levels import Levels
from .._math.multiple_testing import Decisions, holm
from .._math.plan import Plan
from .._math.summary import Summary
from .base import XiMethod


class Holm(XiMethod):
    name = "holm"
    purpose = "is the fastest, and holds for any n"

    def stepdown(
        self, levels: Levels, statistics: np.ndarray, summary: Summary, plan: Plan, alpha: float
    ) -> Decisions:
        active = np.cumsum(levels.counts[::-1])[::-1]
        return holm(self.pvalues(levels.variation, plan.n), statistics, active, alpha)
