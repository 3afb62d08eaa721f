"""Which character separates the cells."""

import re
from collections import Counter

from .numbers import looks_numeric

_CANDIDATES = "\t;,|"  # of two that fit equally well, the earlier wins
_QUOTED = re.compile(r'"[^"]*"')
_SAMPLE_CHARACTERS = 2000


def find_delimiter(lines: list[str]) -> str:
    """The delimiter that cuts these lines most evenly, and into the most numbers."""
    lines = [_QUOTED.sub("q", line) if '"' in line else line for line in lines]
    lower = lines[len(lines) // 2 :]
    found = [mark for mark in _CANDIDATES if 2 * sum(mark in line for line in lower) >= len(lower)]
    if found == [","] and _has_only_decimal_commas(lines):
        return " "
    if not found:
        found = [mark for mark in _CANDIDATES if any(mark in line for line in lower)]
        if _is_spaced(lower) or not found:
            return " "
    return max(found, key=lambda mark: _evenness(lines, mark) + _numeric_share(lower, mark))


def _evenness(lines: list[str], mark: str) -> float:
    counts = [line.count(mark) for line in lines]
    usual = Counter(filter(None, counts)).most_common(1)[0][0]
    return sum(n > 0 and abs(n - usual) <= 1 for n in counts) / len(counts)


def _numeric_share(lines: list[str], mark: str) -> float:
    cells = [cell for line in lines[-20:] for cell in line[:_SAMPLE_CHARACTERS].split(mark)]
    return sum(looks_numeric(cell.strip()) for cell in cells) / len(cells)


def _is_spaced(lines: list[str]) -> bool:
    return 2 * sum(len(line.split(None, 1)) > 1 for line in lines) > len(lines)


def _has_only_decimal_commas(lines: list[str]) -> bool:
    """Whether blanks separate the cells, and each comma is inside a number."""
    lower = lines[len(lines) // 2 :]
    if not _is_spaced(lower):
        return False
    cells = [cell for line in lower for cell in line[:_SAMPLE_CHARACTERS].split()]
    return all(re.fullmatch(r"[-+]?[\d.]+,\d*(e[-+]?\d*)?", c, re.I) for c in cells if "," in c)
