"""The grid of cells, and its runs, spread over processes and kept in a journal."""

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

from .designs import DESIGNS, INDEPENDENT
from .measure import LARGEST_DIRECT_P, Cell, measure, read_matrix

SAMPLE_SIZES = (24, 48, 100, 500)
RUNS_PER_ROUND = {10: 100, 1_000: 100, 10_000: 50, 100_000: 2, 1_000_000: 1}
REAL_RUNS_PER_ROUND = 200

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
