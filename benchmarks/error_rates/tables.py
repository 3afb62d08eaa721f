"""The runs as tables: pooled, cell by cell, and against the targets."""

from collections.abc import Iterator

import numpy as np

from ..timing import print_table
from .designs import ALPHA
from .measure import LARGEST_DIRECT_P, METHODS, Cell

Runs = dict[Cell, dict[str, np.ndarray]]  # each run's value, by "quantity method"

_TITLES = {"size": "Size", "fwer": "Family-wise error rate", "power": "Power"}
_SMALLEST_CALIBRATED_N = 48
_CALIBRATED_SIZES = (0.035, 0.06)
_STANDARD_ERRORS = 3


def print_tables(runs: Runs) -> None:
    methods = [f"`{method}`" for method in METHODS]
    print("### Pooled\n")
    print_table(["Rate", "Variables", "Runs", *methods], _pooled_rows(runs))
    for quantity, title in _TITLES.items():
        print(f"\n### {title}\n")
        rows = (
            [cell.design, str(cell.n), f"{cell.p:,}", *_figures(runs, [cell], quantity)]
            for cell in runs
            if f"{quantity} holm" in runs[cell]
        )
        print_table(["Variables", "n", "p", "Runs", *methods], rows)
    print("\n### Missed targets\n")
    print("\n".join(missed_targets(runs)) or "None.")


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
            alike = [cell for cell in cells if cell.design == design]
            yield [title, design, *_figures(runs, alike, quantity)]


def _figures(runs: Runs, cells: list[Cell], quantity: str) -> list[str]:
    """The number of runs, and each method's mean with its standard error in the last digits."""
    samples = [np.hstack([runs[cell][f"{quantity} {m}"] for cell in cells]) for m in METHODS]
    count = f"{samples[0].size:,}" + ("" if _is_direct(cells[0]) else "\\*")
    return [count, *(f"{s.mean():.3f} ({1000 * _standard_error(s):.0f})" for s in samples)]


def _standard_error(sample: np.ndarray) -> float:
    return sample.std() / np.sqrt(max(1, sample.size - 1))


def _is_direct(cell: Cell) -> bool:
    return cell.p <= LARGEST_DIRECT_P or cell.file is not None
