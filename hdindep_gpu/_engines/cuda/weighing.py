"""The host's side of the kernels that take scores to evidence: steps 4 and 5 of `_math/smooth/`."""

from typing import TYPE_CHECKING

import numpy as np

from ..._math.smooth.basis import Basis
from ..._math.smooth.correction import DIRECTION_NODES, SCORE_NODES
from ..._math.smooth.looks import Evidence, correct_below, weigh
from ..._math.smooth.scores import Projected
from ..._math.smooth.tails import middle, remainders
from ..._util.arrays import Array
from .kernels import Grid, Kernel, log2_ceiling
from .ranking import Scores, stratum_ends

if TYPE_CHECKING:
    from .cupy_gpu import Gpu

COUPLING_BYTES = 8 * (DIRECTION_NODES * (SCORE_NODES + 5) + 2 * SCORE_NODES)
_VARIABLES_PER_CASE = 2  # of a tile, for each case that is corrected at one time


def bytes_per_variable(basis: Basis) -> int:
    """The scores, their projections and tails, and a share of the correction's scratch."""
    case = 4 * basis.n + SCORE_NODES + DIRECTION_NODES
    return 8 * (
        basis.n + basis.columns.shape[1] + 3 * len(basis.looks) + case // _VARIABLES_PER_CASE
    )


class Weigher:
    def __init__(self, gpu: "Gpu", basis: Basis) -> None:
        self._gpu, self._basis = gpu, basis
        looks, free = np.array(basis.looks, np.int32), basis.degrees_of_freedom
        freedom = 1 - 1 / basis.sizes[basis.stratum]
        weights = freedom / freedom.sum()
        scales = np.sqrt(freedom.sum() / np.where(freedom > 0, freedom, np.inf))
        support, shares = (np.arange(basis.n), weights) if basis.adjusted else basis.support
        self._tail_tables = gpu.upload(looks, middle(looks, free), remainders(basis.looks, free))
        self._columns, self._strata, self._weights, self._scales, self._support, self._shares = (
            gpu.upload(
                basis.columns.T,
                np.array(stratum_ends(basis.edges), np.int32),
                weights,
                scales,
                support.astype(np.int32),
                shares,
            )
        )

    def evidence(self, scores: Scores) -> Evidence:
        gpu, basis = self._gpu, self._basis
        projections = gpu.product(self._columns, scores.scores.T)  # (K + r, variables)
        queued = scores.variation, scores.tied_share, self._tails(projections, scores.squares)
        variation, tied_share, tails = gpu.download(*queued)
        shares = np.full(tails.shape, np.nan)

        def correct(rows: np.ndarray, k: np.ndarray) -> np.ndarray:
            """All the looks that these rows may need are corrected at once, for one wait."""
            asked = np.searchsorted(basis.looks, k), rows
            if np.isnan(shares[asked]).any():
                due = np.zeros(tails.shape, bool)
                due[:, rows] = tails[:, rows] < correct_below(basis)
                due[asked] = True
                looks, variables = np.nonzero(due)
                sizes = np.array(basis.looks)[looks]
                shares[due] = self._corrected(scores.scores, projections, variables, sizes)
            return shares[asked]

        rows_of = scores.scores.__getitem__
        projected = Projected(variation, tied_share, scores.squares, projections.T, rows_of)
        return weigh(projected, tails, basis, correct)

    def _tails(self, projections: Array, squares: Array) -> Array:
        """The (looks, variables) log p-values, before any correction."""
        (width, count), n_looks = projections.shape, len(self._basis.looks)
        tails = self._gpu.empty((n_looks, count), np.float64)
        sizes = map(np.int32, (count, width, n_looks, self._basis.degrees_of_freedom))
        arguments = projections, squares, *self._tail_tables, *sizes, tails
        self._gpu.launch(Kernel("tails"), Grid(-(-count // 256), 256), *arguments)
        return tails

    def _corrected(
        self, scores: Array, projections: Array, variables: np.ndarray, k: np.ndarray
    ) -> np.ndarray:
        """Step 5's R² for these cases: each a variable, and the directions of one of its looks."""
        gpu, batch = self._gpu, max(1, len(scores) // _VARIABLES_PER_CASE)
        cases = gpu.upload(variables.astype(np.int32), k.astype(np.int32))
        shares = gpu.empty(k.size, np.float64)
        for first in range(0, k.size, batch):
            part = slice(first, first + batch)
            described = self._described(scores, projections, *(array[part] for array in cases))
            grid = Grid(len(shares[part]), DIRECTION_NODES, COUPLING_BYTES)
            gpu.launch(Kernel("couple"), grid, *described, np.int32(self._basis.n), shares[part])
        return gpu.download(shares)[0]

    def _described(
        self, scores: Array, projections: Array, variables: Array, k: Array
    ) -> tuple[Array, Array, Array]:
        """For each case, R and the histograms of e and of c."""
        gpu, basis, cases = self._gpu, self._basis, len(k)
        (width, count), n, n_support = projections.shape, basis.n, len(self._support)
        shapes = (cases, 2 * n * basis.adjusted), (cases,), (cases, n), (cases, n_support)
        work, correlations, e, c = (gpu.empty(shape, np.float64) for shape in shapes)
        tables = self._columns, self._strata, self._weights, self._scales, self._support
        sizes = map(np.int32, (count, n, n_support, basis.n_directions, width, basis.adjusted))
        threads = _threads_for(n, 256)
        arguments = scores, projections, variables, k, *tables, *sizes, work, correlations, e, c
        gpu.launch(Kernel("describe"), Grid(cases, threads, 16 * threads), *arguments)
        del work, arguments  # the histograms' scratch takes its place
        return (
            correlations,
            self._histograms(e, self._weights, SCORE_NODES),
            self._histograms(c, self._shares, DIRECTION_NODES),
        )

    def _histograms(self, values: Array, weights: Array, n_nodes: int) -> Array:
        gpu, (cases, m) = self._gpu, values.shape
        buckets = gpu.empty((cases, 2, m), np.uint32)
        histograms = gpu.empty((cases, 3 + n_nodes), np.float64)
        threads = _threads_for(m, 128)
        grid, sizes = Grid(cases, threads, 8 * n_nodes * (threads + 1)), map(np.int32, (m, n_nodes))
        gpu.launch(Kernel("histogram"), grid, values, weights, *sizes, buckets, histograms)
        return histograms


def _threads_for(values: int, most: int) -> int:
    """About eight values for each, in at least one warp."""
    return min(max((1 << log2_ceiling(values)) // 8, 32), most)
