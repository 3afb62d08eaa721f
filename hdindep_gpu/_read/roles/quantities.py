"""Tables that give several quantities for each sample, such as an intensity and its p-value."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..grid import names
from ..producers import QUALITY, QUANTITY, QUANTITY_PHRASE, TOTAL

Columns = dict[int, str]  # a text for each column
AreAlike = Callable[[int, list[int], float], bool]  # a column's values, and others', to a factor
_EDGE = " ._:-"
_NUMBERING = re.compile(r"\d*")  # as R and pandas tell repeated headers apart


class Quantity(NamedTuple):
    """The columns whose headers differ only in the sample."""

    label: str  # empty for those that bear only the sample's name
    headers: Columns

    @property
    def is_quality(self) -> bool:
        """Whether it tells how well something else was measured."""
        return QUALITY.search(self.label) is not None


def find_quantities(headers: Columns, are_alike: AreAlike) -> list[Quantity]:
    """Those that cover about all samples. None, if the headers show no quantity."""
    groups, plain = _by_words(headers)
    if not groups:
        return _by_values(headers, are_alike)

    # Whatever else is built around the same names is a quantity too, though we lack its word.
    found = ((_locate(some, headers), len(some)) for some in map(_sample_names, groups.values()))
    located, n_samples = max(found, key=lambda pair: len(pair[0]))
    complete = {label for label, n in Counter(located.values()).items() if n == n_samples}
    for label in complete:  # what else bears this label is a total
        groups[label] = {j: name for j, name in groups[label].items() if name.isdigit()}
    for column, label in located.items():
        for group in (plain, *groups.values()):
            group.pop(column, None)
        groups[label][column] = headers[column]

    largest = max(map(len, groups.values()))
    if "" not in groups and _n_peers(plain, are_alike) >= largest:
        groups[""] = plain
    largest = max(map(len, groups.values()))
    return [
        Quantity(label, {column: headers[column] for column in sorted(group)})
        for label, group in sorted(groups.items(), key=lambda item: min(item[1], default=0))
        if 4 * len(group) >= 3 * largest
    ]


def _by_words(headers: Columns) -> tuple[dict[str, Columns], Columns]:
    """The samples' names under each known quantity, and the headers that name none."""
    groups: dict[str, Columns] = defaultdict(dict)
    plain = {}
    for column, header in headers.items():
        if phrases := [p for p in QUANTITY_PHRASE.finditer(header) if QUANTITY.search(p[0])]:
            phrase = phrases[0] if phrases[0].start() == 0 else phrases[-1]
            groups[phrase[0]][column] = _without(header, *phrase.span())
        else:
            plain[column] = header
    for label, group in list(groups.items()):
        # A label alone is the total, unless it stands beside every sample.
        is_repeated = QUALITY.search(label) and all(map(_NUMBERING.fullmatch, group.values()))
        groups[label] = {
            j: name for j, name in group.items() if is_repeated or not TOTAL.fullmatch(name)
        }
        if len(groups[label]) < 2:
            del groups[label]
    return groups, plain


def _without(text: str, start: int, stop: int) -> str:
    return f"{text[:start].rstrip(_EDGE)} {text[stop:].lstrip(_EDGE)}".strip()


def _sample_names(group: Columns) -> set[str]:
    """Less any word that sets a second quantity apart: of `S1` and `H S1`, only the first."""
    found = {name for name in group.values() if not _NUMBERING.fullmatch(name)}
    extended = {
        name: word
        for name in found
        for word, rest in (name.partition(" ")[::2], name.rpartition(" ")[::-2])
        if word.isalpha() and rest in found
    }
    words = {word for word, n in Counter(extended.values()).items() if n > 1}
    return {name for name in found - words if extended.get(name) not in words}


def _locate(samples: set[str], headers: Columns) -> Columns:
    """What is left of each header that holds a sample's name, when that is taken out."""
    lengths = sorted(set(map(len, samples)), reverse=True)

    def labels(header: str) -> Iterator[str]:
        starts = [found.start() for found in re.finditer(r"(?<![^\W_])\S", header)]
        for start, stop in ((start, start + n) for n in lengths for start in starts):
            if header[start:stop] in samples and not header[stop : stop + 1].isalnum():
                yield _without(header, start, stop)

    found = {column: next(labels(header), None) for column, header in headers.items()}
    return {column: label for column, label in found.items() if label is not None}


def _n_peers(plain: Columns, are_alike: AreAlike) -> int:
    """How many of these could be samples together, by their names or by their values."""
    tally = Counter(map(names.shape, plain.values()))
    some = list(plain)[:: 1 + len(plain) // 10]
    by_values = (sum(are_alike(j, [other], 4) for j in list(plain)[:200]) for other in some)
    by_names = sum(n for n in tally.values() if n > 1)
    return len(plain) if 2 * by_names > len(plain) else max([by_names, *by_values])


def _by_values(headers: Columns, are_alike: AreAlike) -> list[Quantity]:
    """S1_a and S1_b could be replicates, so it takes their values to show that they are not."""
    word = r"(?P<label>[^\W\d_]+)"
    for form in (rf"(?P<name>.+?)([{_EDGE}]+{word})?", rf"({word}[{_EDGE}]+)?(?P<name>.+)"):
        groups: dict[str, dict[str, int]] = defaultdict(dict)
        for column, header in headers.items():
            if found := re.fullmatch(form, header):
                groups[found["label"] or ""][found["name"]] = column
        samples = min((set(g) for g in groups.values() if len(g) > 2), key=len, default=set())
        parallel = {
            label: sorted(group[name] for name in samples)
            for label, group in groups.items()
            if samples and samples <= set(group)
        }
        first, *others = [*parallel.values()] or [[]]
        differ = (not any(are_alike(j, first, 30) for j in other[:20]) for other in others)
        if 2 * len(parallel) * len(samples) > len(headers) and any(differ):
            return [Quantity(k, {j: headers[j] for j in group}) for k, group in parallel.items()]
    return []


def pattern_for(quantity: Quantity, quantities: list[Quantity]) -> str:
    """A short regular expression that finds these headers and none of the others'."""
    own = list(quantity.headers.values())
    others = [other for other in quantities if other is not quantity]
    rest = [header for other in others for header in other.headers.values()]
    label = _escape(quantity.label).replace(" ", ".*" if quantity.label not in own[0] else " ")
    rivals = "|".join(_escape(other.label) for other in others if other.label not in quantity.label)
    simple = [f"^{label} ", f"^{label}", f"{label}$", label] if label else []
    for pattern in (*simple, f"^(?!.*(?:{rivals})).*{label}"):
        if all(re.search(pattern, h) for h in own) and not any(re.search(pattern, h) for h in rest):
            return pattern
    return f"^(?:{'|'.join(map(_escape, own))})$"


def _escape(text: str) -> str:
    return re.sub(r"([][.^$*+?{}()|\\])", r"\\\1", text)
