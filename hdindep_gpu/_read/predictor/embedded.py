"""The number inside a text such as `54 years`, `CT18` or `ZT0_rep1`."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from ..._util.wording import quote

_NUMBER = re.compile(
    r"""(
    (?:(?<![^\W_])[-−+])?  # a hyphen after a letter or digit may be a dash
    (?: (?<![^\W_])[0-9]+(?:[.,][0-9]+)?[eE][-+]?[0-9]+(?![^\W_])  # but S1E2 is no power of ten
      | [0-9]+(?:,[0-9]{3})+\.[0-9]+ | [0-9]+(?:,[0-9]{3}){2,} | [0-9]+(?:[.,][0-9]+)?
      | (?<![\w.])\.[0-9]+
    ))""",
    re.VERBOSE,
)
_REPLICATE = re.compile(r"(?<![a-z])(bio|tech)?(rep|repl|replicate)[-_. #]?$", re.I)
_UNIT = re.compile(r"(sec|second|min|minute|hr|hour|day|wk|week|mo|month|yr|year|[pnuμmk][mgl])s?")
_LETTER_UNITS = ("s", "m", "h", "d", "w", "y")
_ASK = "say where X is with --x-pattern, a regular expression with X in parentheses"


class UnclearNumberError(ValueError):
    """The headers hold numbers, but it takes the user to say which is X."""


class Parts(NamedTuple):
    """A text as numbers, and the pieces before, between and after them."""

    numbers: tuple[str, ...]
    around: tuple[str, ...]

    @property
    def template(self) -> tuple[str, ...]:
        """The text around the numbers, alike for '1 day' and '2 Days'."""
        return tuple(re.sub(r"(?<=[a-z]{2})s\b|\s", "", piece.casefold()) for piece in self.around)


def take_apart(texts: list[str]) -> list[Parts]:
    """Split each text. The hyphen of T-2 is a minus sign if there is also a T0 or a T+2."""
    pieces = [_NUMBER.split(text) for text in texts]
    prefixes = {piece[0] for piece in pieces if len(piece) > 1}
    for piece in pieces:
        stem, sign = piece[0][:-1], piece[0][-1:]
        others = {stem, stem + "-", stem + "+"} - {piece[0]}
        if len(piece) > 1 and sign in ("-", "−", "+") and others & prefixes:
            piece[:2] = stem, sign + piece[1]
    return [Parts(tuple(piece[1::2]), tuple(piece[::2])) for piece in pieces]


def shared_form(texts: list[str], weights: list[int]) -> list[str | None]:
    """The number in each text that has the commonest form of one number in the same text."""
    parts = take_apart(texts)
    templates = [part.template for part in parts]
    tally: Counter[tuple[str, ...]] = Counter()
    for template, weight in zip(templates, weights, strict=True):
        tally[template] += weight * (len(template) > 1)
    usual = tally.most_common(1)[0][0]
    members = [part for part, template in zip(parts, templates, strict=True) if template == usual]
    slots = _varying(members)
    if len(usual) == 2 and (usual == ("", "") or len(members) == len(parts)):
        slots = [0]
    if len(slots) != 1:
        return [None] * len(texts)
    return [
        p.numbers[slots[0]] if t == usual else None for p, t in zip(parts, templates, strict=True)
    ]


def header_numbers(texts: list[str], place: Callable[[int], str]) -> list[str]:
    """The number that each header stands for. Anything unclear is an error."""
    parts = [_without_replicate(part) for part in take_apart(texts)]
    for index, part in enumerate(parts):
        if not part.numbers:
            raise ValueError(
                f"{place(index)}: the header {quote(texts[index])} holds no number for X. Leave "
                "the column out with --exclude, or take X from --x-order or --x-file. For headers "
                "that name groups, add --x-type category."
            )
    slot = _slot_of_x(texts, parts, place)

    scales = [_scale(part, slot) for part in parts]
    usual = Counter(scales).most_common(1)[0][0]
    if (odd := next((i for i, scale in enumerate(scales) if scale != usual), None)) is not None:
        raise UnclearNumberError(
            f"{place(odd)}: the header {quote(texts[odd])} is not written like "
            f"{quote(texts[scales.index(usual)])}, so their numbers may be on different scales. "
            rf"Rename it, leave it out with --exclude, or {_ASK}, such as --x-pattern '([\d.]+)'."
        )
    numbers = [part.numbers[slot] for part in parts]
    if (odd := _numbered_repeat(numbers)) is not None:
        raise UnclearNumberError(
            f"{place(odd)}: the header {quote(texts[odd])} could be a fraction, or a repeated name "
            r"that was numbered, as R and pandas do. Add --x-pattern '(\d+)' for repeats, or "
            r"--x-pattern '([\d.]+)' for fractions."
        )
    return numbers


def _slot_of_x(texts: list[str], parts: list[Parts], place: Callable[[int], str]) -> int:
    """Which of each header's numbers is the only one that varies."""
    aligned = len({len(part.numbers) for part in parts}) == 1
    slots = _varying(parts) if aligned else [0, 1]
    if not slots:
        raise ValueError(
            f"{place(0)}: the headers, such as {quote(texts[0])}, have no number that varies and "
            "could be X. Take X from --x-order or --x-file, or name groups with --x-pattern."
        )
    if len(slots) > 1:
        index = max(range(len(parts)), key=lambda i: len(parts[i].numbers))
        first, second = (_example_pattern(parts[index], slot) for slot in slots[:2])
        raise UnclearNumberError(
            f"{place(index)}: the header {quote(texts[index])} holds several numbers, so {_ASK}: "
            f"--x-pattern '{first}' takes {parts[index].numbers[slots[0]]}, and "
            f"--x-pattern '{second}' takes {parts[index].numbers[slots[1]]}."
        )
    return slots[0]


def _varying(parts: list[Parts]) -> list[int]:
    columns = zip(*(part.numbers for part in parts), strict=True)
    return [slot for slot, numbers in enumerate(columns) if len(set(numbers)) > 1]


def _without_replicate(part: Parts) -> Parts:
    for slot in range(len(part.numbers)):
        if _REPLICATE.search(part.around[slot]):
            joined = _REPLICATE.sub("", part.around[slot]) + "_" + part.around[slot + 1]
            around = (*part.around[:slot], joined, *part.around[slot + 2 :])
            return Parts(part.numbers[:slot] + part.numbers[slot + 1 :], around)
    return part


def _scale(part: Parts, slot: int) -> tuple[str, ...]:
    """What could give the number its unit: the letters that touch it, and a unit beside it."""
    before, after = (piece.casefold() for piece in part.around[slot : slot + 2])
    touching_before = re.split(r"[^\w.]|_|\.(?!$)", before)[-1]  # R writes -2 as X.2
    touching_after = re.split(r"[\W_]", after)[0]
    beside = re.findall(r"[^\W_]+", before)[-1:] + re.findall(r"[^\W_]+", after)[:1]
    units = [unit[1] for word in beside if (unit := _UNIT.fullmatch(word))]
    if after[:1] == " " and beside[-1:] and beside[-1] in _LETTER_UNITS:
        units.append(beside[-1])
    return touching_before, touching_after[:1] + touching_after[1:].removesuffix("s"), *units


def _numbered_repeat(numbers: list[str]) -> int | None:
    """The first fraction in 0, 0.1, 3, 3.1 or 0.1, 0.2, 3.1, 3.2, if all are of that kind."""
    seen: Counter[str] = Counter()
    start = int("." in numbers[0])
    for number in numbers:
        stem, _, suffix = number.partition(".")
        if suffix != str(seen[stem] + start or ""):
            return None
        seen[stem] += 1
    repeated = [n for n in seen.values() if n > 1]
    if len(repeated) < 2 or max(repeated) + start == 10:  # up to .9, they are tenths
        return None
    return next(index for index, number in enumerate(numbers) if "." in number)


def _example_pattern(part: Parts, slot: int) -> str:
    """A pattern for one number: by the word before it if that is unique, or else by counting."""
    number = r"([\d.]+)" if "." in part.numbers[slot] else r"(\d+)"
    word = re.split(r"[\W_]", part.around[slot])[-1]
    if word and "".join(part.around[: slot + 1]).count(word) == 1:
        return word + number
    return r"^\D*" + r"[\d.]+\D+" * slot + number
