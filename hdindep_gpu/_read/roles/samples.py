"""Which of the columns of numbers are samples, where the variables are in rows."""

import re
import shlex
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from ..._util.wording import count, listing, quote
from ..grid import names
from ..options import ReadOptions
from ..producers import QUANTITY
from .quantities import AreAlike, Quantity, find_quantities, pattern_for
from .selection import Selection

_EVERYTHING = (".", ".*")  # as --samples: pool whatever there is
_MOST_HEADERS = 20_000  # past this the columns are cells or the like, with one quantity
_SAMPLED_ROWS, _SAMPLED_COLUMNS = 2000, 50
# A series often starts or ends with a sample that has no number.
_LANDMARK = (
    r"(?i)^(.*[ _.-])?(base(line)?|basal|control|ctrl|ctl|untreated|unstim(ulated)?|mock|vehicle|"
    r"dmso|naive|sham|wt|input|pre|post|before|after|initial|final|rest|recovery|adult)([ _.-].*)?$"
)


def wanted_samples(
    labels: Sequence[np.ndarray], options: ReadOptions, x_in_names: bool, file: str
) -> Iterator[tuple[str, np.ndarray]]:
    """Each flag that picks samples by name, with its mask. X is in the last list of `labels`."""
    for flag, pattern, lists in [
        ("--samples", options.samples, labels),
        ("--x-pattern", options.x_pattern if x_in_names else None, labels[-1:]),
    ]:
        if pattern is None:
            continue
        search = re.compile(pattern).search
        fits = np.array([any(map(search, texts)) for texts in zip(*lists, strict=True)], bool)
        if len(fits) and not fits.any():
            middle = len(fits) // 2
            raise ValueError(
                f"{file}: {flag} '{pattern}' finds nothing in the samples' names, such as "
                f"{listing(lists[-1][max(middle - 1, 0) : middle + 2])}."
            )
        yield flag, fits


def drop_unwanted_samples(
    selection: Selection, in_rows: bool, id_column: int | None, x_in_names: bool
) -> None:
    """Take out the samples that --samples does not match, or a pattern for X in their names."""
    table, options = selection.table, selection.options
    if options.samples is None and options.x_pattern is None:
        return
    places = np.flatnonzero(selection.columns if in_rows else selection.rows)
    labels = [table.column_names(places) if in_rows else selection.row_names(places, id_column)]
    if "title" in table.fields:
        labels.append(np.array(table.fields["title"], object)[places])
    drop = selection.drop_columns if in_rows else selection.drop_rows
    for flag, fits in wanted_samples(labels, options, x_in_names, table.name):
        drop(places[~fits], f"that {flag} does not match")


def choose_samples(selection: Selection, has_x: np.ndarray) -> None:
    """Keep one quantity, and of the columns that X does not vouch for, those like the rest."""
    table, pattern = selection.table, selection.options.samples
    columns = np.flatnonzero(selection.columns & ~selection.included)
    if pattern in _EVERYTHING or not table.has_header or not 1 < len(columns) < _MOST_HEADERS:
        return
    headers = dict(zip(columns.tolist(), table.header.take(columns).to_pylist(), strict=True))
    are_alike = _comparer(selection)
    if quantities := find_quantities(headers, are_alike):
        _keep_one(selection, columns, quantities)
    if pattern is None:
        _drop_odd_ones(selection, ~has_x & ~selection.included, are_alike)


def likely_samples(selection: Selection) -> np.ndarray:
    """Headers to show as examples of samples. Annotation mostly comes first or last."""
    table = selection.table
    columns = np.flatnonzero(selection.columns & (selection.numbers > selection.words))
    columns = columns[columns >= (table.n_label_columns or 0)][:2000]
    headers = table.column_names(columns)
    regular = headers[_in_families(headers)]
    return regular if len(regular) else headers[len(headers) // 2 :]


def like_samples(selection: Selection, columns: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Those of the columns that name no quantity, or the same as the samples. All are masks."""
    table, alike = selection.table, columns.copy()
    if 0 < columns.sum() < _MOST_HEADERS and samples.any():
        known = table.column_names(np.flatnonzero(samples)[:2000])
        if _in_families(known).mean() > 0.5:
            alike[columns] = _resemble(
                table.column_names(np.flatnonzero(columns)), known, strictly=True
            )
    return alike


def _keep_one(selection: Selection, columns: np.ndarray, quantities: list[Quantity]) -> None:
    chosen = [quantity for quantity in quantities if not quantity.is_quality] or quantities
    if len(chosen) > 1:
        flags = [f"--samples {shlex.quote(pattern_for(one, quantities))}" for one in quantities]
        choices = "".join(
            f"\n  {flag:<{max(map(len, flags))}}  # {count(len(one.headers), 'column')}, such as "
            f"{quote(next(iter(one.headers.values())))}"
            for flag, one in zip(flags, quantities, strict=True)
        )
        raise ValueError(
            f"{selection.table.name} has {len(quantities)} quantities for each sample. Choose one:"
            f"{choices}\nIf all of these columns are samples, add --samples '.*'."
        )
    for other in quantities:
        if other is not chosen[0]:
            why = f"of another quantity, {quote(other.label)} (--samples chooses)"
            selection.drop_columns(np.array(list(other.headers)), why)
    rest = np.setdiff1d(columns, list(chosen[0].headers))
    selection.drop_columns(rest, "of annotation (--include keeps one)")


def _drop_odd_ones(selection: Selection, doubtful: np.ndarray, are_alike: AreAlike) -> None:
    """Take out columns that are named unlike the rest, where the rest leave no doubt."""
    columns = np.flatnonzero(selection.columns)
    headers = selection.table.column_names(columns)
    regular = _in_families(headers)
    odd, why = doubtful[columns] & ~regular, "named unlike the samples (--include keeps one)"
    is_quantity = np.array([QUANTITY.search(header) is not None for header in headers], bool)
    if 2 * is_quantity.sum() < len(columns):
        selection.drop_columns(columns[odd & is_quantity], "of annotation (--include keeps one)")
        odd &= ~is_quantity
    if regular.sum() < 3:
        return
    odd[odd] = ~_resemble(headers[odd], headers[regular], strictly=False)
    odd[odd] = [not names.is_like(header, _LANDMARK) for header in headers[odd]]
    if not odd.any() or odd.sum() > 10 * _SAMPLED_COLUMNS:
        return
    samples = columns[regular].tolist()
    alike = np.array([are_alike(column, samples, 4) for column in columns[odd]])
    # A few names among many numbered ones are annotation. Many could be stages or tissues.
    share = regular.sum() / (regular.sum() + alike.sum())
    among = (columns[odd] > samples[0]) & (columns[odd] < samples[-1])
    is_plain = (share >= 0.75 or (share > 0.5 and len(samples) > 5)) and (among & alike).sum() < 2
    selection.drop_columns(columns[odd][~alike | is_plain], why)
    if not is_plain and alike.any() and selection.options.x_order:
        selection.notes.append(
            f"Taken as samples, though named unlike the rest: {listing(headers[odd][alike])}. "
            "--exclude leaves them out."
        )


def _in_families(headers: np.ndarray) -> np.ndarray:
    """Which headers are another's but for their numbers, and a letter for the replicate."""
    shapes = [re.sub(r"(?<=[\d_. -])[a-z]$", "", names.shape(header)) for header in headers]
    tally = Counter(shapes)
    return np.array([tally[shape] > 1 for shape in shapes], bool)


def _resemble(headers: np.ndarray, samples: np.ndarray, strictly: bool) -> np.ndarray:
    """Which are built like a sample's name: `30min` like `1h`, or `S3_redo` like `S1`."""

    def outline(header: str) -> str:
        return re.sub(r"[^\W\d_]+", "a", names.shape(header))

    def start(header: str) -> str:
        found = re.match(r"\D*\d|.{4}", names.shape(header))
        return found[0] if found else header

    outlines = {outline(sample) for sample in samples} - {"a", "a a", "a_a", "a.a"}
    starts = set() if strictly else {start(sample) for sample in samples}
    return np.array([outline(h) in outlines or start(h) in starts for h in headers], bool)


def _comparer(selection: Selection) -> AreAlike:
    """Tells whether a column's numbers are of the size and kind of some of the others'."""
    table, rows = selection.table, np.flatnonzero(selection.rows)
    rows = rows[:: 1 + len(rows) // _SAMPLED_ROWS]

    @cache
    def describe(column: int) -> tuple[float, bool] | None:
        values = np.abs(table.numbers[rows, column])
        values = values[(values > 0) & np.isfinite(values)]
        return (np.median(values), (values % 1 == 0).all()) if len(values) > 2 else None

    def are_alike(column: int, others: list[int], factor: float) -> bool:
        if 4 * selection.words[column] > selection.numbers[column]:
            return False
        known = list(filter(None, map(describe, others[:: 1 + len(others) // _SAMPLED_COLUMNS])))
        if (own := describe(column)) is None or not known:
            return True
        return any(
            own[1] == whole and 1 / factor <= own[0] / size <= factor for size, whole in known
        )

    return are_alike
