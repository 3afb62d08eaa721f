"""One run of a cell, for all five methods."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

import hdindep_gpu as hd
from hdindep_gpu._engines import choose_engine
from hdindep_gpu._engines.resources import Resources
from hdindep_gpu._math.null import null_of
from hdindep_gpu._methods import method_named
from hdindep_gpu._methods.inference import Inference
from hdindep_gpu._methods.planning import plan_test
from hdindep_gpu._methods.settings import Settings
from hdindep_gpu._scan import Scan
from hdindep_gpu._sources import as_design, as_source

from .designs import ALPHA, draw

B = 499
METHODS = ("bmb0", "bmb1", "bmb2", "calibrated", "holm")
LARGEST_DIRECT_P = 10_000
_SHARING_A_PASS = (("bmb0", "bmb1", "holm"), ("bmb2", "calibrated"))
_TILE = 10_000

Measurement = tuple[str, str, float]  # the quantity, the method and this run's value


class Cell(NamedTuple):
    design: str
    n: int
    p: int
    file: Path | None = None  # real variables in rows, in place of simulated ones


def measure(cell: Cell, rng: Generator) -> Iterator[Measurement]:
    seed = int(rng.integers(2**63))
    if cell.file:
        y = read_matrix(cell.file)
        for method, result, _ in stepdowns(rng.permutation(cell.n), y, None, seed):
            yield "size", method, result.reject
        return
    x, y, dependent = draw(cell.design, cell.n, cell.p, rng)
    if cell.p > LARGEST_DIRECT_P:
        for method, result, _ in stepdowns(x, y, None, seed):
            yield "size", method, _size_if_independent(result)
        return
    for method, null, mixed in stepdowns(x, y, dependent, seed):
        yield "size", method, null.reject
        yield "fwer", method, mixed.rejected[len(dependent) :].any()
        yield "power", method, mixed.rejected[: len(dependent)].mean()


def stepdowns(x: np.ndarray, y: np.ndarray, dependent: np.ndarray | None, seed: int) -> Iterator:
    """Each method, its result on `y`, and that with `dependent` in place of the first rows.

    These are the results of `hd.stepdown`, from two passes over the data in place of ten.
    """
    design, source = as_design(x, as_source(y, 1, None), "raise")
    first = 0 if dependent is None else len(dependent)
    for group in _SHARING_A_PASS:
        settings = Settings(seed=seed, alpha=ALPHA, n_resamples=B)
        plan = plan_test(method_named(group[0]), design, settings)
        engine = choose_engine(plan, Resources(engine="tuned", workers=1), source, len(y))
        rest = engine.summarise(y[first:_TILE], first)
        for start in range(_TILE, len(y), _TILE):
            rest = rest.merge(engine.summarise(y[start : start + _TILE], start))
        if dependent is None:
            summaries = [rest]
        else:
            summaries = [rest.merge(engine.summarise(head, 0)) for head in (y[:first], dependent)]
        for method in group:
            chosen = method_named(method)
            its_plan = replace(plan, bootstrap=None) if method == "holm" else plan
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                results = [
                    Inference(
                        chosen, design, source, settings, its_plan, Scan(summary, "cpu", "tuned")
                    )
                    for summary in summaries
                ]
            yield method, results[0].independence_result(), results[-1].stepdown_result()


def _size_if_independent(result: hd.IndependenceResult) -> float:
    """1 − (1 − tail)^p, with the exact tail of ξ at this run's critical value."""
    variation = np.arange(result.n - 1, result.n**2 // 2)
    rejected = variation[
        method_named(result.method).statistic(variation, result.n) > result.critical_value
    ]
    tail = null_of(result.n).tail(rejected.max()) if rejected.size else 0
    return -np.expm1(result.p * np.log1p(-tail))


@cache
def read_matrix(file: Path) -> np.ndarray:
    return np.ascontiguousarray(hd.read(file, x_order=True).y.T)
