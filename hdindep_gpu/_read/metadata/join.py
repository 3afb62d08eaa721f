"""Joining a sample sheet to the data by the samples' ids."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from ..._util.wording import count, listing, quote
from ..grid import names
from ..grid.numbers import matches
from ..options import ReadOptions
from .matching import SEVERAL, UNMATCHED, loosely, match_inside, match_whole, tokens
from .sample_sheet import SampleSheet
from .values import Field

_MOST_COLUMNS, _MOST_PAIRS, _MOST_SEARCHED = 500, 30, 50_000
_SMALL_NUMBER = r"^\d{0,4}$"


@dataclass(frozen=True)
class Join:
    """How one list of the data's labels lines up with the sheet's rows."""

    sheet: SampleSheet
    rows: np.ndarray  # the sheet's row for each label, or UNMATCHED or SEVERAL
    key: tuple[int, ...] = ()  # the columns that make up the ids. None do in a join by order
    candidate: int = 0  # which of the lists that were offered
    labels: pa.Array = None
    is_inside: bool = False  # the ids lie inside the labels, or the labels inside them

    @classmethod
    def in_order(cls, sheet: SampleSheet) -> "Join":
        """Row by row, for data whose samples have no ids."""
        return cls(sheet, np.arange(sheet.height))

    @property
    def matched(self) -> np.ndarray:
        return self.rows != UNMATCHED

    @property
    def ids(self) -> np.ndarray:
        return _ids(self.sheet, self.key)

    def at(self, kept: np.ndarray) -> "Join":
        """Only the labels that are samples, each of which must have a row of its own."""
        labels = None if self.labels is None else self.labels.take(kept)
        join = replace(self, rows=self.rows[kept], labels=labels)
        if self.is_inside:
            join._check_one_to_one()
        return join

    def x(self, options: ReadOptions) -> Field | None:
        """None leaves X to the data."""
        column = self.x_column(options)
        return None if column is None else self._field(column, is_x=options.x_type is None)

    def x_column(self, options: ReadOptions) -> int | None:
        """The column --x, or else the only one beside the ids."""
        sheet = self.sheet
        if options.x_is_unnamed:
            return None
        if options.x is not None:
            return sheet.column(options.x, "--x") if len(sheet.find(options.x)) else None
        parts = [name for producer in sheet.producers for name in producer.id_parts]
        others = [j for j in sheet.columns if j not in self.key and sheet.header[j] not in parts]
        if len(others) != 1:
            raise ValueError(
                f"Say which column of {sheet.name} is X, with --x: "
                f"{listing([sheet.column_name(j) for j in others], 20)}."
            )
        return others[0]

    def find(self, name: str) -> Field | None:
        """The column with this name, if there is one."""
        is_there = len(self.sheet.find(name))
        return self._field(self.sheet.column(name, "the design"), False) if is_there else None

    def fields(self) -> Iterator[Field]:
        """Every column that could group the samples."""
        return (self.sheet.field(j, self.rows) for j in self.sheet.columns[:_MOST_COLUMNS])

    def notes(self, left_out: np.ndarray, whole: "Join") -> list[str]:
        """How it went. `left_out` names the samples that the sheet lacks."""
        sheet, notes = self.sheet, list(self.sheet.notes)
        if not self.key:
            return [
                *notes,
                "The samples have no ids, so they are matched to the sheet's rows in order.",
            ]
        ids, by = self.ids, " and ".join(quote(sheet.column_name(j)) for j in self.key)
        example = ""
        if self.is_inside:
            example = f" ({quote(ids[self.rows[0]])} is {quote(self.labels[0].as_py())})"
        notes.append(f"Matched {count(len(self.rows), 'sample')} to the sheet by {by}{example}.")
        matched = set(ids[whole.rows[whole.rows >= 0]])
        if unused := [sample for sample in ids if sample and sample not in matched]:
            notes.append(
                f"{count(len(unused), 'sample')} of the sheet did not match the data: "
                f"{listing(unused)}."
            )
        if len(left_out):
            notes.append(
                f"Left out {count(len(left_out), 'sample')} not in the sheet: {listing(left_out)}."
            )
        if len(repeated := np.flatnonzero(np.bincount(self.rows) > 1)):
            notes.append(f"The data has more than one sample called {listing(ids[repeated])}.")
        return notes

    def _field(self, column: int, is_x: bool) -> Field:
        ids, values = self.ids, self.sheet.cells[:, column]
        chosen = dict(zip(ids[self.rows], values[self.rows], strict=True)) if self.key else {}
        for row, (sample, value) in enumerate(zip(ids, values, strict=True)):
            if chosen.get(sample, value) != value:
                raise ValueError(
                    f"{self.sheet.place(row, self.key[-1])}: the sample {quote(sample)} is listed "
                    f"twice, with {quote(chosen[sample])} and {quote(value)}. Keep one."
                )
        field = self.sheet.field(column, self.rows, is_x)
        return field.of_samples(ids[self.rows] if self.key else None)

    def _check_one_to_one(self) -> None:
        labels = self.labels.to_numpy(zero_copy_only=False)
        if len(unclear := labels[self.rows == SEVERAL]):
            raise ValueError(
                f"{quote(unclear[0])} fits more than one sample id of {self.sheet.name}. Write the "
                "data's names in full in the sheet."
            )
        if len(repeated := np.flatnonzero(np.bincount(self.rows) > 1)):
            raise ValueError(
                f"The sample id {quote(self.ids[repeated[0]])} of {self.sheet.name} lies in more "
                f"than one name: {listing(labels[self.rows == repeated[0]])}. Choose one for each "
                "id with --samples PATTERN, or write the names in full in the sheet."
            )


def find_join(
    readings: list[SampleSheet], candidates: Sequence[pa.Array], shown: str, options: ReadOptions
) -> Join:
    """Which list of labels holds the sheet's ids. `shown` gives examples, should none."""
    loose = [loosely(labels) for labels in candidates]
    joins = _joins(readings[0], candidates, loose, options)
    for sheet in readings[1:]:
        n_matched = _merit(joins[0])[0]
        if n_matched <= 1 or sheet.height == readings[0].height + 1:  # its header as a sample
            others = _joins(sheet, candidates, loose, options)
            joins = others if _merit(others[0])[0] > n_matched else joins
    best = joins[0]
    if not _merit(best)[0]:
        raise ValueError(
            f"No sample id in {best.sheet.name} matches the data. The sheet has "
            f"{listing(best.ids[:3])}, and the data has {shown}. Make the ids agree, or name their "
            "columns with --x-id and --id."
        )
    if any(not np.array_equal(other.rows, best.rows) for other in joins):
        raise ValueError(
            f"{best.sheet.name} can be joined to the data in more than one way. Name its column of "
            "sample ids with --x-id, and say where the data has its variables with --variables "
            "rows or --variables columns."
        )
    return best


def _joins(
    sheet: SampleSheet, candidates: Sequence[pa.Array], loose: list[pa.Array], options: ReadOptions
) -> list[Join]:
    """Those of the highest merit."""

    def whole(keys: list[tuple[int, ...]]) -> list[Join]:
        return [
            Join(sheet, match_whole(labels, loose[index], ids), key, index, labels)
            for key, ids in ((key, names.as_texts(_ids(sheet, key))) for key in keys)
            for index, labels in enumerate(candidates)
        ]

    keys = _keys(sheet, options)
    joins = whole(keys)
    exact = max(joins, key=_merit)
    n_exact, _, is_named = _merit(exact)
    if 2 * n_exact <= sheet.height:
        if n_exact > 1 and is_named and not _is_small(sheet, exact.key):
            keys = [exact.key]
        pairs = [] if len(keys) == 1 else list(pairwise(sheet.columns[:_MOST_PAIRS]))
        for attempt in (lambda: whole([*pairs]), lambda: _inside(sheet, keys, candidates, options)):
            if better := [j for j in attempt() if _merit(j)[0] >= max(2 * n_exact, 1.5)]:
                joins = better
                break

    merits = [_merit(join) for join in joins]
    highest = max(merits)
    return [join for join, merit in zip(joins, merits, strict=True) if merit == highest]


def _keys(sheet: SampleSheet, options: ReadOptions) -> list[tuple[int, ...]]:
    """The columns, or groups of them, that could hold the ids."""
    x = [] if options.x is None else sheet.find(options.x).tolist()
    if options.x_id is not None:
        parts = names.split_lists([options.x_id], lambda name: len(sheet.find(name)))
        return [tuple(sheet.column(name, "--x-id") for name in parts)]
    keys: list[tuple[int, ...]] = [(j,) for j in sheet.columns[:_MOST_COLUMNS] if j not in x]
    if not keys:
        raise ValueError(f"{sheet.name} needs a column of sample ids beside X.")
    known = [p.id_parts for p in sheet.producers if p.id_parts and {*p.id_parts} <= {*sheet.header}]
    return keys + [tuple(map(sheet.header.index, columns)) for columns in known]


def _inside(
    sheet: SampleSheet,
    keys: list[tuple[int, ...]],
    candidates: Sequence[pa.Array],
    options: ReadOptions,
) -> list[Join]:
    """The joins in which ids lie inside labels, or labels inside ids."""
    usable = {}
    for key in keys if sheet.height <= _MOST_SEARCHED else []:
        ids = _ids(sheet, key)
        # A column of row numbers or replicates would be found in nearly any names.
        is_telling = not _is_small(sheet, key) or options.x_id or _is_named(sheet, key)
        if 2 * len(set(ids)) > len(ids) and is_telling:
            usable[key] = [tokens(text) for text in ids]
            if len(set(usable[key])) < len(set(ids)):  # they differ in punctuation alone
                del usable[key]
    for index, labels in enumerate(candidates if usable else []):
        if len(labels) > _MOST_SEARCHED:
            continue
        texts, joins = [tokens(text) for text in labels.to_pylist()], []
        words = [() if "".join(text).isdigit() else text for text in texts]
        for key, parts in usable.items():
            rows = match_inside(texts, parts)
            if not (rows != UNMATCHED).any():
                rows = _inverse(match_inside(parts, words), len(labels))
            n_found = len(np.unique(rows[rows >= 0])) + np.count_nonzero(rows == SEVERAL)
            if n_found > 1 and (
                2 * n_found >= min(sheet.height, len(labels)) or _is_named(sheet, key)
            ):
                joins.append(Join(sheet, rows, key, index, labels, is_inside=True))
        if joins:
            return joins
    return []


def _inverse(found: np.ndarray, n_labels: int) -> np.ndarray:
    """The row for each label, from the label for each row."""
    rows = np.full(n_labels, UNMATCHED)
    rows[found[found >= 0]] = np.flatnonzero(found >= 0)
    rows[np.bincount(found[found >= 0], minlength=n_labels) > 1] = SEVERAL
    return rows


def _merit(join: Join) -> tuple[float, int, bool]:
    """How many samples are matched, and then how much the columns look like ids."""
    found = np.unique(join.rows[join.rows >= 0])
    n_found = len(found) + np.count_nonzero(join.rows == SEVERAL)
    weight = 0.5 if _is_small(join.sheet, join.key) else 1
    return float(weight * n_found), len(join.key) * bool(n_found), _is_named(join.sheet, join.key)


def _is_small(sheet: SampleSheet, key: tuple[int, ...]) -> bool:
    """Whether the ids are small numbers, which match row numbers and replicates by chance."""
    texts = names.as_texts(sheet.cells[:1000, key[0]])
    return len(key) == 1 and bool(matches(texts, _SMALL_NUMBER).all())


def _is_named(sheet: SampleSheet, key: tuple[int, ...]) -> bool:
    return names.is_like(sheet.header[key[-1]], names.ID)


def _ids(sheet: SampleSheet, key: tuple[int, ...]) -> np.ndarray:
    if not key:
        return np.full(sheet.height, "", object)
    return joined([sheet.cells[:, column] for column in key])


def joined(parts: list[np.ndarray]) -> np.ndarray:
    """Ids of several parts, as PLINK and Illumina write them: FID_IID."""
    ids = parts[0]
    for part in parts[1:]:
        ids = ids + "_" + part
    return ids
