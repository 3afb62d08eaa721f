"""Containers that are read lazily: HDF5, Zarr, AnnData in either, and 10x Genomics' outputs."""

from pathlib import Path

from ..dataset import Matrix
from .annotated import is_anndata, open_anndata
from .containers import open_container
from .plain import open_plain
from .tenx import is_tenx_hdf5, matrix_market_files, open_matrix_market, open_tenx_hdf5

__all__ = ["open_store"]


def open_store(path: Path, *, key: str | None = None, layer: str | None = None) -> Matrix | None:
    """The matrix in a container, with its labels. None if `path` is something else."""
    container = open_container(path)
    if container is None:
        files = matrix_market_files(path)
        if files is not None and (key is not None or layer is not None):
            raise ValueError(f"{path.name} holds one matrix. Leave out --key and --layer.")
        return None if files is None else open_matrix_market(files)

    key = (key or "").strip("/")
    container.node(key)  # a wrong key is the first thing to report
    for root in (key, ""):  # MuData, for one, holds AnnData under a key
        if is_anndata(container, root):
            return open_anndata(container, root, key.removeprefix(root), layer)
    if layer is not None:
        raise ValueError(f"--layer is for AnnData, and {container.name} is not. Use --key.")
    if is_tenx_hdf5(container, key or "matrix"):
        return open_tenx_hdf5(container, key or "matrix")
    return open_plain(container, key)
