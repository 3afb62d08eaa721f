"""Writing stores, damaging them, and comparing tables."""

import h5py
import numpy as np
import zarr


def write_hdf5(path, values, key="y", **options):
    with h5py.File(path, "a") as file:
        file.create_dataset(key, data=values, **options)
    return path


def write_zarr(path, values, **options):
    zarr.create_array(path, data=values, **options)
    return path


def damage_zarr_chunk(path):
    chunks = [f for f in sorted(path.rglob("*")) if f.is_file() and f.name[0].isdigit()]
    chunk = chunks[len(chunks) // 2]
    chunk.write_bytes(chunk.read_bytes()[:20])


def damage_hdf5_chunk(path, key="y"):
    with h5py.File(path) as file:
        offset = file[key].id.get_chunk_info(1).byte_offset
    with path.open("r+b") as file:
        file.seek(offset + 10)
        file.write(bytes(40))


def write_sheet(path, x, ids=None):
    rows = map(repr, x.tolist())
    if ids is not None:
        rows = map(",".join, zip(ids, rows, strict=True))
    path.write_text("\n".join(["time" if ids is None else "id,time", *rows]))
    return path


def assert_table_of(table, result, names=None):
    table = table.loc[np.arange(result.p) if names is None else names]
    np.testing.assert_allclose(table["xi"], result.xi, rtol=1e-12)
    np.testing.assert_allclose(table["pvalue_adjusted"], result.pvalues_adjusted, rtol=1e-12)
    np.testing.assert_array_equal(table["step"], result.step)
