"""Reading the files that researchers have: tables, workbooks, GEO matrices and arrays."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from .dataset import Dataset

__all__ = ["Dataset", "read"]


def read(
    path: str | Path,
    *,
    x: str | None = None,
    x_header: bool = False,
    x_order: bool = False,
) -> Dataset:
    """Read X and the variables from a CSV or TSV file."""
    from pyarrow import csv

    with Path(path).open("rb") as stream:
        delimiter = "\t" if b"\t" in stream.readline() else ","
    table = csv.read_csv(path, parse_options=csv.ParseOptions(delimiter=delimiter))
    columns: list[tuple[str, Any]] = list(zip(table.column_names, table.columns, strict=True))
    if x is not None:
        if x not in table.column_names:
            raise ValueError(f"{path} has no column {x!r}.")
        kept = [(name, c) for name, c in columns if name != x and c.type != "string"]
        y = np.array([column.to_numpy() for _, column in kept], dtype=float)
        names, x_values = [name for name, _ in kept], table[x].to_numpy()
    elif x_header or x_order:
        y = np.column_stack([column.to_numpy() for _, column in columns[1:]]).astype(float)
        names, x_values = [str(name) for name in table[0].to_pylist()], np.arange(y.shape[1])
        if x_header:
            x_values = np.array([float(re.findall(r"[\d.]+", h)[0]) for h, _ in columns[1:]])
    else:
        raise ValueError("Say where X is, with --x NAME, --x-header or --x-order.")
    note = f"Read {len(y):,} variables and {len(x_values):,} observations from {path}."
    x_name = x or ("header" if x_header else "order")
    return Dataset(x_values, y.T, np.array(names, dtype=object), x_name, (note,))
