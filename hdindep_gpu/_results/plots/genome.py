"""Chromosomes laid end to end."""

import re

import numpy as np

from ..names import is_missing, shortened

_GAP = 0.006  # between chromosomes, as a share of them all
_SEX_AND_MITOCHONDRIAL = ("X", "Y", "XY", "W", "Z", "M", "MT")


def along_genome(
    chromosomes: np.ndarray, positions: np.ndarray
) -> tuple[np.ndarray, np.ndarray, list[str], np.ndarray]:
    """Each variable's place (NaN if it has none) and chromosome; their names and middles.

    With one chromosome, a place is the position itself.
    """
    position = _as_numbers(positions)
    seen: dict[object, int] = {}
    code = np.fromiter((seen.setdefault(one, len(seen)) for one in chromosomes.tolist()), np.intp)
    spelt = [None if is_missing(one) else _name(one) for one in seen]
    used = np.unique(code[np.isfinite(position)])
    names = sorted({name for k in used if (name := spelt[k])}, key=_natural_order)
    rank = {name: k for k, name in enumerate(names)}
    chromosome = np.array([rank.get(name or "", -1) for name in spelt])[code]
    placed = (chromosome >= 0) & np.isfinite(position)

    first, last = np.full(len(names), np.inf), np.full(len(names), -np.inf)
    np.minimum.at(first, chromosome[placed], position[placed])
    np.maximum.at(last, chromosome[placed], position[placed])
    lengths = last - first
    taken = lengths + max(lengths.sum(), 1) * min(_GAP, 0.2 / max(len(names), 1))
    starts = np.cumsum(taken) - taken + first[:1]
    place = np.full(position.size, np.nan)
    place[placed] = position[placed] + (starts - first)[chromosome[placed]]
    return place, chromosome, shortened(names, 12), starts + lengths / 2


def _as_numbers(positions: np.ndarray) -> np.ndarray:
    try:
        return positions.astype(np.float64)
    except (TypeError, ValueError):
        texts = (str(one).replace(",", "") for one in positions)
        return np.array([float(text) if text.isdecimal() else np.nan for text in texts])


def _name(chromosome: object) -> str:
    return re.sub(r"(?i)^chr(?=.)|\.0$", "", str(chromosome))


def _natural_order(name: str) -> tuple[int, list[tuple[int, str]]]:
    """1, 2, 2L, 10, X, Y, MT, scaffolds, and last PLINK's 0 for the unplaced."""
    parts = [(int(n or 0), text) for n, text in re.findall(r"(\d*)(\D*)", name)]
    if name.upper() in _SEX_AND_MITOCHONDRIAL:
        return 1, [(_SEX_AND_MITOCHONDRIAL.index(name.upper()), "")]
    return (3 if name == "0" else 0 if name[0].isdigit() else 2), parts
