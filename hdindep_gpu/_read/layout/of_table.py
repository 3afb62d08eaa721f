"""From a table to a `Dataset`."""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from ..._util.wording import count, listing, quote
from ..dataset import Dataset
from ..grid import names
from ..grid.numbers import EXACT_INTEGERS, exact_ranks, matches
from ..grid.table import Table
from ..options import ReadOptions
from ..predictor.embedded import UnclearNumberError
from ..predictor.sample_sheet import SampleSheet, unmatched_note
from ..predictor.values import RawX, interpret, order_as_x
from .identifiers import set_labels_aside
from .orientation import Orientation, ask_for_x, orient
from .survey import Survey

_NO_HEADER = "No line is a header. If one is, say which with --header-line."


def to_dataset(table: Table, options: ReadOptions, path: str) -> Dataset:
    """Find X, the ids and the data in a table."""
    if not table.height:
        raise ValueError(f"{table.name} has a header but no rows of data.")
    survey = Survey(table, options)
    if survey.columns.sum() == 1:
        raise ValueError(
            f"{table.name} has only one column, so there is nothing to test. If it should have "
            "more, name what separates them with --delimiter."
        )
    if not options.names_x:
        raise ask_for_x(survey, path)
    sheet = None if options.x_file is None else SampleSheet(options.x_file, options)
    way = orient(survey, sheet)
    id_column = _narrow_to_data(survey, way)
    rows, columns = np.flatnonzero(survey.rows), np.flatnonzero(survey.columns)

    if sheet is not None and way.join is not None:
        raw, join_notes = sheet.x_for(way.join, columns if way.in_rows else rows)
    else:
        raw, join_notes = _raw_x(survey, way, id_column), []
    x, about_x = _interpret(raw, options)

    values = _select(table.numbers, rows, columns)
    y = values.T if way.in_rows else values
    labels = survey.row_names(rows, id_column) if way.in_rows else table.column_names(columns)
    notes = (
        *table.notes,
        *([] if table.has_header else [_NO_HEADER]),
        _describe_layout(survey, way.in_rows, id_column),
        about_x,
        *join_notes,
        *survey.notes,
        *_keep_huge_integers_apart(survey, y, way.in_rows),
        *_describe_data(survey, labels),
    )
    return Dataset(x, y, labels, raw.name, notes)


def _narrow_to_data(survey: Survey, way: Orientation) -> int | None:
    """Drop all that is not data, and return the column that names the rows."""
    table = survey.table
    survey.drop_excluded()
    if way.x_row is not None:
        survey.drop_rows(np.array([way.x_row]), None)
    survey.drop_rows(np.flatnonzero(table.lines < table.header_line), "above the header")
    survey.drop_rows(np.arange(table.n_label_rows), "of sample annotation")
    if table.n_label_columns is None:
        survey.drop_footer(way.in_rows)
        survey.drop_label_rows(way.in_rows)
        survey.drop_index_name()
    if way.x_column is not None:
        survey.drop_columns(np.array([way.x_column]), None)
    survey.read_truth_values()
    if way.join is not None and way.in_rows:
        survey.included |= way.join.rows >= 0
        survey.included[survey.first] &= not survey.text_columns()[survey.first]
    id_column = set_labels_aside(survey, way.in_rows, way.label_column)

    empty = survey.numbers + survey.words == 0
    survey.drop_columns(np.flatnonzero(empty), "with no values")
    if way.in_rows:
        totals = matches(table.header, names.SUMMARY) & ~survey.included
        survey.drop_columns(np.flatnonzero(totals), "of totals (--include keeps one)")
    if way.join is not None:
        _drop_unmatched(survey, way.join.rows < 0, way)
    survey.check_for_stray_words(id_column)
    if not way.in_rows and survey.columns.any():
        blank = ~(survey.is_number & survey.columns).any(axis=1)
        survey.drop_rows(np.flatnonzero(blank), "with no values")
    if not survey.rows.any() or not survey.columns.any():
        raise ValueError(" ".join([f"{table.name} has no numbers to test.", *survey.notes]))
    return id_column


def _drop_unmatched(survey: Survey, unmatched: np.ndarray, way: Orientation) -> None:
    if way.in_rows:
        columns = np.flatnonzero(unmatched & survey.columns)
        survey.notes += unmatched_note(survey.table.column_names(columns))
        survey.drop_columns(columns, None)
    else:
        rows = np.flatnonzero(unmatched & survey.rows)
        survey.notes += unmatched_note(survey.row_names(rows, way.label_column))
        survey.drop_rows(rows, None)


def _raw_x(survey: Survey, way: Orientation, id_column: int | None) -> RawX:
    table, decimal = survey.table, survey.table.style.decimal
    rows, columns = np.flatnonzero(survey.rows), np.flatnonzero(survey.columns)

    def sample(index: int) -> str:
        return f"{table.name}, column {columns[index] + 1}"

    def of_column(column: int) -> RawX:
        name, texts = table.column_name(column), table.texts(rows, column)
        source = f"the column {quote(name)}"
        return RawX(texts, name, source, lambda index: table.place(rows[index], column), decimal)

    if way.x_column is not None:
        return of_column(way.x_column)
    if (row := way.x_row) is not None:
        name, texts = table.text(row, way.label_column or 0), table.texts(row, columns)
        source = f"the row {quote(name)}"
        return RawX(texts, name, source, lambda index: table.place(row, columns[index]), decimal)
    if (field := way.x_field) is not None:
        return RawX(
            np.array(table.fields[field], object)[columns],
            field,
            f"each sample's {quote(field)}",
            lambda i: f"{table.name}, {quote(field)} of {table.column_name(columns[i])}",
            are_headers=field == "title",
        )
    if not way.x_in_labels:
        n = len(columns if way.in_rows else rows)
        return order_as_x(n, "columns" if way.in_rows else "rows")
    if not way.in_rows:
        if id_column is None:
            raise ValueError(f"{table.name} has no column of ids to take X from. Use --x NAME.")
        return replace(of_column(id_column), are_headers=True)
    if not table.has_header:
        raise ValueError(f"{table.name} has no header to take X from. Use --x-order.")
    name = "header" if way.label_column is None else table.column_name(way.label_column)
    texts = table.header.take(columns).to_numpy(zero_copy_only=False)
    return RawX(texts, name, "read from the headers", sample, decimal, are_headers=True)


def _interpret(raw: RawX, options: ReadOptions) -> tuple[np.ndarray, str]:
    """Names of samples that were chosen with --x may also be categories."""
    try:
        return interpret(raw, options)
    except ValueError as error:
        if not raw.are_headers or options.x_header:
            raise
        x, about = interpret(replace(raw, are_headers=False), options)
        if isinstance(error, UnclearNumberError) and x.dtype == object and len(set(x)) == len(x):
            raise  # labels that never repeat are not groups, so the number in them was meant
        return x, about


def _select(numbers: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A view where the rows and columns have no gaps, and otherwise one copy."""
    box = numbers[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    if box.shape == (len(rows), len(columns)):
        return box
    if box.shape[1] == len(columns):
        return box[rows - rows[0]]
    return numbers[np.ix_(rows, columns)]


def _keep_huge_integers_apart(survey: Survey, y: np.ndarray, in_rows: bool) -> list[str]:
    """Replace a variable by its ranks if floats would tie its integers. The test sees no change."""
    table = survey.table
    rows, columns = np.divmod(table.spellings.positions[~table.spellings.is_word], table.width)
    huge = survey.rows[rows] & survey.columns[columns]
    huge[huge] = np.abs(table.numbers[rows[huge], columns[huge]]) >= EXACT_INTEGERS
    all_rows, all_columns = np.flatnonzero(survey.rows), np.flatnonzero(survey.columns)
    replaced = 0
    for variable in np.unique((rows if in_rows else columns)[huge]):
        index = np.searchsorted(all_rows if in_rows else all_columns, variable)
        large = y[:, index][np.abs(y[:, index]) >= EXACT_INTEGERS]
        if len(np.unique(large)) < len(large):
            texts = (
                table.texts(variable, all_columns) if in_rows else table.texts(all_rows, variable)
            )
            if (ranks := exact_ranks(y[:, index], list(texts))) is not None:
                y[:, index] = ranks
                replaced += 1
    note = f"Replaced by ranks, to keep very large integers apart: {count(replaced, 'variable')}."
    return [note] if replaced else []


def _describe_layout(survey: Survey, in_rows: bool, id_column: int | None) -> str:
    table, columns = survey.table, np.flatnonzero(survey.columns)
    span = " to ".join(map(quote, table.column_names(np.unique(columns[[0, -1]]))))
    across = f"{count(len(columns), 'observation' if in_rows else 'variable')} in columns ({span})"
    down = f"{count(survey.rows.sum(), 'variable' if in_rows else 'observation')} in rows"
    if id_column is not None:
        down += f" (ids in {quote(table.column_name(id_column))})"
    return f"{down}, and {across}." if in_rows else f"{across}, and {down}."


def _describe_data(survey: Survey, labels: np.ndarray) -> list[str]:
    notes = []
    tally = pc.value_counts(names.as_texts(labels))
    if len(tally) < len(labels):
        repeated = tally.field("values").filter(pc.greater(tally.field("counts"), 1)).to_pylist()
        notes.append(f"Variables that share a name are tested separately: {listing(repeated)}.")
    cells = int(survey.rows.sum()) * int(survey.columns.sum())
    if missing := cells - int(survey.numbers[survey.columns].sum()):
        notes.append(f"Missing: {missing:,} of {cells:,} values.")
    return notes
