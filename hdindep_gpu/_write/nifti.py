"""The results as a NIfTI image, with a volume for each column of numbers."""

from pathlib import Path

import numpy as np

from .._read.stores.nifti import Space
from .._util.atomic import open_to_write
from .._util.extras import require

EXTENSIONS = (".nii", ".nii.gz")
_LONGEST_NIFTI1_AXIS = 2**15 - 1


def write(columns: dict[str, np.ndarray], space: Space, path: Path, compress: bool) -> None:
    """The statistic comes first. Outside the mask is NaN, since 0 would pass for a p-value."""
    nibabel = require("nibabel", "nifti", "Writing a NIfTI image")
    numeric = (name for name, values in columns.items() if values.dtype.kind in "biuf")
    names = list(dict.fromkeys(["statistic", *numeric]))
    voxels = space.indices_named(columns["variable"])
    volumes = np.full((*space.shape, len(names)), np.nan, order="F")  # float32 would lose p < 1e-38
    for number, name in enumerate(names):
        volumes[..., number][voxels] = columns[name]

    # A new header, because the data's has a scaling, a display range and times that do not apply.
    is_large = max(space.shape) > _LONGEST_NIFTI1_AXIS
    image = (nibabel.Nifti2Image if is_large else nibabel.Nifti1Image)(volumes, space.affine)
    if isinstance(space.header, nibabel.Nifti1Header):  # Analyze has none of these
        image.header.set_zooms((*space.header.get_zooms()[:3], 1))
        image.set_qform(*space.header.get_qform(coded=True), update_affine=False)
        image.set_sform(*space.header.get_sform(coded=True))
        image.header["xyzt_units"] = space.header["xyzt_units"] & 0b111  # those of space
    contents = ",".join(names).encode()
    image.header["descrip"] = contents  # as far as its 80 bytes go
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", contents))
    with open_to_write(path, compress) as file:
        image.to_stream(file)
