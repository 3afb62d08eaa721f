"""The results table as a file or a map, in the format that its extension names."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from .._read.stores.nifti import Space
from .._util.atomic import atomic_path
from . import delimited, nifti, workbook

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


def check_format(path: Path, rows: int = 0, image: Space | None = None) -> None:
    """Fail now if the extension is unknown, its library is missing, or the results would not fit.

    `rows` is 0 before the data is read.
    """
    if _extension(path) == ".xlsx":
        workbook.check(rows)
    elif _extension(path) in nifti.EXTENSIONS and rows and image is None:
        raise ValueError(
            f"{path.name} would be a map, but the data is no image. Write a .csv file."
        )


def write_table(columns: dict[str, np.ndarray], path: Path, image: Space | None = None) -> None:
    """Write `result_columns`. NaN becomes each format's own missing value."""
    check_format(path, len(columns["variable"]), image)
    extension = _extension(path)
    with atomic_path(path) as draft:
        if image is not None and extension in nifti.EXTENSIONS:
            nifti.write(columns, image, draft, compress=extension.endswith(".gz"))
        else:
            table = pa.table({name: _as_arrow(values) for name, values in columns.items()})
            _WRITERS[extension](table, draft)


def _extension(path: Path) -> str:
    known = [*_WRITERS, *nifti.EXTENSIONS]
    for extension in known:
        if path.name.lower().endswith(extension):
            return extension
    raise ValueError(
        f"The name {path} does not say which format to write. "
        f"End it with one of {', '.join(known)}."
    )


def _as_arrow(values: np.ndarray) -> pa.Array:
    """Numbers, booleans or text. Dates and durations become text, as X is given in a file."""
    if values.dtype.kind in "biuf":
        return pa.array(values, mask=values != values)
    if values.dtype.kind == "M":
        return pa.array(np.datetime_as_string(values, "auto"), pa.string(), mask=np.isnat(values))
    if values.dtype.kind == "m":
        distinct, where = np.unique(values, return_inverse=True)
        return pa.array(map(_as_clock, distinct), pa.string()).take(where)
    try:
        return pa.array(values, pa.string())
    except pa.ArrowTypeError:  # names that are not all text
        return pa.array([None if value is None else str(value) for value in values], pa.string())


def _as_clock(duration: np.timedelta64) -> str | None:
    """26:30:00, which spreadsheets, pandas and our own reader understand."""
    if np.isnat(duration):
        return None
    seconds = duration / np.timedelta64(1, "s")
    minutes, rest = divmod(round(abs(seconds), 6), 60)
    clock = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{rest:09.6f}".removesuffix(".000000")
    return f"-{clock}" if seconds < 0 else clock
