"""The results table as an Excel workbook."""

import io
import math
import tempfile
from pathlib import Path
from types import ModuleType
from typing import Any

import pyarrow as pa

from .._util.atomic import explaining_no_room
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
    # Rows stream through scratch files, which xlsxwriter would leave behind on an interruption.
    with (
        explaining_no_room(f"The workbook's rows in {tempfile.gettempdir()}", "set TMPDIR"),
        tempfile.TemporaryDirectory() as scratch,
    ):
        packed = io.BytesIO()  # a zip file that failed to write fails again when it is collected
        book = xlsxwriter.Workbook(packed, {"constant_memory": True, "tmpdir": scratch})
        try:
            _fill(book, table)
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise error.args[0] from None  # the OSError
    path.write_bytes(packed.getbuffer())


def _xlsxwriter() -> ModuleType:
    return require("xlsxwriter", "excel", "Writing an .xlsx file")


def _fill(book: Any, table: pa.Table) -> None:
    sheet = book.add_worksheet("results")
    as_text = book.add_format({"num_format": "@"})  # 007 and 1-Mar survive even being edited
    sheet.set_column(0, 0, 24, as_text)
    sheet.set_column(1, table.num_columns - 1, 17)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, table.num_rows, table.num_columns - 1)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    bold = book.add_format({"bold": True})
    for column, heading in enumerate(table.column_names):
        _write_text(sheet, 0, column, heading, bold)

    row = 0
    with progress_bar("Writing", table.num_rows, " rows") as advance:
        for batch in table.to_batches(_ROWS_AT_ONCE):
            for values in zip(*batch.to_pydict().values(), strict=True):
                row += 1
                for column, value in enumerate(values):
                    if column == 0 or isinstance(value, str):
                        _write_text(sheet, row, column, str(value), as_text)
                    else:
                        _write_result(sheet, row, column, value)
            advance(batch.num_rows)


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    if len(text) > _LONGEST_CELL:
        warn(f"A text in row {row + 1:,} is cut to the {_LONGEST_CELL:,} characters of a cell.")
        text = text[:_LONGEST_CELL]
    if text.startswith("<r>") and text.endswith("</r>"):
        # Older releases of xlsxwriter take such a string for markup, and do not escape it.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        sheet.write_string(row, column, text, style)


def _write_result(sheet: Any, row: int, column: int, value: float | None) -> None:
    if value is None:
        return
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif math.isinf(value):  # Excel has no such number
        sheet.write_string(row, column, str(value))
    else:
        sheet.write_number(row, column, value)
