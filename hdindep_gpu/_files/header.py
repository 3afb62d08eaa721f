"""Which line is the header, and how its names line up with the columns."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from . import names
from .cells import Cells, Rows
from .numbers import MISSING, looks_numeric
from .options import ReadOptions
from .wording import count, quote

COMMENT = re.compile(r"#(?!\d|N/A)|!|//|%|```")
SAMPLED_COLUMNS = 200
_SAMPLED_LINES, _MOST_LINES = 200, 20_000
_WIDE, _SAMPLED_WIDE_LINES = 10_000, 5


@dataclass(frozen=True)
class Line:
    """One of the first rows, seen through its first cells."""

    number: int
    cells: Cells
    extent: int  # the width without the empty cells at the end
    texts: list[str]

    @property
    def width(self) -> int:
        return len(self.cells)

    @cached_property
    def filled(self) -> set[int]:
        return {j for j, text in enumerate(self.texts) if text}

    @cached_property
    def numbers(self) -> set[int]:
        return {j for j in self.filled if looks_numeric(self.texts[j])}

    @cached_property
    def words(self) -> set[int]:
        return {j for j in self.filled - self.numbers if self.texts[j].lower() not in MISSING}

    @cached_property
    def is_comment(self) -> bool:
        return bool(COMMENT.match(self.texts[0])) and 2 * len(self.numbers) <= len(self.filled)

    def mentions(self, name: str | None) -> bool:
        return name is not None and name.casefold() in map(str.casefold, self.texts)


@dataclass(frozen=True)
class Header:
    """Where the table starts, and what its columns are called."""

    names: pa.Array  # one per column, and empty where there is none
    line: int  # 0: there is no header
    first_line: int  # of the table. Rows of labels may stand above the header
    least_width: int  # a shorter row is ragged
    label_columns: list[int]  # the first column, and those that seem to hold text
    notes: list[str]


def take_head(blocks: Iterator[Rows]) -> tuple[list[Rows], list[Line]]:
    """Consume blocks until their lines are enough to judge the layout by."""
    taken, lines, plain, wide = [], [], 0, 0
    for rows in blocks:
        taken += [rows] if len(rows) else []
        for index, extent in enumerate(rows.extents()):
            cells = rows.row(index)
            texts = cells[:SAMPLED_COLUMNS].texts().to_pylist()
            lines.append(Line(int(rows.lines[index]), cells, int(extent), texts))
            plain += not lines[-1].is_comment
            wide += len(cells) > _WIDE
            if plain == _SAMPLED_LINES or wide == _SAMPLED_WIDE_LINES or len(lines) == _MOST_LINES:
                return taken, lines
    return taken, lines


def find_header(lines: list[Line], options: ReadOptions, name: str) -> Header:
    """Work out the header from the first lines."""
    body = _Body(lines, options.header_line)
    if options.header_line is None:
        line, first = _choose(lines, body, options, name)
    elif options.header_line == 0:
        line, first = None, next(line for line in lines if not line.is_comment or body.fits(line))
    else:
        line = next((line for line in lines if line.number == options.header_line), None)
        if line is None:
            raise ValueError(
                f"{name}: --header-line {options.header_line} is a blank line, or is not near the "
                "top."
            )
        first = line

    notes = []
    if above := [other for other in lines if other.number < first.number]:
        start = quote(" ".join(filter(None, above[0].texts)))
        notes.append(f"Skipped {count(len(above), 'line')} above the table, from {start}.")
    labels = sorted({body.corner} | body.text)
    if line is None:
        notes.append("No line is a header. If one is, say which with --header-line.")
        return Header(
            names.as_texts([""] * body.width), 0, first.number, body.extent, labels, notes
        )

    texts = line.cells[: line.extent].texts()
    if line.texts[0] == "#" and line.width == body.width + 1:  # as numpy.savetxt writes it
        texts = texts[1:]
    elif re.match(r"#\s*\S", line.texts[0]):
        texts = pa.concat_arrays([names.as_texts([line.texts[0][1:].strip()]), texts[1:]])
    if body.lacks_corner(line):
        texts = pa.concat_arrays([names.as_texts([""]), texts])
        notes.append("The header is one name short, as R writes it: the first column holds ids.")
    # Columns without a name are allowed where the header has empty cells for them.
    width = max(len(texts), min(line.width, body.width))
    padded = pa.concat_arrays([texts, names.as_texts([""] * (width - len(texts)))])
    return Header(padded, line.number, first.number, len(texts), labels, notes)


class _Body:
    """What the rows of data look like, judged by the later of the first lines."""

    def __init__(self, lines: list[Line], header_line: int | None) -> None:
        lines = [line for line in lines if line.number > (header_line or 0)] or lines
        lines = [line for line in lines if not line.is_comment] or lines
        lines = [line for line in lines if line.extent > 1] or lines
        lines = lines[len(lines) // 2 :]
        widths = Counter(line.width for line in lines)
        self.width = max(widths, key=lambda width: (widths[width], width))
        self.lines = [line for line in lines if line.width == self.width]
        self.extent = max(line.extent for line in self.lines)
        numbers = Counter(j for line in self.lines for j in line.numbers)
        words = Counter(j for line in self.lines for j in line.words)
        self.used = set().union(*(line.filled for line in self.lines))
        self.corner = min(self.used, default=0)
        self.numeric = {j for j in numbers if numbers[j] > words[j]}
        self.text = {j for j in words if words[j] > 1 or j not in self.numeric}

    def fits(self, line: Line) -> bool:
        extent = line.extent - (line.texts[0] == "#")
        return extent <= self.width and line.width >= self.extent - 1

    def is_full(self, line: Line) -> bool:
        blank_corner = self.corner not in line.filled and line.filled >= self.used - {self.corner}
        return self.fits(line) and (2 * len(line.filled) > len(self.used) or blank_corner)

    def is_labels(self, line: Line) -> bool:
        """Whether the line has words, and no numbers, where the data has numbers."""
        return bool(line.words & self.numeric) and not line.numbers & self.numeric

    def lacks_corner(self, line: Line) -> bool:
        ids = [row.texts[0] for row in self.lines]
        if line.extent != self.extent - 1 or not line.texts[0] or len(set(ids)) < len(ids):
            return False
        named_id = names.is_like(line.texts[0], names.ID)
        if line.width == self.width - 1:
            # Row names are words or whole numbers, and a column of ids is not one of fractions.
            return not self.has_fractions({0, 1} if named_id else {0})
        # Excel pads such a header on the right.
        return line.width == self.width and 0 not in self.numeric and self.is_series(line)

    def is_series(self, line: Line) -> bool:
        return len(line.filled) > 1 and len({names.shape(line.texts[j]) for j in line.filled}) == 1

    def has_fractions(self, columns: set[int]) -> bool:
        return any(_is_fraction(row.texts[j]) for row in self.lines for j in row.numbers & columns)


def _choose(
    lines: list[Line], body: _Body, options: ReadOptions, name: str
) -> tuple[Line | None, Line]:
    """The header, if there is one, and the table's first line."""
    full = [line for line in lines if body.is_full(line) and not line.is_comment]
    first = full[0] if full else body.lines[0]
    position = next(i for i, line in enumerate(lines) if line is first)
    above = lines[position - 1] if position else None
    if above is not None and not _is_plainly_header(first, body, options):
        if body.is_full(above):
            return above, above
        if not _is_numeric_header(first, body):
            wide = len(above.filled) >= max(len(body.used) / 4, min(2, len(body.used) - 1), 1)
            if wide and (body.fits(above) or above.words & body.numeric) and not above.is_comment:
                return above, above  # with many blank names, or over ragged rows

    if not body.numeric:
        first = next((line for line in full[:20] if line.mentions(options.x)), first)
        return first, first
    if _is_plainly_header(first, body, options) or _is_numeric_header(first, body):
        return _best_of_stack(full or [first], body, options)
    if options.x_header and any(_is_fraction(first.texts[j]) for j in first.numbers):
        raise ValueError(
            f"{name}: line {first.number} looks like data, not like a header. If it does hold X, "
            f"add --header-line {first.number}. If there is no header, use --x-order."
        )
    return (first if options.x_header or options.x_file else None), first


def _is_plainly_header(line: Line, body: _Body, options: ReadOptions) -> bool:
    corner = line.texts[body.corner] if body.corner < len(line.texts) else ""
    return (
        bool(line.words & body.numeric)
        or line.width == body.extent - 1
        or not corner
        or names.is_like(corner, names.ID)
        or line.mentions(options.x)
        or line.mentions(options.id)
    )


def _is_numeric_header(line: Line, body: _Body) -> bool:
    """Whether a line of numbers is unlike the data: in order, repetitive, or the only whole one."""
    corner = names.shape(line.texts[body.corner])
    others = [row for row in body.lines if row is not line]
    if body.corner in line.words and any(
        names.shape(r.texts[body.corner]) == corner for r in others
    ):
        return False
    texts = [line.texts[j] for j in sorted(line.numbers)]
    steps = np.diff(
        [float(re.sub(r"[^\d.-]", "", t.replace(",", ".")) or 0) for t in texts if _is_short(t)]
    )
    if (
        len(steps) >= max(len(texts) - 1, 2)
        and steps.any()
        and (min(steps) >= 0 or max(steps) <= 0)
    ):
        return True
    repetitive = 1 < len(set(texts)) <= len(texts) / 2
    return (repetitive or not any(map(_is_fraction, texts))) and body.has_fractions(body.numeric)


def _best_of_stack(full: list[Line], body: _Body, options: ReadOptions) -> tuple[Line, Line]:
    """Of several rows of labels, the header is the one that tells the columns apart."""
    stack = full[:1]
    for line in full[1:10]:
        if not body.is_labels(line) or len(line.words & body.numeric) < min(2, len(body.numeric)):
            break
        stack.append(line)

    def merit(line: Line) -> tuple[bool, int, bool, bool]:
        numbered = all(re.search(r"\d", line.texts[j]) for j in line.filled & body.numeric)
        return (
            options.x_header and numbered,
            len(set(line.texts) - {""}) + (body.corner not in line.filled),
            line.mentions(options.x) or line.mentions(options.id),
            any(other.number == line.number + 1 for other in full),
        )

    header = max(stack, key=merit)
    return header, next(line for line in stack if line is header or line.width >= body.extent)


def _is_fraction(text: str) -> bool:
    return re.search(r"[.,]\d*[1-9]", text) is not None


def _is_short(text: str) -> bool:
    return re.fullmatch(r"-?\d+([.,]\d+)?", text) is not None
