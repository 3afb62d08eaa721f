"""Simulate the error rates and the power of the five methods, and print them as tables.

The work comes in rounds, each of which adds runs to every cell. With --journal, finished rounds
are kept, so the same command resumes, and more --rounds refine the figures.
"""

import argparse
import json
import zlib
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ..timing import print_table
from .designs import DESIGNS, INDEPENDENT
from .measure import LARGEST_DIRECT_P, METHODS, Cell, measure, read_matrix

SAMPLE_SIZES = (24, 48, 100, 500)
RUNS_PER_ROUND = {10: 100, 1_000: 100, 10_000: 50, 100_000: 2, 1_000_000: 1}
REAL_RUNS_PER_ROUND = 200
TITLES = {"size": "Size", "fwer": "Family-wise error rate", "power": "Power"}

Values = dict[str, list[float]]  # each run's, by "quantity method"


def grid(files: list[Path]) -> Iterator[Cell]:
    for design in DESIGNS:
        widths = [p for p in RUNS_PER_ROUND if p <= LARGEST_DIRECT_P or design == INDEPENDENT]
        yield from (Cell(design, n, p) for n in SAMPLE_SIZES for p in widths)
    for file in files:
        p, n = read_matrix(file).shape
        yield Cell(f"{file.stem.partition('_')[0]}, X permuted", n, p, file)


def name(cell: Cell, round_: int) -> str:
    return f"{cell.design} {cell.n} {cell.p} {round_}"


def run_round(task: tuple[Cell, int]) -> Values:
    cell, _ = task
    rng = np.random.default_rng(zlib.crc32(name(*task).encode()))
    values = defaultdict(list)
    with threadpool_limits(1):
        for _ in range(REAL_RUNS_PER_ROUND if cell.file else RUNS_PER_ROUND[cell.p]):
            for quantity, method, value in measure(cell, rng):
                values[f"{quantity} {method}"].append(float(value))
    return values


def simulate(tasks: list[tuple[Cell, int]], journal: Path | None, workers: int | None) -> dict:
    lines = journal.read_text().splitlines() if journal and journal.exists() else []
    finished = dict(map(json.loads, lines))
    missing = [task for task in tasks if name(*task) not in finished]
    with ProcessPoolExecutor(workers, get_context("spawn")) as pool:
        outcomes = zip(missing, pool.map(run_round, missing), strict=True)
        for task, values in tqdm(outcomes, total=len(missing), disable=None):
            finished[name(*task)] = values
            if journal:
                with journal.open("a") as file:
                    print(json.dumps([name(*task), values]), file=file)
    return finished


def row(cell: Cell, quantity: str, rounds: list[Values]) -> list[str]:
    """Each method's mean, with its standard error in units of the last digit."""
    runs = np.array([np.hstack([one[f"{quantity} {m}"] for one in rounds]) for m in METHODS])
    errors = runs.std(axis=1) / np.sqrt(max(1, runs.shape[1] - 1))
    figures = [f"{a:.3f} ({1000 * e:.0f})" for a, e in zip(runs.mean(axis=1), errors, strict=True)]
    count = f"{runs.shape[1]:,}" + "\\*" * (cell.p > LARGEST_DIRECT_P and not cell.file)
    return [cell.design, str(cell.n), f"{cell.p:,}", count, *figures]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="real matrices, variables in rows")
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--journal", type=Path)
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    cells, rounds = list(grid(args.files)), range(args.rounds)
    finished = simulate([(cell, i) for i in rounds for cell in cells], args.journal, args.workers)
    for quantity, title in TITLES.items():
        print(f"\n### {title}\n")
        measured = [cell for cell in cells if f"{quantity} holm" in finished[name(cell, 0)]]
        print_table(
            ["Variables", "n", "p", "Runs", *(f"`{method}`" for method in METHODS)],
            (row(cell, quantity, [finished[name(cell, i)] for i in rounds]) for cell in measured),
        )


if __name__ == "__main__":
    main()
