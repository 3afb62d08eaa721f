"""X from a second file, joined to the samples by their ids."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._util.wording import count, listing, quote, suggestion
from ..dataset import Matrix
from ..formats import load
from ..formats.columnar import from_columns
from ..formats.streams import display_name
from ..grid import names
from ..grid.assembly import Job
from ..grid.numbers import matches
from ..grid.table import Table
from ..options import ReadOptions
from .values import RawX


@dataclass(frozen=True)
class Join:
    """How one list of labels lines up with one column of the sheet."""

    candidate: int  # which of the lists that were offered
    id_column: int
    rows: np.ndarray  # the sheet's row for each label, or -1
    merit: tuple[float, bool]


class SampleSheet:
    """A table with one row per sample."""

    def __init__(self, path: str | Path, options: ReadOptions) -> None:
        own = ReadOptions(
            x=options.x,
            id=options.x_id,
            sheet=options.x_sheet,
            encoding=options.encoding,
            progress=False,
        )
        job = Job(display_name(path), own, keep_text=True)
        loaded = load(path, job)
        self.table = table = _as_table(loaded, job) if isinstance(loaded, Matrix) else loaded
        if not table.height:
            raise ValueError(f"{table.name} has a header but no rows.")
        self._options = options
        columns = (table.texts(np.arange(table.height), j) for j in range(table.width))
        self._columns = {j: texts for j, texts in enumerate(columns) if (texts != "").any()}
        self._x = None if options.x is None else self._column(options.x, "--x")

    def join(self, candidates: Sequence[pa.Array]) -> Join:
        """Find which of the candidate lists of labels holds the sheet's ids."""
        if self._options.x_id is not None:
            columns = [self._column(self._options.x_id, "--x-id")]
        else:
            columns = [j for j in self._columns if j != self._x]
        if not columns:
            raise ValueError(f"{self.table.name} needs a column of sample ids beside X.")
        joins = [
            self._join(index, labels, loose, column)
            for index, (labels, loose) in enumerate((c, _loosely(c)) for c in candidates)
            for column in columns
        ]
        best = max(joins, key=lambda join: join.merit)
        if not best.merit[0]:
            offered = " or ".join(listing(labels[:3].to_pylist()) for labels in candidates[:2])
            raise ValueError(
                f"No sample id in {self.table.name} matches the data. The sheet has "
                f"{listing(self._columns[best.id_column][:3])}, and the data has {offered}. Make "
                "the ids agree, or name their columns with --x-id and --id. The sheet needs one "
                "row for each sample."
            )
        for other in joins:
            if other.merit == best.merit and not np.array_equal(other.rows, best.rows):
                raise ValueError(
                    f"{self.table.name} can be joined to the data in more than one way. Name its "
                    "column of sample ids with --x-id, and say where the data has its variables "
                    "with --variables rows or --variables columns."
                )
        return best

    def x_for(self, join: Join, kept: np.ndarray) -> tuple[RawX, list[str]]:
        """X for the labels at `kept`, which must all have matched, and notes on the join."""
        rows, ids = join.rows[kept], self._columns[join.id_column]
        raw = self._raw_x(rows, join.id_column)
        values = self._columns[self._x_column(join.id_column)]
        chosen = dict(zip(ids[rows], values[rows], strict=True))
        for row, (sample, value) in enumerate(zip(ids, values, strict=True)):
            if chosen.get(sample, value) != value:
                raise ValueError(
                    f"{self.table.place(row, join.id_column)}: the sample {quote(sample)} is "
                    f"listed twice, with {quote(chosen[sample])} and {quote(value)}. Keep one."
                )
        by = quote(self.table.column_name(join.id_column))
        notes = [*self.table.notes, f"Matched {count(len(rows), 'sample')} to the sheet by {by}."]
        matched = set(ids[join.rows[join.rows >= 0]])
        if unused := [sample for sample in ids if sample and sample not in matched]:
            notes.append(
                f"{count(len(unused), 'sample')} of the sheet did not match the data: "
                f"{listing(unused)}."
            )
        return raw, notes

    def x_in_order(self) -> tuple[RawX, list[str]]:
        """X row by row, for data whose samples have no ids."""
        note = "The samples have no ids, so they are matched to the sheet's rows in order."
        return self._raw_x(np.arange(self.table.height), None), [*self.table.notes, note]

    def _raw_x(self, rows: np.ndarray, id_column: int | None) -> RawX:
        table, column = self.table, self._x_column(id_column)
        return RawX(
            self._columns[column][rows],
            table.column_name(column),
            f"{quote(table.column_name(column))} in {table.name}",
            lambda index: table.place(rows[index], column),
            table.style.decimal,
        )

    def _x_column(self, id_column: int | None) -> int:
        others = [j for j in self._columns if j != id_column]
        if self._x is None and len(others) != 1:
            raise ValueError(
                f"Say which column of {self.table.name} is X, with --x: "
                f"{listing(self.table.column_names(np.array(others, int)), 20)}."
            )
        return others[0] if self._x is None else self._x

    def _column(self, name: str, flag: str) -> int:
        table = self.table
        found = table.find_columns(name)
        if len(found) == 1 and found[0] in self._columns:
            return int(found[0])
        if len(found):
            problem = "no values in" if len(found) == 1 else "more than one"
            raise ValueError(f"{table.name} has {problem} column {quote(name)} ({flag}).")
        known = table.column_names(np.array(list(self._columns), int))
        raise ValueError(
            f"{table.name} has no column {quote(name)} ({flag}).{suggestion(name, known)} "
            f"Its columns are {listing(known, 20)}."
        )

    def _join(self, candidate: int, labels: pa.Array, loose: pa.Array, column: int) -> Join:
        ids = names.as_texts(self._columns[column])
        rows = _index(labels, ids)
        loose_ids = _loosely(ids)
        if len(pc.unique(loose_ids)) == len(pc.unique(ids)):
            guessed = _index(loose, loose_ids)
            rows = np.where((rows < 0) & ~np.isin(guessed, rows[rows >= 0]), guessed, rows)
        # Small numbers match row numbers by chance, so they count for less than names.
        weight = 0.5 if matches(ids, r"^\d{0,4}$").all() else 1
        is_named = names.is_like(self.table.column_name(column), names.ID)
        return Join(candidate, column, rows, (weight * len(np.unique(rows[rows >= 0])), is_named))


def _index(labels: pa.Array, ids: pa.Array) -> np.ndarray:
    rows = pc.index_in(labels, value_set=ids).fill_null(-1).to_numpy()
    return np.where(pc.equal(labels, "").to_numpy(zero_copy_only=False), -1, rows)


def _loosely(ids: pa.Array) -> pa.Array:
    """The ids in a form that survives a change of case, and R's turning 1-a into X1.a."""
    plain = pc.replace_substring_regex(ids, r"^X(\d)", r"\1")
    return pc.replace_substring_regex(names.fold(plain), r"[^\pL\pN\pM_]", ".")


def _as_table(matrix: Matrix, job: Job) -> Table:
    if matrix.values.ndim != 1 or matrix.values.dtype.kind not in "biufUM":
        raise ValueError(f"{job.name} must hold one value of X per sample, in one dimension.")
    values = matrix.values.astype(matrix.values.dtype.newbyteorder("="))
    source = pa.table({job.options.x or "X": values})
    table = from_columns(source.schema, len(source), source.columns, job, "")
    return replace(table, notes=matrix.notes)


def unmatched_note(labels: np.ndarray) -> list[str]:
    """The note on the samples that the sheet lacks, if there are any."""
    if not len(labels):
        return []
    return [f"Left out {count(len(labels), 'sample')} not in the sheet: {listing(labels)}."]
