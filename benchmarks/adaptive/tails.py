"""P(p ≤ t)/t under the null hypothesis: by splitting, by plain simulation, and exactly."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator
from scipy import stats

from hdindep_gpu._methods import METHODS
from hdindep_gpu._methods.planning import plan_test
from hdindep_gpu._methods.settings import Settings
from hdindep_gpu._sources import as_design, as_source

from .splitting import rearrangements
from .studies import Study

LEVELS = np.array([1e-2, 1e-3, 1e-4, 1e-5, 1e-8])
_TILE_CELLS = 2**23


def ratios(
    make: Callable[[Generator], Study], rng: Generator, effort: float = 1
) -> tuple[str, np.ndarray, np.ndarray]:
    """How they were found, the ratios at `LEVELS`, and their standard errors over 8 studies."""
    studies = [make(rng) for _ in range(8)]
    if studies[0].pool is None:
        how, found = "simulation", [_simulated(one, rng, int(250_000 * effort)) for one in studies]
    else:
        how, found = "splitting", [split(one, rng, int(250 * effort)) for one in studies]
    return how, np.mean(found, axis=0) / LEVELS, stats.sem(found, axis=0) / LEVELS


def split(study: Study, rng: Generator, size: int) -> np.ndarray:
    """P(p ≤ t) over the rearrangements of one variable that is drawn from the study."""
    design, _ = as_design(study.x, as_source(np.zeros(study.x.size)), "raise", **study.design)
    basis = plan_test(METHODS["adaptive"], design, Settings(seed=0)).basis
    while np.unique(values := study.draw(rng, 1)[0].astype(float)).size == 1:
        pass
    order = basis.order
    members, weights = rearrangements(values[order], study.pool[order], basis, rng, size, 1e-10)
    pvalues = study.pvalues(members[:, np.argsort(order)])
    return weights @ (pvalues[:, None] <= LEVELS)


def _simulated(study: Study, rng: Generator, count: int) -> np.ndarray:
    width = min(count, _TILE_CELLS // study.x.size)
    pvalues = np.concatenate([study.pvalues(study.draw(rng, width)) for _ in range(count // width)])
    return np.where(LEVELS * count > 0.1, np.mean(pvalues[:, None] <= LEVELS, axis=0), np.nan)


def exact_tail(groups: tuple[int, ...], counts: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The ascending p-values t of all tables with these margins, and P(p ≤ t) at each.

    X has groups of these sizes, and the variable takes 0, 1, … as often as `counts` says.
    """
    tables = np.array(list(_tables(groups, counts)))
    chance = stats.random_table(groups, counts).pmf(tables)
    tables, chance = tables[chance > 1e-16], chance[chance > 1e-16]
    cells = np.tile(np.arange(len(counts), dtype=np.int8), len(groups))
    y = np.array([cells.repeat(table.ravel()) for table in tables])
    pvalues = Study(np.arange(len(groups)).repeat(groups), None, None).pvalues(y)
    order = np.argsort(pvalues)
    return pvalues[order], np.cumsum(chance[order])


def discrete_designs() -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    for n in (12, 16, 24, 48, 100, 200, 1000, 5000):
        few = max(4, round(0.03 * n))
        for groups in ((n // 2, n // 2), (n // 4, n - n // 4), (few, n - few)):
            for share in (0.002, 0.01, 0.05, 0.2, 0.5):
                if ones := round(share * n):
                    yield groups, (n - ones, ones)
                two, one = round(share**2 * n), round(2 * share * (1 - share) * n)
                if two and one * two <= 20_000:
                    yield groups, (n - one - two, one, two)
        for ones in {max(2, n // 100), n // 4} if n <= 200 else {n // 100}:
            yield (n // 4, n // 4, n // 2), (n - ones, ones)


def _tables(groups: tuple[int, ...], counts: tuple[int, ...]) -> Iterator[list[tuple[int, ...]]]:
    if len(groups) == 1:
        yield [counts]
        return
    for rest in itertools.product(*(range(min(count, groups[0]) + 1) for count in counts[1:])):
        row = (groups[0] - sum(rest), *rest)
        if 0 <= row[0] <= counts[0]:
            left = tuple(count - taken for count, taken in zip(counts, row, strict=True))
            yield from ([row, *others] for others in _tables(groups[1:], left))
