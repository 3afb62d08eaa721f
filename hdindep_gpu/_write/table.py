"""The results table as a file, in the format that its extension names."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from .._util.atomic import atomic_path
from . import delimited, workbook

_Writer: TypeAlias = Callable[[pa.Table, Path], None]


def _write_parquet(table: pa.Table, path: Path) -> None:
    from pyarrow import parquet

    # Names are mostly distinct, and the other columns mostly repeat.
    parquet.write_table(table, path, use_dictionary=table.column_names[1:])


_WRITERS: dict[str, _Writer] = {
    ".csv": partial(delimited.write, delimiter=","),
    ".tsv": partial(delimited.write, delimiter="\t"),
    ".txt": partial(delimited.write, delimiter="\t"),
    ".csv.gz": partial(delimited.write, delimiter=",", compress=True),
    ".tsv.gz": partial(delimited.write, delimiter="\t", compress=True),
    ".parquet": _write_parquet,
    ".xlsx": workbook.write,
}


def check_format(path: Path, rows: int = 0) -> None:
    """Fail now if the extension is unknown, its library is missing, or the rows would not fit."""
    if _writer(path) is workbook.write:
        workbook.check(rows)


def write_table(columns: dict[str, np.ndarray], path: Path) -> None:
    """Write `result_columns`. NaN becomes each format's own missing value."""
    check_format(path, len(columns["variable"]))
    table = pa.table({name: _as_arrow(values) for name, values in columns.items()})
    with atomic_path(path) as draft:
        _writer(path)(table, draft)


def _writer(path: Path) -> _Writer:
    for extension, writer in _WRITERS.items():
        if path.name.lower().endswith(extension):
            return writer
    raise ValueError(
        f"The name {path} does not say which format to write. "
        f"End it with one of {', '.join(_WRITERS)}."
    )


def _as_arrow(values: np.ndarray) -> pa.Array:
    if values.dtype.kind in "biuf":
        return pa.array(values, mask=values != values)
    try:
        return pa.array(values, pa.string())
    except pa.ArrowTypeError:  # names that are not all text
        return pa.array(list(map(str, values)), pa.string())
