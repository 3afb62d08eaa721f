"""The results table as CSV or TSV.

Arrow's own writer quotes either every text or none, and formats every number. Here a text is
quoted only if it must be, and each run of equal results is formatted once.
"""

from itertools import groupby
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .._util.atomic import open_to_write
from .._util.warn import warn
from .._util.wording import count

_ROWS_AT_ONCE = 2**16
_FORMULA = r"^[\t\r]|^\s*[-+=@＝＋－＠]"
_NUMBER_OR_DASHES = r"^([-+](\d+[.,]?\d*|\.\d+)([eE][-+]?\d+)?|[-+]+)$"
# Spreadsheets in much of Europe split a CSV file at semicolons, and some split it at tabs.
_NEEDS_QUOTES = {",": r'[",;\t\r\n]', "\t": r'["\t\r\n]'}


def write(table: pa.Table, path: Path, delimiter: str, compress: bool = False) -> None:
    """Write UTF-8 with LF. A missing value is an empty cell."""
    headings, n_marked = _marked_as_text(pa.array(table.column_names))
    with open_to_write(path, compress) as file:
        file.write(f"{delimiter.join(_quoted(headings, delimiter).to_pylist())}\n".encode())
        for batch in table.to_batches(_ROWS_AT_ONCE):
            cells = []
            for is_text, columns in groupby(batch.columns, lambda c: pa.types.is_string(c.type)):
                if not is_text:
                    cells.append(_formatted_results(list(columns), delimiter))
                for texts, marked in map(_marked_as_text, columns if is_text else ()):
                    cells.append(_quoted(texts, delimiter))
                    n_marked += marked
            cells[-1] = pc.binary_join_element_wise(cells[-1], "\n", "", null_handling="replace")
            lines = pc.binary_join_element_wise(*cells, delimiter, null_handling="replace")
            file.write(lines.buffers()[2][: pc.sum(pc.binary_length(lines)).as_py()])
    if n_marked:
        warn(
            f"The table has {count(n_marked, 'name')} with an apostrophe put in front, so that "
            "a spreadsheet does not see a formula. Parquet and xlsx keep every name as it is."
        )


def _marked_as_text(names: pa.Array) -> tuple[pa.Array, int]:
    """The names, with an apostrophe before would-be formulas, and the number of those."""
    suspect = pc.match_substring_regex(names, _FORMULA)
    if not suspect.true_count:
        return names, 0
    formula = pc.and_not(suspect, pc.match_substring_regex(names, _NUMBER_OR_DASHES))
    marked = pc.binary_join_element_wise("'", names, "")
    return pc.if_else(formula, marked, names), formula.true_count


def _quoted(names: pa.Array, delimiter: str) -> pa.Array:
    needed = pc.match_substring_regex(names, _NEEDS_QUOTES[delimiter])
    if not needed.true_count:
        return names
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(names, '"', '""'), '"', "")
    return pc.if_else(needed, quoted, names)


def _formatted_results(columns: list[pa.Array], delimiter: str) -> pa.Array:
    """Neighbouring columns as one text. ξ is discrete and sorted, so most rows repeat."""
    is_new = np.zeros(len(columns[0]), bool)
    is_new[0] = True
    for column in columns:
        values = column.to_numpy(zero_copy_only=False)
        is_new[1:] |= values[1:] != values[:-1]
    cells = [_formatted(column.filter(is_new)) for column in columns]
    joined = pc.binary_join_element_wise(*cells, delimiter, null_handling="replace")
    return joined.take(np.cumsum(is_new) - 1)


def _formatted(column: pa.Array) -> pa.Array:
    if pa.types.is_boolean(column.type):
        return pc.if_else(column, "True", "False")
    return column.cast(pa.string())  # the shortest digits that read back exactly
