"""Simulate the error rates and the power of the five methods, and print them as tables.

The work comes in rounds, each of which adds runs to every cell. With --journal, finished rounds
are kept, so the same command resumes, and more --rounds refine the figures.
"""

import argparse
from pathlib import Path

import numpy as np

from ..timing import print_table
from .measure import LARGEST_DIRECT_P, METHODS, Cell
from .rounds import Values, grid, name, simulate

TITLES = {"size": "Size", "fwer": "Family-wise error rate", "power": "Power"}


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
