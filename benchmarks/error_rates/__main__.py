"""Simulate the error rates and the power of the five ξ methods, and print the pooled table.

The work comes in rounds, each of which adds runs to every cell. With --journal, finished rounds
are kept, so the same command resumes, and more --rounds refine the figures.
"""

import argparse
from pathlib import Path

import numpy as np

from .rounds import grid, name, simulate
from .tables import Runs, print_tables, write_cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="real matrices, variables in rows")
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--journal", type=Path)
    parser.add_argument("--csv", type=Path, help="write every cell here; figure.py draws it")
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    cells, rounds = list(grid(args.files)), range(args.rounds)
    finished = simulate([(cell, i) for i in rounds for cell in cells], args.journal, args.workers)
    runs: Runs = {}
    for cell in cells:
        parts = [finished[name(cell, i)] for i in rounds]
        runs[cell] = {key: np.hstack([part[key] for part in parts]) for key in parts[0]}
    if args.csv:
        write_cells(runs, args.csv)
    print_tables(runs)


if __name__ == "__main__":
    main()
