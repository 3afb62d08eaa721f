"""The runs as tables: pooled, cell by cell, and against the targets."""

import csv
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from ..timing import print_table
from .designs import ALPHA
from .measure import LARGEST_DIRECT_P, METHODS, Cell

Runs = dict[Cell, dict[str, np.ndarray]]  # each run's value, by "quantity method"

_TITLES = {"size": "Size", "fwer": "Family-wise error rate", "power": "Power"}
_COLUMNS = ("quantity", "variables", "n", "p", "runs", "method", "rate", "standard_error")
_SMALLEST_CALIBRATED_N = 48
_CALIBRATED_SIZES = (0.035, 0.06)
_STANDARD_ERRORS = 3


def print_tables(runs: Runs) -> None:
    print_table(["Rate", "Variables", *(f"`{method}`" for method in METHODS)], _pooled_rows(runs))
    print("\nMissed targets:")
    print("\n".join(missed_targets(runs)) or "None.")


def write_cells(runs: Runs, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for quantity, (cell, values), method in product(_TITLES, runs.items(), METHODS):
            if (sample := values.get(f"{quantity} {method}")) is not None:
                figures = f"{sample.mean():.3f}", f"{_standard_error(sample):.3f}"
                writer.writerow([quantity, *cell[:3], sample.size, method, *figures])


def missed_targets(runs: Runs) -> Iterator[str]:
    for cell, values in runs.items():
        targets = {"size holm": (0.0, ALPHA), "fwer holm": (0.0, ALPHA)}
        if cell.n >= _SMALLEST_CALIBRATED_N:
            targets |= dict.fromkeys(("size calibrated", "fwer calibrated"), _CALIBRATED_SIZES)
        for key in sorted(targets.keys() & values.keys()):
            rate = values[key].mean()
            nearest = np.clip(rate, *targets[key])
            # A count's own standard error vanishes with it, so take that of the target's edge.
            binomial = np.sqrt(nearest * (1 - nearest) / values[key].size)
            error = binomial if _is_direct(cell) else _standard_error(values[key])
            if abs(rate - nearest) > _STANDARD_ERRORS * error:
                yield f"- {cell.design}, n = {cell.n}, p = {cell.p:,}: {key} is {rate:.3f}"


def _pooled_rows(runs: Runs) -> Iterator[list[str]]:
    cells = [cell for cell in runs if cell.n >= _SMALLEST_CALIBRATED_N and _is_direct(cell)]
    cells = [cell for cell in cells if not cell.file]
    for quantity, title in _TITLES.items():
        for design in dict.fromkeys(cell.design for cell in cells):
            alike = [runs[cell] for cell in cells if cell.design == design]
            samples = (np.hstack([one[f"{quantity} {m}"] for one in alike]) for m in METHODS)
            yield [title, design, *(f"{sample.mean():.3f}" for sample in samples)]
            title = ""


def _standard_error(sample: np.ndarray) -> float:
    return sample.std() / np.sqrt(max(1, sample.size - 1))


def _is_direct(cell: Cell) -> bool:
    return cell.p <= LARGEST_DIRECT_P or cell.file is not None
