"""Whole warm runs of `adaptive`, taking turns with what they are compared to."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import sparse

import hdindep_gpu as hd

from ..timing import side_by_side

Row = tuple[str, str, str, str]


def dense(rng: Generator, scale: float) -> Iterator[Row]:
    for n, p in ((48, int(2e6 * scale)), (500, int(1e6 * scale))):
        x, y = rng.random(n), rng.standard_normal((p, n), np.float32)
        yield _row(f"{n} × {p:,}, float32", _run(x, y), "`holm`", _run(x, y, "holm"))
    for name, design in (
        ("10 covariates", {"covariates": rng.standard_normal((n, 10))}),
        ("20 strata", {"strata": np.arange(n) % 20}),
    ):
        yield _row(f"The same, with {name}", _run(x, y, **design), "none", _run(x, y))
    y[::3] += x.astype(np.float32)
    yield _row("The same, a third dependent", _run(x, y), "`holm`", _run(x, y, "holm"))
    y = (y[1::3] > 0.15).astype(np.int8) + (y[1::3] > 1.53)  # an allele frequency of 0.25
    y = np.tile(y, (3, 1))
    yield _row("The same size, int8 genotypes", _run(x, y), "`holm`", _run(x, y, "holm"))


def sparse_counts(rng: Generator, scale: float) -> Iterator[Row]:
    n, p = 50_000, int(20_000 * scale)
    x, by_cell, factor = rng.random(n), _counts(rng, n, p), rng.standard_normal((n, 32))

    def scipy_alone() -> None:
        by_cell.tocsc()
        by_cell.T @ factor

    for y in (by_cell, by_cell.tocsc()):
        name = f"{n:,} × {p:,} counts, 5% filled, {y.format.upper()}"
        yield _row(name, _run(x, y, axis=0), "SciPy's `tocsc` and one product", scipy_alone)

    larger = _run(rng.random(10 * n), sparse.vstack([by_cell] * 10, format="csr"), axis=0)
    tracemalloc.start()
    larger()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    name = f"Ten times the cells, CSR: {peak / 1e6:,.0f} MB above the input"
    yield _row(name, larger, f"{n:,} cells", _run(x, by_cell, axis=0), repeats=1)


def _counts(rng: Generator, n: int, p: int) -> sparse.csr_array:
    tenth = sparse.csr_array(rng.random((n // 10, p), np.float32) < 0.05, dtype=np.float32)
    matrix = sparse.vstack([tenth] * 10, format="csr")
    matrix.data[:] = rng.geometric(0.6, matrix.nnz)
    return matrix


def _run(x: np.ndarray, y: object, method: str = "adaptive", **options: object) -> Callable:
    return partial(hd.stepdown, x, y, method=method, rng=0, **{"axis": 1} | options)


def _row(name: str, run: Callable, other_name: str, other: Callable, repeats: int = 3) -> Row:
    seconds, other_seconds = side_by_side(run, other, repeats=repeats)
    return name, f"{seconds:.2f} s", other_name, f"{seconds / other_seconds:.2f}"
