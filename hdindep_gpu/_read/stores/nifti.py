"""NIfTI images whose last axis is the observations. Each voxel is a variable."""

import copy
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._sources.arrays import HostArraySource
from ..._sources.bands import BandedSource, even_edges, unseen_by_worker, warn_of_rereading
from ..._sources.base import Source
from ..._sources.labelled import Columns
from ..._sources.stored import unreadable
from ..._sources.values import check_dtype
from ..._util.extras import require
from ..._util.wording import count
from ..dataset import Matrix

_PACKED = (".gz", ".bz2", ".zst")
_SAME_SPACE = 1e-3  # mm: headers round their affines to float32


@dataclass(frozen=True)
class Space:
    """The grid that an image's voxels lie on."""

    shape: tuple[int, ...]  # of one volume
    affine: np.ndarray
    header: Any

    def names(self, voxels: np.ndarray) -> np.ndarray:
        """'i_j_k' for each place in a volume, which is stored with i running fastest."""
        indices = (pa.array(index).cast(pa.string()) for index in self._indices(voxels))
        return pc.binary_join_element_wise(*indices, "_").to_numpy(zero_copy_only=False)

    def indices_named(self, names: np.ndarray) -> tuple[np.ndarray, ...]:
        """The i, j and k that `names` spells."""
        parts = pc.split_pattern(pa.array(names, pa.string()), "_").flatten()
        return tuple(parts.cast(pa.int64()).to_numpy().reshape(-1, 3).T)

    def coordinate(self, voxels: np.ndarray, name: str) -> np.ndarray:
        """An index i, j or k, or a world coordinate x, y or z."""
        indices = self._indices(voxels)
        if name in "ijk":
            return indices["ijk".index(name)]
        row = self.affine["xyz".index(name)]
        return row[:3] @ indices + row[3]

    def _indices(self, voxels: np.ndarray) -> np.ndarray:
        return np.array(np.unravel_index(voxels, self.shape, order="F"))


def is_nifti(path: Path) -> bool:
    """By its name, as nibabel requires. The older form is a pair of files."""
    packing = path.suffix if path.suffix.lower() in _PACKED else ""
    name = path.with_suffix("") if packing else path
    is_pair = name.suffix in (".hdr", ".img") and name.with_suffix(f".hdr{packing}").is_file()
    return path.is_file() and (is_pair or name.suffix.lower() == ".nii")


def open_nifti(path: Path, mask: Path | None) -> Matrix:
    image = _load(path)
    # AFNI and ANTs put the volumes on the fifth axis, after one of length 1.
    if sum(length > 1 for length in image.shape[3:]) != 1:
        raise ValueError(
            f"{path.name} has the shape {image.shape}, and must have four axes, with one volume "
            "for each observation along the last. Join the volumes, as with fslmerge -t."
        )
    space = Space(image.shape[:3], image.affine, image.header)
    voxels = np.arange(prod(space.shape)) if mask is None else _inside(mask, space, path.name)
    chosen = "each voxel" if mask is None else f"each voxel in the mask {mask.name}"
    note = (
        f"Read {path.name} as a NIfTI image of {' × '.join(map(str, space.shape))} voxels and "
        f"{count(prod(image.shape[3:]), 'volume')}: {chosen} is a variable, named i_j_k from 0."
    )
    return Matrix(
        Voxels(image.dataobj, voxels),
        column_labels=space.names(voxels),
        observation_axis=0,
        notes=(note,),
        variable_fields=Columns("ijkxyz", lambda name: space.coordinate(voxels, name)),
        image=space,
    )


class Voxels(BandedSource):
    """A band is the same stretch of every volume. A packed file is unpacked once for each."""

    opens_on_workers = True

    def __init__(self, stored: Any, voxels: np.ndarray) -> None:
        super().__init__((prod(stored.shape[3:]), len(voxels)), 0)
        self._path, self._voxels = Path(stored.file_like).absolute(), voxels
        self._dtype, self._offset = stored.dtype, stored.offset
        self._scaling = float(stored.slope), float(stored.inter)
        self._volume_bytes = prod(stored.shape[:3]) * self._dtype.itemsize
        self._end = self._offset + self.n * self._volume_bytes
        self._is_packed = self._path.suffix.lower() in _PACKED
        check_dtype(self._dtype, self._path.name)
        if not self._is_packed and self._path.stat().st_size < self._end:
            raise self._cut_short()

    def load(self, start: int, stop: int) -> Source:
        if not self._path.is_file():
            raise unseen_by_worker(str(self._path), "no such file")
        first, size = int(self._voxels[start]), self._dtype.itemsize
        wanted = self._voxels[start:stop] - first
        length = (int(wanted[-1]) + 1) * size
        band = np.empty((self.n_stored, stop - start), self._dtype.newbyteorder("="))
        with _reading(self._path), _nibabel().openers.ImageOpener(os.fspath(self._path)) as file:
            for volume, row in enumerate(band):
                file.seek(self._offset + volume * self._volume_bytes + first * size)
                if len(stretch := file.read(length)) < length:
                    raise EOFError(f"it ends in volume {volume + 1}")
                row[:] = np.frombuffer(stretch, self._dtype)[wanted]
            if self._is_packed:
                file.read()  # the checksum is at the end
        return (
            HostArraySource(band, 0) if self._scaling == (1, 0) else _Scaled(band, *self._scaling)
        )

    def gather(self, wanted: np.ndarray) -> Iterator[np.ndarray]:
        """As under a mask of only these, so that a packed file is unpacked once."""
        masked = copy.copy(self)
        masked._voxels = self._voxels[wanted]
        yield masked.read(0, wanted.size)

    def edges(self, workers: int = 0) -> list[int]:
        per_variable = self.n_stored * self._dtype.itemsize
        fits = int(self.budget() // per_variable)
        widest = max(1, fits // 2)  # one band is read while another is tested
        if not self._is_packed:
            return even_edges(0, self.p, min(widest, self.preferred_width(workers)))
        share = -(-self.p // max(1, workers))
        if share <= fits:
            return even_edges(0, self.p, share)
        edges = even_edges(0, self.p, widest)
        what = f"{self._path.name} is unpacked"
        warn_of_rereading(what, len(edges) - 1, share * per_variable, "unpacked, as .nii")
        return edges

    def _cut_short(self) -> ValueError:
        return ValueError(
            f"{self._path.name} is cut short: its header describes {self._end:,} bytes, and it has "
            f"{self._path.stat().st_size:,}. Copy it again."
        )


class _Scaled(HostArraySource):
    """A band stays as compact as the file has it, and each tile gets the header's scaling."""

    def __init__(self, band: np.ndarray, slope: float, intercept: float) -> None:
        super().__init__(band, 0)
        self._slope, self._intercept = slope, intercept

    def read(self, start: int, stop: int) -> np.ndarray:
        return super().read(start, stop) * np.float64(self._slope) + self._intercept


def _inside(path: Path, space: Space, data: str) -> np.ndarray:
    """The places in a volume where the mask is neither 0 nor NaN."""
    if not is_nifti(path):
        problem = "is not a NIfTI image (.nii or .nii.gz)" if path.exists() else "does not exist"
        raise ValueError(f"The mask {path} {problem}.")
    mask = _load(path)
    cure = "Resample it to the data, as with nilearn.image.resample_to_img."
    if prod(mask.shape[3:]) != 1:
        raise ValueError(f"The mask {path.name} has several volumes. Give one.")
    if (*mask.shape, 1, 1)[:3] != space.shape:
        raise ValueError(
            f"The mask {path.name} has the shape {mask.shape}, and a volume of {data} "
            f"{space.shape}. {cure}"
        )
    if not np.allclose(mask.affine, space.affine, rtol=0, atol=_SAME_SPACE):
        raise ValueError(
            f"The mask {path.name} is not in the space of {data}: their affines differ. {cure}"
        )
    with _reading(path):
        voxels = np.flatnonzero(np.nan_to_num(np.asarray(mask.dataobj)).ravel(order="F"))
    if not len(voxels):
        raise ValueError(f"The mask {path.name} is 0 everywhere, so there is nothing to test.")
    return voxels


def _load(path: Path) -> Any:
    """The header, and where the data is."""
    nibabel = _nibabel()
    with _reading(path):
        image = nibabel.load(path)
    if isinstance(image, nibabel.Cifti2Image):
        raise ValueError(
            f"{path.name} is CIFTI, not an image. Convert it: wb_command -cifti-convert -to-nifti"
        )
    return image


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (ImportError, MemoryError, PermissionError):
        raise
    except Exception as error:  # nibabel and each codec have errors of their own
        raise unreadable(path.name, error) from error


def _nibabel() -> Any:
    return require("nibabel", "nifti", "Reading a NIfTI image")
