"""Rejection rates as a tidy file, and as text for the terminal."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._util.atomic import atomic_path
from .._util.wording import count

Row = dict[str, Any]

_SETTINGS = ("model", "n", "p", "rho", "tau", "gamma")


def check_replaceable(path: Path) -> None:
    """`results.csv` is a common name, and the user's own file of that name is not ours to lose."""
    if path.exists():
        with path.open("rb") as file:
            if b"rejection_rate" not in file.readline():
                raise FileExistsError(f"{path} is not from a simulation. Choose another folder.")


def write_csv(rows: Sequence[Row], path: Path) -> None:
    with atomic_path(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows({**row, "mc_error": round(row["mc_error"], 6)} for row in rows)


def format_rows(rows: Sequence[Row]) -> str:
    """A line for each cell and block size, with a column for each test."""
    tests = list(dict.fromkeys(row["test"] for row in rows))
    settings = [name for name in _SETTINGS if rows[0][name] is not None]
    cells = [tuple(row[name] for name in settings) for row in rows]
    if len(set(zip(cells, (row["test"] for row in rows), strict=True))) < len(rows):
        settings.append("block_size")

    rates: dict[tuple[str, ...], dict[str, str]] = {}
    for row in rows:
        line = tuple("" if row[name] is None else str(row[name]) for name in settings)
        rates.setdefault(line, {})[row["test"]] = f"{row['rejection_rate']:.3f}"
    table = [[*settings, *tests]]
    table += [[*line, *(found.get(test, "") for test in tests)] for line, found in rates.items()]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = ["  ".join(map(str.rjust, entries, widths)).rstrip() for entries in table]
    return "\n".join([*lines, _precision(rows)])


def _precision(rows: Sequence[Row]) -> str:
    runs, error = rows[0]["runs"], max(row["mc_error"] for row in rows)
    rates = f"Rejection rates at alpha = {rows[0]['alpha']:g} in {count(runs, 'run')}"
    if error > 0:
        return f"{rates}, with Monte Carlo errors of at most {error:.2g}."
    # Every rate is 0 or 1, where the standard error vanishes but the uncertainty does not.
    return f"{rates}, each within {1 - 0.05 ** (1 / runs):.2g} of the truth at 95% confidence."
