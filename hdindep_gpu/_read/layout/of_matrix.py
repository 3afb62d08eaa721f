"""From a matrix of numbers, which may be lazy, to a `Dataset`."""

import numpy as np

from ..._util.wording import count, listing, quote, suggestion
from ..dataset import Dataset, Matrix
from ..grid import names
from ..options import DIRECTIONS, ReadOptions
from ..predictor.sample_sheet import Join, SampleSheet, unmatched_note
from ..predictor.values import RawX, interpret, order_as_x


def to_dataset(matrix: Matrix, options: ReadOptions, name: str) -> Dataset:
    """Choose X from a field, the labels, the order or a sample sheet. The values are not read."""
    _check(matrix, options, name)
    sheet = None if options.x_file is None else SampleSheet(options.x_file, options)
    axis, join = _observation_axis(matrix, options, sheet, name)
    labels = _labels(matrix, axis, options)
    n, direction = matrix.values.shape[axis], DIRECTIONS[axis]
    notes = []

    keep = np.ones(n, bool)
    for wanted in options.exclude:
        found = names.find_all(names.as_texts([] if labels is None else labels), wanted)
        if not all(map(len, found)):
            raise ValueError(f"{name} has no sample {quote(wanted)} to leave out (--exclude).")
        keep[np.concatenate(found)] = False
    if labels is not None and not keep.all():
        notes.append(f"Left out by --exclude: {listing(labels[~keep])}.")
    if join is not None and labels is not None:
        notes += unmatched_note(labels[keep & (join.rows < 0)])
        keep &= join.rows >= 0
    kept = np.flatnonzero(keep)

    def place(index: int) -> str:
        label = "" if labels is None else f" ({quote(labels[kept[index]])})"
        return f"{name}, observation {kept[index] + 1}{label}"

    if sheet is not None:
        raw, join_notes = sheet.x_in_order() if join is None else sheet.x_for(join, kept)
        notes = join_notes + notes
    elif options.x is not None:
        field = _field(matrix, options.x, name)
        raw = RawX(
            np.asarray(matrix.fields[field])[kept], field, f"the field {quote(field)}", place
        )
    elif options.x_order:
        raw = order_as_x(len(kept), direction)
    elif labels is None:
        raise ValueError(f"{name} has no headers to take X from. Use --x-order or --x-file.")
    else:
        raw = RawX(labels[kept], "header", "each sample's name", place, are_headers=True)
    x, about_x = interpret(raw, options)

    layout = (
        f"{count(matrix.values.shape[1 - axis], 'variable')} in {DIRECTIONS[1 - axis]}, and "
        f"{count(len(kept), 'observation')} in {direction}."
    )
    variables = _labels(matrix, 1 - axis, None)
    y = _observations(matrix, axis, None if keep.all() else kept)
    return Dataset(x, y, variables, raw.name, (*matrix.notes, layout, about_x, *notes))


def _check(matrix: Matrix, options: ReadOptions, name: str) -> None:
    shape = tuple(matrix.values.shape)
    if len(shape) != 2:
        raise ValueError(f"{name} holds an array of shape {shape}, and a matrix has two axes.")
    if 0 in shape:
        raise ValueError(f"{name} is empty: its matrix has the shape {shape}.")
    if isinstance(matrix.values, np.ndarray) and matrix.values.dtype.kind not in "biuf":
        raise ValueError(f"{name} holds {matrix.values.dtype}. Save an array of real numbers.")
    if options.missing and options.x is None and options.x_file is None:
        raise ValueError(f"--missing does not change the numbers of {name}: store NaN there.")
    if not options.names_x:
        fields = f"\n  --x NAME    X is one of {listing(list(matrix.fields), 20)}"
        raise ValueError(
            f"Say where X is. {name} holds {shape[0]:,} rows and {shape[1]:,} columns. Add one of:"
            f"{fields if matrix.fields else ''}\n  --x-order   X is the order of the observations"
            "\n  --x-file SHEET --x NAME   X is in a sample sheet"
        )


def _labels(matrix: Matrix, axis: int, options: ReadOptions | None) -> np.ndarray | None:
    labels = (matrix.row_labels, matrix.column_labels)[axis]
    if options is not None and options.id is not None:
        field = _field(matrix, options.id, "The file")
        _axes_of_field(matrix, field, [axis], "the file")
        labels = np.asarray(matrix.fields[field])
    return None if labels is None else np.array([str(label) for label in labels], object)


def _field(matrix: Matrix, wanted: str, name: str) -> str:
    known = list(matrix.fields)
    found = names.find(names.as_texts(known), wanted)
    if len(found) == 1:
        return known[found[0]]
    if not known:
        raise ValueError(
            f"{name} has no named fields, so {quote(wanted)} is not in it. Use --x-order, or give "
            "X in a second file with --x-file."
        )
    raise ValueError(
        f"{name} has no field {quote(wanted)}.{suggestion(wanted, known)} Its fields are "
        f"{listing(known, 20)}."
    )


def _observation_axis(
    matrix: Matrix, options: ReadOptions, sheet: SampleSheet | None, name: str
) -> tuple[int, Join | None]:
    axes = [1, 0] if matrix.observation_axis is None else [matrix.observation_axis]
    if options.variables is not None:
        if (axis := 1 - DIRECTIONS.index(options.variables)) not in axes:
            raise ValueError(f"{name} has its variables in {DIRECTIONS[axis]}: drop --variables.")
        axes = [axis]
    if (field := options.id if sheet is not None else options.x or options.id) is not None:
        axes = _axes_of_field(matrix, _field(matrix, field, name), axes, name)
    if sheet is None:
        return axes[0], None

    labelled = {a: labels for a in axes if (labels := _labels(matrix, a, options)) is not None}
    if labelled:
        join = sheet.join([names.as_texts(labels) for labels in labelled.values()])
        return list(labelled)[join.candidate], join
    fitting = [axis for axis in axes if matrix.values.shape[axis] == sheet.table.height]
    if len(fitting) > 1:
        raise ValueError(f"{name} is square: add --variables rows or --variables columns.")
    if not fitting:
        sizes = " and ".join(f"{matrix.values.shape[a]:,} {DIRECTIONS[a]}" for a in sorted(axes))
        raise ValueError(
            f"{name} has {sizes} and no sample ids, so {sheet.table.name} needs one row for each "
            f"sample, in order. It has {sheet.table.height:,}."
        )
    return fitting[0], None


def _axes_of_field(matrix: Matrix, field: str, axes: list[int], name: str) -> list[int]:
    """In a plain container, a field's length is all that says which axis it describes."""
    length = len(matrix.fields[field])
    fitting = [axis for axis in axes if matrix.values.shape[axis] == length]
    if len(fitting) > 1:
        raise ValueError(f"{name} is square: add --variables rows or --variables columns.")
    if not fitting:
        raise ValueError(
            f"{quote(field)} has {count(length, 'value')}, but {name} has "
            f"{count(matrix.values.shape[axes[0]], 'observation')} in {DIRECTIONS[axes[0]]}."
        )
    return fitting


def _observations(matrix: Matrix, axis: int, kept: np.ndarray | None) -> object:
    if isinstance(matrix.values, np.ndarray) and kept is None:
        return matrix.values.T if axis else matrix.values
    from ..._sources import as_source

    source = as_source(matrix.values, axis=axis)
    return source if kept is None else source.select_observations(kept)
