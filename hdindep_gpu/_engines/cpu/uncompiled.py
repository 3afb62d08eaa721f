"""NumPy in place of the compiled loops, so that a small call does not wait for a compiler."""

import numpy as np

from ..._math.paper import variation_and_sums
from ..._math.plan import Plan


class UncompiledLoops:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan

    def rank(self, batch: np.ndarray, start: int, variation: np.ndarray, sums: np.ndarray) -> None:
        self.rank_rows(batch, np.arange(len(batch)), start, variation, sums)

    def rank_rows(
        self,
        batch: np.ndarray,
        rows: np.ndarray,
        start: int,
        variation: np.ndarray,
        sums: np.ndarray,
    ) -> None:
        variation[rows], found = variation_and_sums(batch[rows], start + rows, self._plan)
        if found is not None:
            sums[rows] = found

    def records(self, draws: np.ndarray, bar: np.ndarray) -> np.ndarray:
        panel, column = np.nonzero(draws.max(axis=1) > bar)
        best = np.maximum.accumulate(np.vstack((bar[panel, column], draws[panel, :, column].T)))
        bar[panel, column] = best[-1]
        row, rising = np.nonzero(best[1:] > best[:-1])
        return np.ravel_multi_index((panel[rising], row, column[rising]), draws.shape)
