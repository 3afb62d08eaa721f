"""The results table as an Excel workbook."""

import math
import tempfile
from pathlib import Path
from types import ModuleType
from typing import Any

import pyarrow as pa

from .._util.extras import require
from .._util.progress import progress_bar
from .._util.warn import warn

MOST_ROWS = 2**20 - 1  # under the header
_LONGEST_CELL = 2**15 - 1
_ROWS_AT_ONCE = 4096


def check(rows: int) -> None:
    _xlsxwriter()
    if rows > MOST_ROWS:
        raise ValueError(
            f"An Excel sheet holds {MOST_ROWS:,} rows of results, and there are {rows:,} "
            "variables. Write a .csv, .tsv or .parquet file instead."
        )


def write(table: pa.Table, path: Path) -> None:
    xlsxwriter = _xlsxwriter()
    # Rows stream through a scratch file, which xlsxwriter would leave behind on an interruption.
    with tempfile.TemporaryDirectory() as scratch:
        book = xlsxwriter.Workbook(path, {"constant_memory": True, "tmpdir": scratch})
        _fill(book, table)
        try:
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise OSError(f"The workbook could not be written: {error}") from error


def _xlsxwriter() -> ModuleType:
    return require("xlsxwriter", "excel", "Writing an .xlsx file")


def _fill(book: Any, table: pa.Table) -> None:
    sheet = book.add_worksheet("results")
    as_text = book.add_format({"num_format": "@"})  # 007 and 1-Mar survive even being edited
    sheet.set_column(0, 0, 24, as_text)
    sheet.set_column(1, table.num_columns - 1, 17)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, table.num_rows, table.num_columns - 1)
    sheet.ignore_errors({"number_stored_as_text": f"A1:A{table.num_rows + 1}"})
    sheet.write_row(0, 0, table.column_names, book.add_format({"bold": True}))

    row = 0
    with progress_bar("Writing", table.num_rows, " rows") as advance:
        for batch in table.to_batches(_ROWS_AT_ONCE):
            for name, *results in zip(*batch.to_pydict().values(), strict=True):
                row += 1
                _write_name(sheet, row, str(name), as_text)
                for column, value in enumerate(results, 1):
                    _write_result(sheet, row, column, value)
            advance(batch.num_rows)


def _write_name(sheet: Any, row: int, name: str, as_text: Any) -> None:
    if len(name) > _LONGEST_CELL:
        warn(f"The name in row {row + 1:,} is cut to the {_LONGEST_CELL:,} characters of a cell.")
        name = name[:_LONGEST_CELL]
    if name.startswith("<r>") and name.endswith("</r>"):
        # Older releases of xlsxwriter take such a string for markup, and do not escape it.
        sheet.write_rich_string(row, 0, name[0], name[1], name[2:], as_text)
    else:
        sheet.write_string(row, 0, name, as_text)


def _write_result(sheet: Any, row: int, column: int, value: float | None) -> None:
    if value is None:
        return
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif math.isinf(value):  # Excel has no such number
        sheet.write_string(row, column, str(value))
    else:
        sheet.write_number(row, column, value)
