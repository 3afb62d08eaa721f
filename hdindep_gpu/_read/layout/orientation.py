"""Which way round a table is, and where in it X stands."""

import shlex
from dataclasses import dataclass, replace

import numpy as np

from ..._util.wording import count, listing, quote, suggestion
from ..grid import names
from ..grid.numbers import looks_numeric
from ..options import ReadOptions
from ..predictor.sample_sheet import Join, SampleSheet
from ..predictor.values import RawX, interpret
from .survey import Survey

_SAMPLED = 500


@dataclass(frozen=True)
class Orientation:
    """At most one of the places of X is set. None is, for --x-order."""

    in_rows: bool  # the variables are
    x_column: int | None = None
    x_row: int | None = None
    x_field: str | None = None
    x_in_labels: bool = False
    join: Join | None = None
    label_column: int | None = None  # one that is now known to hold labels


def orient(survey: Survey, sheet: SampleSheet | None) -> Orientation:
    """Work it out from where X is."""
    table, options = survey.table, survey.options
    direction = options.variables
    if table.n_label_columns is not None:
        if direction == "columns":
            raise ValueError(f"{table.name} has its variables in rows: drop --variables.")
        direction = "rows"
    if sheet is not None:
        return _by_sheet(survey, sheet, direction)
    if options.x is not None:
        return _by_name(survey, options.x, direction)
    if options.x_header and "title" in table.fields:  # the headers are accession numbers
        return Orientation(True, x_field="title")
    return Orientation(direction != "columns", x_in_labels=options.x_header)


def _by_sheet(survey: Survey, sheet: SampleSheet, direction: str | None) -> Orientation:
    table, named = survey.table, survey.options.id
    offers = []
    if direction != "columns":
        offers.append((table.header, Orientation(True)))
        if "title" in table.fields:
            offers.append((names.as_texts(table.fields["title"]), Orientation(True)))
    if direction != "rows":
        columns = table.label_columns[:20] if named is None else [survey.find_column(named, "--id")]
        for column in map(int, columns):
            labels = names.as_texts(table.texts(np.arange(table.height), column))
            offers.append((labels, Orientation(False, label_column=column)))
    join = sheet.join([labels for labels, _ in offers])
    return replace(offers[join.candidate][1], join=join)


def _by_name(survey: Survey, name: str, direction: str | None) -> Orientation:
    table = survey.table
    fields = list(table.fields)
    for spelling in (name, name.lstrip("!").removeprefix("Sample_").removesuffix("_ch1")):
        if len(found := names.find(names.as_texts(fields), spelling)):
            return Orientation(True, x_field=fields[found[0]])

    columns = table.find_columns(name)
    if len(columns) == 1 and columns[0] == survey.first and _names_the_header(survey, direction):
        return Orientation(True, x_in_labels=True, label_column=survey.first)
    if len(columns) and direction != "rows":
        return Orientation(False, x_column=survey.find_column(name, "--x"))
    rows, label_columns = table.find_rows(name)
    if len(rows) and direction != "columns":
        if len(set(rows)) > 1:
            lines = ", ".join(map(str, table.lines[np.unique(rows)[:6]]))
            raise ValueError(f"{table.name} has {quote(name)} in several rows ({lines}): keep one.")
        return Orientation(True, x_row=int(rows[0]), label_column=int(label_columns[0]))

    across, down = _first_names(survey)
    hint = suggestion(name, [*fields, *across, *down])
    if fields:
        raise ValueError(
            f"{table.name} has no characteristic {quote(name)}.{hint} --x can be "
            f"{listing(_varying_fields(survey), 30)}."
        )
    kind = direction and {"rows": "row", "columns": "column"}[direction]
    raise ValueError(
        f"{table.name} has no {kind or 'column or row'} {quote(name)}.{hint}\n{_outline(survey)}"
    )


def _names_the_header(survey: Survey, direction: str | None) -> bool:
    """Whether the corner cell says what the header holds, as in `time,40,50`, not its column."""
    if direction is not None:
        return direction == "rows"
    if not survey.text_columns()[survey.first] or not survey.table.has_header:
        return False
    across, down = _first_names(survey)
    across = across[1:]
    if len(across) < 2 or 2 * len(set(down)) <= len(down):
        return False
    as_column = _kind_of_x(down, survey.options, are_headers=False)
    if as_column == "O" and len(set(down)) > 0.9 * len(down):
        return len(set(across)) < len(across) or _kind_of_x(across, survey.options, True) != "O"
    if as_column == "f" and all(map(looks_numeric, across)) and not down[0][:1].isdigit():
        raise ValueError(
            f"{survey.table.name}: {quote(survey.table.column_name(survey.first))} could be the "
            f"header ({listing(across[:3])}) or the first column ({listing(down[:3])}). Add "
            "--variables rows for the header, or --variables columns for the column."
        )
    return as_column == "?" and all(map(looks_numeric, across)) and not down[0][:1].isdigit()


def _kind_of_x(texts: np.ndarray, options: ReadOptions, are_headers: bool) -> str:
    """The dtype kind that the texts would give. For headers 'O', and otherwise '?', if none."""
    raw = RawX(texts, "", "", str, are_headers=are_headers)
    try:
        x, _ = interpret(raw, ReadOptions(date_order=options.date_order, missing=options.missing))
    except ValueError:
        return "O" if are_headers else "?"
    return x.dtype.kind


def _first_names(survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    table = survey.table
    across = table.column_names(np.flatnonzero(survey.columns)[:_SAMPLED])
    return across, table.texts(np.flatnonzero(survey.rows)[:_SAMPLED], survey.first)


def _outline(survey: Survey) -> str:
    lines = []
    sizes = count(survey.columns.sum(), "column"), count(survey.rows.sum(), "row")
    for size, labels in zip(sizes, _first_names(survey), strict=True):
        lines.append(f"  {size}: {listing(labels[:6])}{', ...' if len(labels) > 6 else ''}")
    return "\n".join(lines)


def _varying_fields(survey: Survey) -> list[str]:
    fields = survey.table.fields
    varying = [name for name, values in fields.items() if len(set(values) - {""}) > 1]
    return [name for name in varying if not name.startswith(("supplementary", "relation", "geo_"))]


def ask_for_x(survey: Survey, path: str) -> ValueError:
    """The error for a command that does not say where X is, with the commands that would fit."""
    table = survey.table
    across, _ = _first_names(survey)
    columns = np.flatnonzero(survey.columns)[: len(across)]
    is_data = (survey.numbers > survey.words)[columns] & (columns != survey.first)
    choices = []
    if table.fields:
        for name in _varying_fields(survey)[:15]:
            values = list(dict.fromkeys(filter(None, table.fields[name])))
            choices.append((f"--x {shlex.quote(name)}", f"X is {listing(values[:3])}, ..."))
    else:
        if is_data.any() and _kind_of_x(across[is_data], survey.options, True) != "O":
            choices.append(("--x-header", "variables in rows; X is the number in each header"))
        if table.n_label_columns is None:
            name = next(
                (n for n in across if not names.is_like(n, names.ID) and n != "column 1"), ""
            )
            is_plausible = not choices and name and not looks_numeric(name)
            shown = shlex.quote(name) if is_plausible else "NAME"
            choices.append((f"--x {shown}", "X is this column or row"))
        else:
            choices.append(("--x NAME", "X is this row"))
    choices.append(("--x-order", "variables in rows; X is the order of the columns"))
    choices.append(("--x-file SHEET --x NAME", "X is in a sample sheet"))
    width = max(len(flags) for flags, _ in choices)
    commands = "".join(
        f"\n  hdindep run {shlex.quote(path)} {flags:<{width}}  # {meaning}"
        for flags, meaning in choices
    )
    return ValueError(
        f"Say where X is. {table.name} has\n{_outline(survey)}\nThese would fit:{commands}"
    )
