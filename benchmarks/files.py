"""From a CSV file to the results table, beside the time that PyArrow and Polars take to parse it.

Every run of `hdindep run FILE -o results.csv` and of a parser is a new process, whose peak
resident memory is taken too. "Warm" is the second of two runs in that process, without the imports
and the loading of compiled code. "Cold" is the first, with them.
"""

import argparse
import io
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .timing import hardware, print_table


class Cost(NamedTuple):
    cold: float
    warm: float
    peak_bytes: float


def write_csv(path: Path, header: list[str], labels: list[str], values: np.ndarray) -> None:
    import pyarrow as pa
    import pyarrow.compute as pc

    height = max(1, 10**6 // values.shape[1])
    with path.open("w") as file:
        print(*header, sep=",", file=file)
        for start in range(0, len(values), height):
            block = values[start : start + height]
            cells = pa.array(block.ravel()).cast(pa.string())
            rows = pa.ListArray.from_arrays(np.arange(0, block.size + 1, block.shape[1]), cells)
            for label, row in zip(labels[start:], pc.binary_join(rows, ","), strict=False):
                print(label, row.as_py(), sep=",", file=file)


def write_matrix(path: Path, p: int, n: int, variables_in_rows: bool) -> None:
    """Intensities with four decimals. X is the header, or the first column."""
    values = np.random.default_rng(0).lognormal(3, 1.5, (p, n)).round(4)
    variables, times = [f"gene{j}" for j in range(p)], [str(i) for i in range(n)]
    if variables_in_rows:
        write_csv(path, ["id", *times], variables, values)
    else:
        write_csv(path, ["time", *variables], times, values.T)


def hdindep(path: Path, *flags: str) -> None:
    from hdindep_gpu._cli.main import main

    output = str(path.with_name("results.csv"))
    with redirect_stdout(io.StringIO()):
        status = main(["run", str(path), *flags, "--device", "cpu", "--seed", "0", "-o", output])
    if status:
        raise RuntimeError(f"hdindep run ended with status {status}")


def with_pyarrow(path: Path) -> None:
    from pyarrow import csv

    csv.read_csv(path)


def with_polars(path: Path) -> None:
    import polars as pl

    pl.read_csv(path)


def twice(work: Callable[..., None], *arguments: object) -> Cost:
    start = time.perf_counter()
    work(*arguments)
    middle = time.perf_counter()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    work(*arguments)
    unit = 1 if sys.platform == "darwin" else 1024
    return Cost(middle - start, time.perf_counter() - middle, peak * unit)


def in_new_process(function: Callable[..., object], *arguments: object) -> object:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def best_costs(runs: list[tuple[object, ...]], repeats: int) -> list[Cost]:
    """The runs take turns, so that a busy moment falls on all alike."""
    rounds = [[in_new_process(twice, *run) for run in runs] for _ in range(repeats)]
    return [Cost(*costs) for costs in np.min(rounds, axis=0)]


def report(labels: list[str], costs: list[Cost], ratio: str, bases: list[Cost], size: int) -> None:
    rows = [
        [label, f"{c.warm:.2f} s", f"{c.cold:.2f} s", f"{c.peak_bytes / 1e9:.2f} GB"]
        for label, c in zip(labels, costs, strict=True)
    ]
    ours, base = costs[0], Cost(*np.min(bases, axis=0))
    memory = f"{ours.peak_bytes / size:.2f} × the matrix"
    rows.append([ratio, f"{ours.warm / base.warm:.2f}", f"{ours.cold / base.cold:.2f}", memory])
    print_table(["Run", "Warm", "Cold", "Peak memory"], rows)
    print()


def against_parsers(folder: Path, p: int, repeats: int) -> None:
    path, n = folder / "rows.csv", 500
    in_new_process(write_matrix, path, p, n, True)
    print(f"{p:,} variables in rows × {n} observations, {path.stat().st_size / 1e6:,.0f} MB:\n")
    runs = [(hdindep, path, "--x-header"), (with_pyarrow, path), (with_polars, path)]
    costs = best_costs(runs, repeats)
    labels = ["`hdindep run`, file to results", "PyArrow, parsing only", "Polars, parsing only"]
    report(labels, costs, "Ratio to the faster parser", costs[1:], 8 * n * p)


def against_transpose(folder: Path, p: int, repeats: int) -> None:
    wide, tall, n = folder / "wide.csv", folder / "tall.csv", 48
    in_new_process(write_matrix, wide, p, n, False)
    in_new_process(write_matrix, tall, p, n, True)
    print(f"{p:,} variables × {n} observations, {wide.stat().st_size / 1e6:,.0f} MB:\n")
    costs = best_costs([(hdindep, wide, "--x", "time"), (hdindep, tall, "--x-header")], repeats)
    labels = ["`hdindep run`, variables in columns", "`hdindep run`, variables in rows"]
    report(labels, costs, "Ratio of columns to rows", costs[1:], 8 * n * p)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="of the number of variables")
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--only", choices=["parsers", "transpose"])
    args = parser.parse_args()
    print(f"{hardware()}\n")
    with tempfile.TemporaryDirectory() as folder:
        if args.only != "transpose":
            against_parsers(Path(folder), round(200_000 * args.scale), args.repeats)
        if args.only != "parsers":
            against_transpose(Path(folder), round(1_000_000 * args.scale), args.repeats)


if __name__ == "__main__":
    main()
