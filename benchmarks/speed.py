"""A whole warm `stepdown` with B = 999, beside the floor and SciPy's ξ.

The floor is what no engine of this kind can avoid: `np.sort` of float32 tiles of 512 variables,
plus a float32 (512 × m)(m × B) product for each tile, on all cores with one BLAS thread each.
"""

import argparse
import multiprocessing
import resource
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy.stats import chatterjeexi
from threadpoolctl import threadpool_limits

import hdindep_gpu as hd
from hdindep_gpu._math.blocks import block_count
from hdindep_gpu._util.machine import available_cores

from .timing import hardware, print_table, side_by_side

B = 999
FLOOR_TILE = 512
Row = tuple[str, str, str, str, str, str]
rng = np.random.default_rng(0)


def contiguous(n: int, p: int) -> np.ndarray:
    """An (n, p) float32 matrix with each variable contiguous."""
    return rng.standard_normal((p, n), np.float32).T


def stepdown(y: np.ndarray, **options: object) -> Callable[[], object]:
    x = np.random.default_rng(1).uniform(-1, 1, len(y))
    return partial(hd.stepdown, x, y, rng=0, **{"engine": "tuned"} | options)  # type: ignore[arg-type]


def floor(y: np.ndarray) -> tuple[Callable[[], object], Callable[[], object]]:
    """The sort alone and the product alone, for a matrix from `contiguous`."""
    n, p = y.shape
    m = block_count(n, hd.optimal_block_size(n))
    sums, multipliers = contiguous(m, FLOOR_TILE).T, contiguous(B, m).T
    cores = available_cores()

    def sort(worker: int) -> None:
        for start in range(worker * FLOOR_TILE, p, cores * FLOOR_TILE):
            np.sort(y.T[start : start + FLOOR_TILE])

    def product(worker: int) -> None:
        out = np.empty((FLOOR_TILE, B), np.float32)
        for _ in range(worker * FLOOR_TILE, p, cores * FLOOR_TILE):
            np.matmul(sums, multipliers, out=out)

    def on_all_cores(work: Callable[[int], None]) -> None:
        with threadpool_limits(1), ThreadPoolExecutor(cores) as pool:
            list(pool.map(work, range(cores)))

    return partial(on_all_cores, sort), partial(on_all_cores, product)


def row(case: str, time: float, other: str, other_time: float, most: float) -> Row:
    ratio = time / other_time
    verdict = "met" if ratio <= most else "missed"
    against = f"{other} {other_time:.3g}"
    if most < 1 and other == "SciPy":
        return (
            case,
            f"{time:.3g}",
            against,
            f"{1 / ratio:.1f} × as fast",
            f"≥ {1 / most:g}",
            verdict,
        )
    return case, f"{time:.3g}", against, f"{ratio:.2f} ×", f"≤ {most:g}", verdict


def shapes(scale: float) -> Iterator[Row]:
    for n, p, most in (500, 1_000_000, 1.5), (48, 2_000_000, 1.7), (5_000, 20_000, 1.7):
        y = contiguous(n, int(p * scale))
        ours, sort, product = side_by_side(stepdown(y), *floor(y))
        yield row(f"{n:,} × {y.shape[1]:,}, float32", ours, "floor", sort + product, most)


def inputs(scale: float) -> Iterator[Row]:
    n, p = 500, int(200_000 * scale)
    sort_and_product = floor(contiguous(n, p))
    kinds = {
        "float64": lambda: rng.standard_normal((n, p)),
        "Poisson(1) counts as float64": lambda: rng.poisson(1, (n, p)).astype(float),
        "Poisson(1) counts as int64": lambda: rng.poisson(1, (n, p)),
        "int8 genotypes": lambda: rng.binomial(2, 0.3, (n, p)).astype(np.int8),
    }
    for kind, make in kinds.items():
        ours, sort, product = side_by_side(stepdown(make()), *sort_and_product)
        yield row(f"{n} × {p:,}, C order, {kind}", ours, "floor", sort + product, 2.2)


def signals(scale: float) -> Iterator[Row]:
    n, p = 500, int(200_000 * scale)
    null = rng.standard_normal((n, p))
    x = stepdown(null).args[0]  # type: ignore[attr-defined]
    dependent = null + np.cos(8 * x)[:, None] * rng.uniform(0.5, 3, p)
    ascending = np.ascontiguousarray(dependent[:, np.argsort(hd.xi(x, dependent, rng=0))])
    cases = {
        "every variable dependent": dependent,
        "and sorted by ascending ξ": ascending,
        "and sorted by descending ξ": np.ascontiguousarray(ascending[:, ::-1]),
    }
    base, *times = side_by_side(stepdown(null), *map(stepdown, cases.values()))
    for case, time in zip(cases, times, strict=True):
        yield row(f"{n} × {p:,}, C order, float64, {case}", time, "null", base, 1.2)


def against_scipy(scale: float) -> Iterator[Row]:
    def scipy_xi(y: np.ndarray) -> Callable[[], object]:
        x = rng.uniform(size=len(y))
        return partial(chatterjeexi, x, y.T, axis=-1)

    y = contiguous(500, int(100_000 * scale))
    case = f"500 × {y.shape[1]:,}, float32"
    calls = stepdown(y), stepdown(y, engine="portable"), scipy_xi(y)
    tuned, portable, theirs = side_by_side(*calls, repeats=2)
    yield row(case, tuned, "SciPy", theirs, 1 / 25)
    yield row(f"{case}, portable engine", portable, "SciPy", theirs, 1 / 3)
    y = contiguous(500, 500)
    ours, theirs = side_by_side(stepdown(y), scipy_xi(y), repeats=20)
    yield row("500 × 500, float32", ours, "SciPy", theirs, 1 / 5)


def scaling_and_methods(scale: float) -> Iterator[Row]:
    y = contiguous(500, int(1_000_000 * scale))
    case, tenth = f"500 × {y.shape[1]:,}", y[:, : y.shape[1] // 10]
    methods = (stepdown(y, method=method) for method in ("bmb1", "calibrated", "holm"))
    small, bmb1, calibrated, holm = side_by_side(stepdown(tenth), *methods)
    yield row(f"{case}, ten times the p", bmb1, "a tenth", small, 11)
    yield row(f"{case}, `calibrated`", calibrated, "`bmb1`", bmb1, 1.15)
    yield row(f"{case}, `holm`", holm, "`bmb1`", bmb1, 1)


def memory(scale: float) -> Iterator[Row]:
    p = int(1_000_000 * scale)
    # A child of the fork server starts with a clean peak; one of this process would inherit it.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as fresh:
        peak = fresh.submit(_peak_megabytes_above_input, p).result()
    case = f"500 × {p:,}, peak memory above the input, Numba included"
    yield case, "", "", f"{peak:.0f} MB", "≤ 300", "met" if peak <= 300 else "missed"


def _peak_megabytes_above_input(p: int) -> float:
    call = stepdown(contiguous(500, p))
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    call()
    unit = 1 if sys.platform == "darwin" else 1024
    return (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) * unit / 1e6


GROUPS = {
    group.__name__: group
    for group in (shapes, inputs, signals, against_scipy, scaling_and_methods, memory)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu", help="cpu, or a GPU such as cuda")
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--scale", type=float, default=1, help="a share of the usual p")
    args = parser.parse_args()
    if args.device != "cpu":
        from . import gpu

        gpu.report(args.device)
        return
    print(f"{hardware()}\n")
    rows = (row for name in args.only for row in GROUPS[name](args.scale))
    print_table(("Case (n × p)", "Seconds", "Against", "Ratio", "Target", ""), rows)


if __name__ == "__main__":
    main()
