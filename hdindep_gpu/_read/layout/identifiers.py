"""Telling ids, row numbers and annotation from data, where they are numbers too."""

import re
from collections import Counter

import numpy as np

from ..._util.wording import quote
from ..grid import names
from ..grid.numbers import matches
from .survey import Survey

_SAMPLED = 200


def set_labels_aside(survey: Survey, in_rows: bool, known: int | None) -> int | None:
    """Drop every column that is not data, and return the one that names the rows, if any does.

    `known` is a column that is already known to hold labels.
    """
    table, options = survey.table, survey.options
    is_text = survey.text_columns() & survey.columns
    if table.n_label_columns is not None:
        is_text = np.arange(table.width) < table.n_label_columns
        is_id = np.arange(table.width) == 0
    else:
        is_id = _id_columns(survey, in_rows, is_text)
    if known is not None:
        is_id[known] = True
    is_id &= ~survey.included
    is_text &= ~survey.included

    if options.id is not None:
        id_column: int | None = survey.find_column(options.id, "--id")
    else:
        candidates = np.flatnonzero((is_id | is_text) & survey.columns)[:_SAMPLED].tolist()
        id_column = max(candidates, key=lambda j: _merit(survey, j, is_id[j]), default=None)
    if id_column is not None:
        survey.drop_columns(np.array([id_column]), None)
    survey.drop_columns(np.flatnonzero(is_text), "of text")
    survey.drop_columns(np.flatnonzero(is_id), "of ids or row numbers (--include keeps one)")
    if not in_rows:  # a spreadsheet may have saved them as numbers
        dates = matches(table.header, names.DATE) & (survey.numbers > 0) & ~survey.included
        survey.drop_columns(np.flatnonzero(dates), "of dates (--include keeps one)")
    elif table.n_label_columns is None:
        annotation = _annotation_columns(survey, is_text) & ~survey.included
        survey.drop_columns(np.flatnonzero(annotation), "of annotation (--include keeps one)")
    if id_column is None and survey.columns[survey.first] and not survey.included[survey.first]:
        _mention_doubt(survey)
    return id_column


def _merit(survey: Survey, column: int, is_id: bool) -> tuple[bool, bool, bool]:
    """Of several columns of labels, the first is preferred that is more than a count."""
    texts = survey.table.texts(np.flatnonzero(survey.rows)[:_SAMPLED], column)
    leads = not (survey.columns & (survey.numbers > survey.words))[survey.first + 1 : column].any()
    return (
        not _counts_rows(survey, column) and bool((texts != "").any()),
        is_id or leads,
        names.is_like(survey.table.column_name(column), names.ID)
        or 2 * len(set(texts)) > len(texts),
    )


def _id_columns(survey: Survey, in_rows: bool, is_text: np.ndarray) -> np.ndarray:
    table = survey.table
    is_id = matches(table.header, names.ID)
    is_id[list(table.index_columns)] = True
    for column in np.flatnonzero(matches(table.header, names.COUNTER)).tolist():
        is_id[column] = _is_whole(survey, column) and _is_distinct(survey, column)
    first = survey.first
    if survey.columns[first] and not is_id[first]:
        is_id[first] = (
            is_text[first]
            or (table.has_header and survey.is_unnamed[first])
            or _first_holds_ids(survey, in_rows)
        )
    # Row numbers also turn up behind other ids, or behind the row numbers of an earlier export.
    for column in range(first + 1, min(first + _SAMPLED, table.width - 1)):
        if not (is_id[column - 1] or is_text[column - 1]):
            break
        is_id[column] |= _counts_rows(survey, column) and not _is_named_like_the_rest(
            survey, column
        )
    return is_id & survey.columns


def _first_holds_ids(survey: Survey, in_rows: bool) -> bool:
    table, column = survey.table, survey.first
    if survey.columns.sum() == 1 or survey.options.id is not None:
        return survey.columns.sum() > 1 and _counts_rows(survey, column)
    texts = table.texts(np.flatnonzero(survey.rows)[:_SAMPLED], column)
    if any(re.fullmatch(r"0\d+", text) for text in texts):
        return True
    if _is_named_like_the_rest(survey, column):
        return not survey.options.x_header and _counts_rows(survey, column, fewest=10)
    if _counts_rows(survey, column):
        return True
    whole = _is_whole(survey, column)
    if survey.words[column]:
        return whole and (in_rows or survey.words[column] > survey.numbers[column])
    if not in_rows:
        return False
    if survey.options.x_header and not re.search(r"\d", table.header[column].as_py()):
        return whole or _is_sorted(survey, column)
    unlike = _usual_shape(survey) is not None or _rest_has_fractions(survey, column)
    return unlike and _is_distinct(survey, column) and (whole or _is_sorted(survey, column))


def _annotation_columns(survey: Survey, is_text: np.ndarray) -> np.ndarray:
    """Numbers before the samples that describe the variables, such as position and length."""
    table = survey.table
    annotation = np.zeros(table.width, bool)
    columns = np.flatnonzero(survey.columns)[:_SAMPLED]
    known = matches(table.header, names.ANNOTATION)
    usual = _usual_shape(survey)
    middle = columns[len(columns) // 2] if len(columns) else 0
    for column in columns[:-2]:
        if _is_named_like_the_rest(survey, column):
            break
        among_text = is_text[column:middle].any()
        unlike = _is_whole(survey, column) and _rest_has_fractions(survey, column)
        if not known[column] and (usual is None or not (among_text or unlike)):
            break
        annotation[column] = True
    # Samples can be called 'start' and 'end', but then they are not unlike all the others.
    return annotation | (known & (usual is not None))


def _mention_doubt(survey: Survey) -> None:
    column = survey.first
    if survey.rows.sum() > 9 and _is_whole(survey, column) and _is_distinct(survey, column):
        survey.notes.append(
            f"The first column, {quote(survey.table.column_name(column))}, is read as data, though "
            "it holds whole numbers that all differ. If they are ids, name it with --id."
        )


def _values(survey: Survey, column: int) -> np.ndarray:
    return survey.table.numbers[:, column][survey.rows & survey.is_number[:, column]]


def _is_whole(survey: Survey, column: int) -> bool:
    values = _values(survey, column)
    return bool((values == np.floor(values)).all())


def _is_distinct(survey: Survey, column: int) -> bool:
    return len(np.unique(_values(survey, column))) == survey.rows.sum()


def _is_sorted(survey: Survey, column: int) -> bool:
    values = _values(survey, column)
    return len(values) > 4 and bool(
        (values[1:] > values[:-1]).all() or (values[1:] < values[:-1]).all()
    )


def _counts_rows(survey: Survey, column: int, fewest: int = 3) -> bool:
    """Whether the column counts up in ones, over the rows as they were before any was skipped."""
    rows = np.flatnonzero(survey.is_number[:, column])
    values = survey.table.numbers[rows, column]
    if len(values) < max(fewest, survey.rows.sum()) or not values[0].is_integer():
        return False
    return (values[0] in (0, 1) or len(values) > 5) and np.array_equal(
        values, values[0] + rows - rows[0]
    )


def _rest_has_fractions(survey: Survey, column: int) -> bool:
    """Whether all of the last few columns of numbers have fractions."""
    others = [j for j in np.flatnonzero(survey.columns & (survey.numbers > 0))[-3:] if j != column]
    return bool(others) and not any(_is_whole(survey, j) for j in others)


def _usual_shape(survey: Survey) -> str | None:
    """The form that most headers of numeric columns share, such as ZT0_rep0, if there is one."""
    columns = np.flatnonzero(survey.columns & (survey.numbers > survey.words))[-_SAMPLED:]
    shapes = Counter(map(names.shape, survey.table.header.take(columns).to_pylist()))
    shape, n = shapes.most_common(1)[0] if shapes else ("", 0)
    return shape if shape and n > max(len(columns) / 2, 1) else None


def _is_named_like_the_rest(survey: Survey, column: int) -> bool:
    return names.shape(survey.table.header[int(column)].as_py()) == _usual_shape(survey)
