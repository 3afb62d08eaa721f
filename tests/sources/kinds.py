"""Every kind of `y`, made from a NumPy matrix and a folder."""

import anndata
import array_api_strict
import dask.array as da
import h5py
import nibabel
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
import zarr
from scipy import sparse

import hdindep_gpu as hd
from hdindep_gpu._sources import Source, as_source
from hdindep_gpu._sources.distributed import SentSource
from tests.sources.files import write_hdf5, write_zarr


class OnlyRead(Source):
    """A user's source."""

    def __init__(self, values):
        super().__init__(values.shape, 0)
        self.values = values

    def read(self, start, stop):
        return self.values.T[start:stop]


def _mapped(y, folder):
    np.save(folder / "y.npy", y)
    return np.load(folder / "y.npy", mmap_mode="r")


def _backed(matrix, folder):
    anndata.AnnData(matrix).write_h5ad(folder / "y.h5ad")
    return anndata.read_h5ad(folder / "y.h5ad", backed="r")


def _lazy(matrix, folder):
    anndata.AnnData(matrix).write_zarr(folder / "y.zarr")
    return anndata.experimental.read_lazy(folder / "y.zarr")


def _image(y, folder):
    nibabel.Nifti1Image(y.T[:, None, None], np.eye(4)).to_filename(folder / "y.nii.gz")
    return hd.read(folder / "y.nii.gz", x_order=True).y


def unsorted(y):
    matrix = sparse.csr_array(y[:, ::-1])
    return sparse.csr_array((matrix.data, y.shape[1] - 1 - matrix.indices, matrix.indptr), y.shape)


def _torch(y):
    return pytest.importorskip("torch").asarray(np.array(y))


DENSE = {
    "NumPy": lambda y, _: y,
    "Fortran order": lambda y, _: np.asfortranarray(y),
    "a user's source": lambda y, _: OnlyRead(y),
    "memmap": _mapped,
    "HDF5": lambda y, folder: h5py.File(write_hdf5(folder / "y.h5", y, chunks=(25, 20)))["y"],
    "Zarr": lambda y, folder: zarr.open(write_zarr(folder / "y.zarr", y, chunks=(30, 60))),
    "pandas": lambda y, _: pd.DataFrame(y),
    "Polars": lambda y, _: pl.DataFrame(y, orient="row"),
    "Arrow": lambda y, _: pa.table({str(j): column for j, column in enumerate(y.T)}),
    "xarray": lambda y, _: xr.DataArray(y),
    "NIfTI": _image,
    "Dask": lambda y, _: da.from_array(y, (25, 40)),
    "sent": lambda y, _: SentSource(as_source(y)),
    "strict": lambda y, _: array_api_strict.asarray(y, device=array_api_strict.Device("device1")),
    "PyTorch": lambda y, _: _torch(y),
}
SPARSE = {
    "CSR": lambda y, _: sparse.csr_array(y),
    "CSR, unsorted": lambda y, _: unsorted(y),
    "CSC": lambda y, _: sparse.csc_matrix(y),
    "COO": lambda y, _: sparse.coo_array(y),
    "pandas, sparse": lambda y, _: pd.DataFrame(y).astype(pd.SparseDtype(y.dtype, 0)),
    "PyTorch, CSR": lambda y, _: _torch(y).to_sparse_csr(),
    "AnnData": lambda y, _: anndata.AnnData(sparse.csr_matrix(y)),
    "CSR on disk": lambda y, folder: _backed(sparse.csr_matrix(y), folder),
    "CSC on disk": lambda y, folder: _backed(sparse.csc_matrix(y), folder),
    "lazy AnnData": lambda y, folder: _lazy(sparse.csr_matrix(y), folder),
    "Dask, CSR": lambda y, _: da.from_array(y, (25, 40)).map_blocks(sparse.csr_matrix),
    "Dask, CSC": lambda y, _: da.from_array(y, (-1, 40)).map_blocks(sparse.csc_array),
    "Dask, COO": lambda y, _: da.from_array(y, (25, 40)).map_blocks(sparse.coo_matrix),
    "CSR, sent": lambda y, _: SentSource(as_source(sparse.csr_array(y))),
    "COO, sent": lambda y, _: SentSource(as_source(sparse.coo_array(y))),
}
KINDS = DENSE | SPARSE
