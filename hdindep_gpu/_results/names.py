"""Users' names, made fit to print: on one line, short, and still told apart."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

_LONGEST_START = 12  # of a name that is cut. The end of a lineage or a path says more.
_LONGEST_BESIDE = 14
_GENOME = ("chromosome", "position")


def shortened(names: Iterable[object], longest: int, cut: str = "…") -> list[str]:
    """Long names lose first what they all share, and then their middle."""
    texts = ["".join(c if c.isprintable() else " " for c in str(name)) for name in names]
    short = _abridged({text for text in texts if len(text) > longest}, longest, cut)
    return [short.get(text, text) for text in texts]


def _abridged(texts: set[str], longest: int, cut: str) -> dict[str, str]:
    start = end = 0
    if len(texts) > 1:
        start = _shared_start(texts)
        end = _shared_start({text[start:][::-1] for text in texts})
    short = {text: _around(text, start, len(text) - end, longest, cut) for text in texts}
    alike = defaultdict(set)
    for text, label in short.items():
        alike[label].add(text)
    for group in alike.values():
        if 1 < len(group) < len(texts):
            # Half of the room tells the group from the rest, and half its members apart.
            half = max(longest // 2, 2 * len(cut) + 4)
            for text, within in _abridged(group, half, cut).items():
                outer = _around(text, start, len(text) - end, half, cut)
                short[text] = outer.removesuffix(cut) + cut + within.removeprefix(cut)
    return short


def _shared_start(texts: set[str]) -> int:
    first, last = min(texts), max(texts)
    return next(
        (k for k, (a, b) in enumerate(zip(first, last, strict=False)) if a != b), len(first)
    )


def _around(text: str, start: int, stop: int, longest: int, cut: str) -> str:
    """`text[start:stop]`, with as much of its surroundings as fits, or else without its middle."""
    room = longest - len(cut) * ((start > 0) + (stop < len(text)))
    if stop - start <= room:
        start = max(0, min((start + stop - room) // 2, len(text) - room))
        stop = start + room
        kept = text[start:stop]
    else:
        head = min(_LONGEST_START, (room - len(cut)) // 2)
        kept = text[start : start + head] + cut + text[stop - (room - len(cut) - head) : stop]
    return cut * (start > 0) + kept + cut * (stop < len(text))


def is_missing(value: Any) -> bool:
    try:
        return value is None or bool(value != value)
    except TypeError:  # pandas' NA
        return True


def on_genome(annotations: Mapping[str, np.ndarray] | None) -> tuple[np.ndarray, ...] | None:
    """Each variable's chromosome and position, if the annotations have both."""
    by_name = {name.lower(): values for name, values in (annotations or {}).items()}
    return tuple(by_name[name] for name in _GENOME) if by_name.keys() >= {*_GENOME} else None


def labels(
    names: Iterable[object] | None,
    positions: Any,
    annotations: Mapping[str, np.ndarray] | None,
    longest: int,
) -> list[str]:
    """For plots: '1417602_at (Per2)', 'rs7 (2:1204331)' or 'variable 7'."""
    names = [f"variable {j}" for j in positions] if names is None else names
    columns = [values[positions] for values in (annotations or {}).values()]
    if annotations and (genome := on_genome(annotations)):
        columns = [v[positions] for name, v in annotations.items() if name.lower() not in _GENOME]
        columns.append(np.array(list(map("{}:{}".format, *(v[positions] for v in genome)))))
    said = (
        ", ".join(str(column[row]) for column in columns if not is_missing(column[row]))
        for row in range(len(positions))
    )
    beside = [f" ({text})" if text else "" for text in shortened(said, _LONGEST_BESIDE)]
    room = longest - max(map(len, beside), default=0) // 2
    return [name + text for name, text in zip(shortened(names, room), beside, strict=True)]
