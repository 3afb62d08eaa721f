"""Tables that give several quantities for each sample, such as an intensity and its p-value."""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from ..grid import names

# What tells how well something was measured. It is never the obvious choice.
_QUALITY = (
    r"p[ ._-]?val(ue)?s?|q[ ._-]?values?|padj|fdr|detection|det[ ._]?p|std?err|stdevs?|sd|cv|"
    r"n[ ._]?beads|narrays|conf[ ._](lo|hi)|scores?|probability|(effective[ ._]?)?length|fwhm"
)
_MEASURES = (
    r"intensity|intensities|abundances?|quantity|ibaq|counts?|peptides|psms?|areas?|heights?|"
    r"signal|tpm|[fr]pkm|cpm|numreads|coverage|cov|avg[ ._]beta|beta[ ._-]?values?|m[ ._-]?values?|"
    r"ratio|(un)?methylated|num[ct]s|frac|rt|m[ ./]?z"
)
_QUALIFIERS = (
    r"lfq|maxlfq|unique|razor|total|spectral|sequence|reporter|corrected|normali[sz]ed|norm|raw|"
    r"scaled|grouped|log2?|peak|ms[ ./]ms|ms[12]|avg|min|max|expected|est|array|bead|pg|eg"
)
_WORD = rf"(?:{_QUALITY}|{_MEASURES}|{_QUALIFIERS})(?![a-z])"
_WORDS = re.compile(rf"(?<![a-z]){_WORD}(?:[ ._:(+-]+{_WORD}\)?)*", re.I)
_NOUN = re.compile(rf"(?<![a-z])({_QUALITY}|{_MEASURES})(?![a-z])", re.I)
_IS_QUALITY = re.compile(rf"(?<![a-z])({_QUALITY})(?![a-z])", re.I)
_EDGE = " ._:-"


class Quantity(NamedTuple):
    """The columns whose headers differ only in the sample."""

    label: str  # empty for those that bear only the sample's name
    headers: dict[int, str]  # by column

    @property
    def is_quality(self) -> bool:
        return _IS_QUALITY.search(self.label) is not None


def find_quantities(
    headers: dict[int, str], are_alike: Callable[[list[int], list[int]], bool]
) -> list[Quantity]:
    """Those that cover about all samples. None, if the headers name no quantity.

    `are_alike` says whether two groups of columns could hold the same kind of number.
    """
    groups: dict[str, dict[int, str]] = defaultdict(dict)  # label -> column -> the sample's name
    for column, header in headers.items():
        label, sample = _split(header)
        groups[label][column] = sample
    plain = groups.pop("", {})
    for label, group in groups.items():
        if (
            len(set(group.values())) > 1
            and list(group.values()).count("") == 1
            and not _is_numbered(group)
        ):
            groups[label] = {j: sample for j, sample in group.items() if sample}  # less the total
    largest = max(groups.values(), key=len, default={})
    if len(largest) < 2:
        return _unnamed_quantities(headers, are_alike)

    # What else is built around the same names is a quantity too, though we lack its word.
    samples = {sample for sample in largest.values() if sample}
    is_inside = re.compile(rf"(?<![^\W_])({_any_of(samples)})(?![^\W_])" if samples else "$^")
    for column, header in list(plain.items()):
        if (found := is_inside.search(header)) and not found[0].isdigit():
            label = (header[: found.start()] + header[found.end() :]).strip(_EDGE)
            groups[label][column] = plain.pop(column)
    if len(plain) >= len(largest) and not groups[""] and not samples - _NUMBERING:
        groups[""] = plain  # names that alternate with one and the same 'Detection Pval'
    elif len(_alike_names(plain)) >= len(largest):
        groups[""] |= plain
    most = max(map(len, groups.values()))
    found_groups = [(label, group) for label, group in groups.items() if 4 * len(group) >= 3 * most]
    if [label for label, _ in found_groups] == [""] and 2 * len(largest) < most:
        return []
    return [
        Quantity(label, {column: headers[column] for column in sorted(group)})
        for label, group in sorted(found_groups, key=lambda item: min(item[1]))
    ]


_NUMBERING = {"", *map(str, range(10_000))}


def _split(header: str) -> tuple[str, str]:
    """('LFQ intensity', 'S1') for `LFQ intensity S1`."""
    name = (
        max(header.rfind("/"), header.rfind("\\")) + 1 if re.search(r"[/\\].*[/\\]", header) else 0
    )
    runs = [run for run in _WORDS.finditer(header, name) if _NOUN.search(run[0])]
    if not runs:
        return "", header
    run = next((run for run in runs if not run.start()), runs[-1])
    return run[0], (
        header[: run.start()].rstrip(_EDGE) + " " + header[run.end() :].lstrip(_EDGE)
    ).strip()


def _is_numbered(group: dict[int, str]) -> bool:
    """Whether it is one header, whose repeats R or pandas has numbered."""
    return set(group.values()) <= _NUMBERING


def _any_of(texts: set[str]) -> str:
    return "|".join(map(re.escape, sorted(texts, key=len, reverse=True)))


def _alike_names(headers: dict[int, str]) -> list[int]:
    """The columns whose header is another's, but for its numbers."""
    families = defaultdict(list)
    for column, header in headers.items():
        families[names.shape(header)].append(column)
    return [column for family in families.values() if len(family) > 1 for column in family]


def _unnamed_quantities(
    headers: dict[int, str], are_alike: Callable[[list[int], list[int]], bool]
) -> list[Quantity]:
    """S1_a and S1_b could be replicates, so it takes their values to show that they are not."""
    for pattern in (
        r"(?P<sample>.+?)(?:[ ._:-]+(?P<label>[^\W\d_]+))?",
        r"(?:(?P<label>[^\W\d_]+)[ ._:-]+)?(?P<sample>.+)",
    ):
        groups: dict[str, dict[str, int]] = defaultdict(dict)
        for column, header in headers.items():
            if found := re.fullmatch(pattern, header):
                groups[found["label"] or ""][found["sample"]] = column
        samples = min((set(g) for g in groups.values() if len(g) > 2), key=len, default=set())
        parallel = {
            label: sorted(group[sample] for sample in samples)
            for label, group in groups.items()
            if samples and samples <= set(group)
        }
        blocks = list(parallel.values())
        if 2 * len(blocks) * len(samples) > len(headers) and not all(
            are_alike(blocks[0], other) for other in blocks[1:]
        ):
            return [Quantity(k, {j: headers[j] for j in block}) for k, block in parallel.items()]
    return []


def pattern_for(quantity: Quantity, others: list[Quantity]) -> str:
    """A short regular expression that finds these headers and none of the others'."""
    own = list(quantity.headers.values())
    rest = [
        header for other in others if other is not quantity for header in other.headers.values()
    ]
    label = _escape(quantity.label)
    rivals = "|".join(_escape(other.label) for other in others if other.label not in quantity.label)
    simple = [f"^{label} ", f"^{label}", f"{label}$", label] if label else []
    for pattern in (*simple, f"^(?!.*(?:{rivals})).*{label}".removesuffix(".*")):
        if all(re.search(pattern, h) for h in own) and not any(re.search(pattern, h) for h in rest):
            return pattern
    return f"^(?:{'|'.join(map(_escape, own))})$"


def _escape(text: str) -> str:
    return re.sub(r"([][.^$*+?{}()|\\])", r"\\\1", text)
