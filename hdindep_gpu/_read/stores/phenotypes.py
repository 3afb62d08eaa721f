"""What PLINK knows of samples: the .fam, and phenotype files, which are joined to it by id."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._util.wording import count, listing, quote
from ..formats.streams import open_stream
from ..options import ReadOptions

Fields = dict[str, np.ndarray]  # a text for each sample, under each name

MISSING_CODES = ("-9", "-9.0")
_FAM = ("FID", "IID", "father", "mother", "sex", "phenotype")
_IDS = _FAM[:4]
_SEXES = {"1": "1", "2": "2", "M": "1", "F": "2"}


class Joined(NamedTuple):
    kept: np.ndarray  # the samples of the .fam that the file lists
    fields: Fields  # of those, from both
    x: str
    notes: list[str]


def read_fam(path: Path) -> Fields:
    rows = [line.split() for line in _lines(path.read_bytes())]
    if not rows or len(rows[0]) < len(_FAM):
        raise ValueError(f"{path.name} must list each sample's {', '.join(_FAM)}. Write it again.")
    fields = _columns(rows, _FAM, path.name)  # GEMMA, for one, adds further phenotypes
    fields["sex"] = np.array([_SEXES.get(sex.upper(), "") for sex in fields["sex"]], object)
    return fields


def join_phenotypes(fam: Fields, options: ReadOptions) -> Joined | None:
    """None unless `x_file` is a phenotype file of these samples: any other is a sample sheet."""
    path = options.x_file
    if not (isinstance(path, Path) and path.is_file() and options.x_id in (None, "IID")):
        return None
    if (table := _read_phenotypes(path, fam)) is None:
        return None
    ours, theirs, by = _ids(fam, table)
    row_of = {sample: row for row, sample in enumerate(theirs)}
    kept = np.flatnonzero([sample in row_of for sample in ours])
    if not len(kept):
        return None
    own = {name: values for name, values in table.items() if name not in ("FID", "IID")}
    if not own or (options.x is None and len(own) > 1):
        raise ValueError(
            f"Say which column of {path.name} is X, with --x: {listing([*table], 20)}."
        )
    for row, sample in enumerate(theirs):
        if any(values[row] != values[row_of[sample]] for values in own.values()):
            raise ValueError(
                f"{path.name} lists {quote(sample)} twice, with other values. Keep one."
            )

    x, replaced = options.x or next(iter(own)), {name.lower() for name in own}
    rows = [row_of[sample] for sample in ours[kept]]
    fields = {name: values[rows] for name, values in own.items()} | {
        name: values[kept] for name, values in fam.items() if name.lower() not in replaced
    }
    notes = [f"Matched {count(len(kept), 'sample')} to the phenotype file {path.name} by {by}."]
    if x.lower() not in replaced:
        notes.append(f"{path.name} has no column {quote(x)}, so X is the .fam's.")
    if len(absent := np.delete(ours, kept)):
        notes.append(f"Left out {count(len(absent), 'sample')} not in it: {listing(absent)}.")
    if unused := sorted(set(theirs) - set(ours)):
        notes.append(f"{count(len(unused), 'sample')} of it did not match: {listing(unused)}.")
    return Joined(kept, fields, x, notes)


def without_codes(fields: Fields, x: str | None) -> tuple[Fields, list[str]]:
    """The fields with a blank for each code of a missing value, and notes on those of X.

    −9 is missing anywhere. So is 0 in a phenotype, if that is otherwise 1 (control) and 2 (case).
    """
    cleared, notes = dict(fields), []
    for name in [name for name in fields if name not in _IDS]:
        numbers = np.array([_number(text) for text in fields[name]])
        is_x, codes = name.lower() == (x or "").lower(), [-9]
        others = set(numbers[~np.isnan(numbers)]) - {-9, 0}
        if is_x or name == "phenotype":
            codes += [0] * (others in (set(), {2}, {1, 2}))  # beside 1 alone, 0 is a control
        coded = np.isin(numbers, codes)
        cleared[name] = np.where(coded, "", fields[name])
        if is_x and coded.any():
            found = " and ".join(f"{code:g}" for code in np.unique(numbers[coded]))
            kind = "a case/control phenotype" if 0 in codes else "a phenotype"
            notes.append(f"In {kind}, PLINK takes {found} as missing.")
    return cleared, notes


def _read_phenotypes(path: Path, fam: Fields) -> Fields | None:
    """The columns, if the header begins with IID or FID IID, or the lines with a sample's two."""
    with open_stream(path, False) as stream:
        if stream.is_workbook or b"\0" in stream.head:
            return None
        lines = [line for line in _lines(stream.read()) if not line.startswith("##")]
    # Tabs are the separator only where they must be: around blank cells, or text with spaces.
    rows = [line.replace('"', "").split() for line in lines]
    if len(set(map(len, rows))) > 1 and len({line.count("\t") for line in lines}) == 1:
        rows = [[cell.strip('" ') for cell in line.split("\t")] for line in lines]
    if len(rows) < 2:
        return None
    first = [cell.lstrip("#").upper() for cell in rows[0][:2]]
    if first in (["FID", "IID"], ["IID", "FID"]):
        return _columns(rows[1:], [*first, *rows[0][2:]], path.name)
    if first[:1] == ["IID"]:
        return _columns(rows[1:], ["IID", *rows[0][1:]], path.name)
    samples = set(zip(fam["FID"], fam["IID"], strict=True))
    if not any(len(row) > 2 and tuple(row[:2]) in samples for row in rows):
        return None
    is_header = tuple(rows[0][:2]) not in samples and np.isnan([*map(_number, rows[0])]).all()
    return _columns(rows[is_header:], ["FID", "IID", *rows[0][2:] * int(is_header)], path.name)


def _ids(fam: Fields, table: Fields) -> tuple[np.ndarray, np.ndarray, str]:
    """Both sides' ids. The family is part of them only where IIDs repeat: tools fill it at will."""
    ours, theirs = fam["IID"], table["IID"]
    if len(set(ours)) == len(ours) and (len(set(theirs)) == len(theirs) or "FID" not in table):
        return ours, theirs, "IID"
    if "FID" not in table:
        raise ValueError("IIDs repeat in the .fam, so the phenotype file needs FID before IID.")
    return fam["FID"] + " " + ours, table["FID"] + " " + theirs, "FID and IID"


def _columns(rows: list[list[str]], header: Sequence[str], file: str) -> Fields:
    width = max(len(header), len(rows[0]))
    for row in rows:
        if len(row) != width:
            raise ValueError(
                f"{file} has {count(len(row), 'field')} in the line {quote(' '.join(row))}, and "
                f"{width} in its first. Write a missing value as NA or -9."
            )
    names = [*header, *(f"column {number + 1}" for number in range(len(header), width))]
    if len(set(names)) < width:
        raise ValueError(f"{file} has two columns of one name: {listing(names, 20)}. Rename one.")
    return dict(zip(names, np.array(rows, object).T, strict=True))


def _lines(content: bytes) -> list[str]:
    text = content.decode("utf-8-sig", errors="replace")
    return [line for line in re.split(r"[\r\n]", text) if line.strip()]


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
