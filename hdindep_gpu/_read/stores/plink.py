"""PLINK 1 sets: calls in the .bed, variants in the .bim, and samples in the .fam."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._sources.bands import BandedSource, unseen_by_worker
from ..._sources.base import Source
from ..._sources.labelled import Columns
from ..._util.extras import require
from ..._util.wording import count, quote
from ..dataset import Matrix
from ..options import ReadOptions
from .phenotypes import MISSING_CODES, join_phenotypes, read_fam, without_codes

_MAGIC, _BY_VARIANT, _BY_SAMPLE = b"l\x1b", b"\x01", b"\x00"
_HEAD_BYTES = 3
_NO_CALL = -127  # as bed-reader gives it in int8


class Files(NamedTuple):
    bed: Path
    bim: Path
    fam: Path


def plink_files(path: Path) -> Files | None:
    """The three files, given any of them or their prefix."""
    is_member = path.suffix[1:] in Files._fields and path.is_file()
    prefix = path.with_suffix("") if is_member else path
    files = Files(*(Path(f"{prefix}.{extension}") for extension in Files._fields))
    if not is_member and (path.exists() or not any(file.is_file() for file in files)):
        return None
    if path == files.bed and _is_text(files):
        return None
    for file in files:
        if not file.is_file():
            raise FileNotFoundError(
                f"The PLINK set {prefix.name} has no {file.name}. Put its .bed, .bim and .fam in "
                "one folder, unpacked."
            )
    return files


def open_plink(files: Files, options: ReadOptions) -> tuple[Matrix, ReadOptions]:
    _bed_reader()
    fields, variants = read_fam(files.fam), _read_bim(files.bim)
    calls: Source = Genotypes(files.bed, len(fields["IID"]), len(variants["id"]))
    notes = [f"Read {files.bed.stem} as a PLINK set. A variable is the count of allele 1: 0, 1, 2."]

    if joined := join_phenotypes(fields, options):
        calls = calls if len(joined.kept) == calls.n else calls.select_observations(joined.kept)
        fields, notes = joined.fields, notes + joined.notes
        options = replace(options, x=joined.x, x_file=None, x_id=None)
    if options.x_file is None:
        options = replace(options, decimal=options.decimal or ".")
    else:
        options = replace(options, missing=(*options.missing, *MISSING_CODES))
    fields, about_codes = without_codes(fields, options.x if options.x_file is None else None)

    ids = fields["IID"]
    chromosomes = variants["chromosome"].dictionary_encode()  # a few strings, and not millions
    matrix = Matrix(
        calls,
        row_labels=ids if len(set(ids)) == len(ids) else fields["FID"] + "_" + ids,
        column_labels=_names(variants),
        fields=fields,
        observation_axis=0,
        notes=(*notes, *about_codes),
        annotations={
            "chromosome": _as_numpy(chromosomes.dictionary)[_as_numpy(chromosomes.indices)],
            "position": _as_numpy(variants["position"]),
        },
        variable_fields=Columns(variants, lambda name: _as_numpy(variants[name])),
    )
    return matrix, options


class Genotypes(BandedSource):
    opens_on_workers = True

    def __init__(self, bed: Path, n: int, p: int) -> None:
        super().__init__((n, p), 0)
        self._bed = bed.absolute()
        head, found = _head(bed), bed.stat().st_size
        if head not in (_MAGIC + _BY_VARIANT, _MAGIC + _BY_SAMPLE):
            raise ValueError(
                f"{bed.name} does not begin as a PLINK .bed file does. Write it again."
            )
        lines, length = (p, n) if head.endswith(_BY_VARIANT) else (n, p)
        if found != (needed := _HEAD_BYTES + lines * -(-length // 4)):
            raise ValueError(
                f"{bed.name} has {found:,} bytes, but the {count(n, 'sample')} of its .fam and the "
                f"{count(p, 'variant')} of its .bim take {needed:,}. It is cut short, or the three "
                "are not of one set: copy them again."
            )
        self._file: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_file": None}

    def load(self, start: int, stop: int) -> Source:
        if self._file is None:
            try:
                self._file = _bed_reader().open_bed(self._bed, self.n_stored, self.p, num_threads=1)
            except OSError as error:
                raise unseen_by_worker(str(self._bed), error) from error
        return _Calls(self._file.read(np.s_[:, start:stop], "int8", order="F").T)

    def edges(self, workers: int = 0) -> list[int]:
        width = min(self.preferred_width(workers), int(self.budget() / 2 / self.n_stored))
        return [*range(0, self.p, max(1, width)), self.p]

    def grain(self) -> int:
        return 1


class _Calls(Source):
    """A band of shape (variants, samples). Only a tile that lacks a call is widened to floats."""

    def __init__(self, calls: np.ndarray) -> None:
        super().__init__(calls.shape, 1)
        self._calls = calls

    def read(self, start: int, stop: int) -> np.ndarray:
        tile = self._calls[start:stop]
        if tile.min(initial=0) != _NO_CALL:
            return tile
        floats = tile.astype(np.float32)
        np.putmask(floats, tile == _NO_CALL, np.nan)
        return floats


def _read_bim(path: Path) -> dict[str, pa.Array]:
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    lines = pc.ascii_trim_whitespace(
        pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
    )
    rows = pc.ascii_split_whitespace(lines.filter(pc.not_equal(lines, "")))
    if not len(rows):
        raise ValueError(f"{path.name} lists no variants.")
    widths = _as_numpy(pc.list_value_length(rows))
    width = int(widths[0])
    if width < 5 or (widths != width).any():
        odd = int(np.argmax(widths != width))
        raise ValueError(
            f"{path.name} has {count(widths[odd], 'field')} for variant {odd + 1:,}, and a .bim "
            "has six: chromosome, id, centimorgans, position and two alleles. Write it again."
        )
    after = min(width, 6) - 3  # PLINK lets the centimorgans be left out
    places = {
        "chromosome": 0,
        "id": 1,
        "position": after,
        "allele1": after + 1,
        "allele2": after + 2,
    }
    variants = {name: pc.list_element(rows, place) for name, place in places.items()}
    try:  # through floats, because R writes 100000 as 1e+05
        variants["position"] = variants["position"].cast(pa.float64()).cast(pa.int64())
    except pa.ArrowInvalid as error:
        raise ValueError(
            f"{path.name} has a position that is no whole number ({error}). A .bim has no header, "
            f"and this one begins with {quote(lines[0].as_py())}."
        ) from error
    return variants


def _names(variants: dict[str, pa.Array]) -> np.ndarray:
    """The ids. A variant that has none, as many from a VCF, is named by its place."""
    ids = variants["id"]
    if (unnamed := pc.equal(ids, ".")).true_count:
        parts = (variants[name].cast(pa.string()) for name in ("chromosome", "position"))
        ids = pc.if_else(unnamed, pc.binary_join_element_wise(*parts, ":"), ids)
    return _as_numpy(ids)


def _as_numpy(column: pa.Array) -> np.ndarray:
    return column.to_numpy(zero_copy_only=False)


def _is_text(files: Files) -> bool:
    """BED is also the name of a text format. Beside a .fam, it is a damaged set."""
    return not (_head(files.bed).startswith(_MAGIC) or files.fam.is_file())


def _head(bed: Path) -> bytes:
    with bed.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _bed_reader() -> Any:
    return require("bed_reader", "plink", "Reading a PLINK set")
