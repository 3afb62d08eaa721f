"""Tables that give several quantities for each sample, such as an intensity and its p-value."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterable
from itertools import product, takewhile

import numpy as np

from ..._util.wording import count, listing, quote
from ..grid import names
from ..producers import MEASURE, QUALIFIER, QUALITY, SPREAD, SUMMARY
from .likeness import Values, in_families, without_replicate_letter
from .selection import Selection

Columns = dict[int, str]  # the header of each
Label = tuple[str, str]  # what stands before and after the sample's name
ANNOTATION = "of annotation (--include keeps one)"
_QUANTITY = re.compile(f"{QUALITY.pattern}|{MEASURE.pattern}|{SUMMARY.pattern}")
_KNOWN_WORD = re.compile(f"{_QUANTITY.pattern}|{QUALIFIER.pattern}|{SPREAD.pattern}")
_LABEL_WORDS = [(i, j) for i, j in product(range(7), repeat=2) if min(i, j) < 2]


def keep_one_quantity(
    selection: Selection, headers: Columns, has_x: np.ndarray, values: Values
) -> None:
    """Leave the one obvious block of columns, or stop and list the blocks."""
    groups = _by_words(headers)
    if _is_one_sample(groups):
        raise ValueError(
            f"{selection.table.name} seems to hold one sample: {listing(list(headers.values()))} "
            "are different quantities. Make a table with a column for each sample. If these are "
            "samples, add --samples '.*'."
        )
    sizes = {words: len(group) for words, group in groups.items()}
    if () in groups and len(groups) > 1:
        sizes[()] = _n_samples(groups[()], values)

    if max(sizes.values()) < 2:
        return

    def largest(keys: Iterable[tuple[str, ...]]) -> int:
        return max((sizes[key] for key in keys), default=0)

    # A p-value or a mean is the data only if there is no other.
    primary = [words for words in groups if not _is_secondary(" ".join(words))]
    if 4 * largest(primary) < 3 * largest(groups):
        primary = list(groups)
    rest = {j: header for words in primary for j, header in groups[words].items()}
    blocks = _parallel_blocks(selection, dict(sorted(rest.items())), values) or [
        groups[words] for words in primary if 4 * sizes[words] >= 3 * largest(primary)
    ]
    if len(blocks) > 1:
        raise _ask_which(selection.table.name, sorted(blocks, key=min), headers)
    kept = list(blocks[0])
    for words, group in groups.items():
        first = next(iter(group))
        if words and len(group) >= len(blocks[0]) and not group.keys() & blocks[0].keys():
            selection.drop_columns(np.array(list(group)), "of another quantity (--samples chooses)")
        elif len(group) == 1 and has_x[first] and kept[0] in groups.get((), ()):
            # A sample can be called 'Area 4'.
            kept += [first] * (values.are_alike(first, kept, 2) and not _is_total(group[first]))
    selection.drop_columns(np.setdiff1d(list(headers), kept), ANNOTATION)


def _by_words(headers: Columns) -> dict[tuple[str, ...], Columns]:
    """The columns by the words for a quantity in their headers."""
    groups: dict[tuple[str, ...], Columns] = defaultdict(dict)
    for column, header in headers.items():
        words = names.words(header)
        key = tuple(_QUANTITY.findall(words))
        groups[(*key, words) if key and _is_total(header) else key][column] = header
    return dict(groups)


def _is_total(header: str) -> bool:
    """Whether it is all words for a quantity, and so names no sample."""
    return not _KNOWN_WORD.sub("", names.words(header)).strip()


def _is_one_sample(groups: dict[tuple[str, ...], Columns]) -> bool:
    sizes = [len(group) for words, group in groups.items() if words]
    return len(sizes) > 2 * len(groups.get((), ())) + 1 and max(sizes) == 1


def _is_secondary(words: str) -> bool:
    return bool(QUALITY.search(words) or (SUMMARY.search(words) and not MEASURE.search(words)))


def _n_samples(headers: Columns, values: Values) -> int:
    """How many of these could be samples together."""
    regular = int(in_families(list(headers.values())).sum())
    if 2 * regular > len(headers):
        return len(headers)
    return max(regular, len(values.largest_group(list(headers))))


def _parallel_blocks(selection: Selection, headers: Columns, values: Values) -> list[Columns]:
    """Blocks that hold the same samples, if their labels or their values show quantities.

    Without such a sign, `S1_all` and `S1_lvl` are like `S1_before` and `S1_after`.
    """
    doubt = []
    for blocks, samples in _crossings(headers):
        inside = {j for block in blocks.values() for j in block}
        outside = {j: header for j, header in headers.items() if j not in inside}
        if len(inside) <= len(outside) and len(inside) <= _n_samples(outside, values):
            continue
        labels = [names.words(" ".join(label)) for label in blocks]
        shapes = {without_replicate_letter(" " + names.shape(label)) for label in labels}
        could_be = len(shapes) == len(labels) and len(samples) > 2 and max(map(len, samples)) > 1
        if _name_quantities(labels) or (could_be and _differ(list(blocks.values()), values)):
            pairs = list(zip(labels, blocks.values(), strict=True))
            spread = [b for label, b in pairs if SPREAD.search(label) or QUALITY.search(label)]
            if not 0 < len(spread) < len(blocks):
                return list(blocks.values())
            skipped = {j for block in spread for j in block}
            rest = {j: header for j, header in headers.items() if j not in skipped}
            return _parallel_blocks(selection, rest, values) or [rest]
        if could_be and len(labels) < len(samples) and not doubt:
            first = (next(iter(block.values())) for block in blocks.values())
            doubt = [
                f"Names recur, as in {' and '.join(map(quote, list(first)[:2]))}. All are taken "
                "as samples. If they are different quantities, choose one with --samples."
            ]
    options = selection.options
    if options.x_is_unnamed and not (options.samples or options.x_type):
        selection.notes += doubt
    return []


def _crossings(headers: Columns) -> Iterable[tuple[dict[Label, Columns], list[str]]]:
    """Each way to see headers as several labels around the same names. Most names first."""
    if len(set(map(names.shape, headers.values()))) == 1:
        return
    found: dict[str, dict[Label, str]] = defaultdict(dict)
    for header in dict.fromkeys(headers.values()):
        spans = names.word_spans(header)
        for before, after in _LABEL_WORDS:
            if before + after < len(spans):
                start, stop = spans[before][0], spans[-1 - after][1]
                found[header[start:stop]][header[:start], header[stop:]] = header
    shared = {name: labelled for name, labelled in found.items() if len(labelled) > 1}
    crossed: dict[frozenset[Label], list[str]] = defaultdict(list)
    for name, labelled in shared.items():
        crossed[frozenset(labelled)].append(name)

    def merit(labels: frozenset[Label]) -> tuple[int, ...]:
        return len(crossed[labels]), len(labels), len(crossed[labels][0])

    for labels in sorted((k for k in crossed if len(crossed[k]) > 1), key=merit, reverse=True)[:5]:
        # A name may have further labels, or lack one. A header takes the longest that fits it.
        fitting = [one for one in shared.values() if len(labels & one.keys()) > 1]
        by_length = sorted(labels, key=lambda label: (len("".join(label)), label))
        label_of = {one[label]: label for label in by_length for one in fitting if label in one}
        blocks: dict[Label, Columns] = defaultdict(dict)
        for column, header in headers.items():
            if header in label_of:
                blocks[label_of[header]][column] = header
        yield blocks, crossed[labels]


def _name_quantities(labels: list[str]) -> bool:
    """Whether they differ in a word for a quantity, or in words such as `raw` and no others."""

    def differ_in(pattern: re.Pattern[str]) -> bool:
        return len({tuple(pattern.findall(label)) for label in labels}) > 1

    has_others = any(re.search(r"[^\d ]", _KNOWN_WORD.sub("", label)) for label in labels)
    return differ_in(_QUANTITY) or (differ_in(_KNOWN_WORD) and not has_others)


def _differ(blocks: list[Columns], values: Values) -> bool:
    first, *others = map(list, blocks)
    return any(not any(values.are_alike(j, first, 30) for j in other[:20]) for other in others)


def _ask_which(file: str, blocks: list[Columns], everything: Columns) -> ValueError:
    headers = [list(block.values()) for block in blocks]
    named = {header for header in everything.values() if not _is_total(header)}
    patterns = (_pattern_for(own, headers, named - set(own)) for own in headers)
    flags = [f"--samples {shlex.quote(pattern)}" for pattern in patterns]
    width = min(max(map(len, flags)), 40)
    choices = "".join(
        f"\n  {flag:<{width}}  # {count(len(own), 'column')}, such as {quote(own[0])}"
        for flag, own in zip(flags, headers, strict=True)
    )
    return ValueError(
        f"{file} has {len(blocks)} quantities for each sample. Choose one:{choices}\n"
        "If all of these columns are samples, add --samples '.*'."
    )


def _pattern_for(own: list[str], blocks: list[list[str]], others: set[str]) -> str:
    """A short regular expression that finds these headers and none of the others."""
    start, end = _common_ends(own)
    whole = _spanning(start, end)
    rivals = (block for block in blocks if block is not own and re.match(whole, block[0]))
    unlike = "|".join(_spanning(*_common_ends(block)) for block in rivals)
    shapes = "|".join(dict.fromkeys(re.sub(r"\d+", r"\\d+", _escape(header)) for header in own))
    for pattern in (f"^{start}", f"{end}$", f"^{whole}", f"^(?!{unlike}){whole}", f"^({shapes})$"):
        search = re.compile(pattern).search
        if all(map(search, own)) and not any(map(search, others)):
            return pattern
    return f"^({'|'.join(map(_escape, own))})$"


def _spanning(start: str, end: str) -> str:
    return f"{start}.*{end}$" if end else start


def _common_ends(headers: list[str]) -> tuple[str, str]:
    """Patterns for what they all start and end with, in whole words if there are any."""

    def start(texts: list[str]) -> str:
        pairs = takewhile(
            lambda pair: pair[0] == pair[1], zip(min(texts), max(texts), strict=False)
        )
        return re.sub(r"(?<=[\W_])[^\W_]+$", "", "".join(first for first, _ in pairs))

    return _escape(start(headers)), _escape(start([header[::-1] for header in headers])[::-1])


def _escape(text: str) -> str:
    return re.sub(r"([][.^$*+?{}()|\\])", r"\\\1", text)
