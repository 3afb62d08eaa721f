"""Data that is on a GPU already, and results that go back there."""

import pickle
import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import hdindep_gpu as hd
from hdindep_gpu._util.arrays import to_host
from tests.helpers import assert_same_answer, graded_signals

X, Y = graded_signals(60, 24)
COUNTS = Y.round().clip(0)


def on_cpu(y=Y, **options):
    return hd.stepdown(X, y, rng=0, engine="portable", **options)


@pytest.mark.parametrize("shape", [(60, 24), (60, 4, 6)])
def test_xarray_around_cupy(cupy, shape):
    x = xr.DataArray(cupy.asarray(X), dims="dim_0")
    result = hd.stepdown(x, xr.DataArray(cupy.asarray(Y.reshape(shape))), rng=0)
    assert (result.engine, type(result.xi)) == ("tuned", cupy.ndarray)
    assert_same_answer(result, on_cpu())


def test_a_coordinate_on_the_gpu_can_be_x(cupy):
    y = xr.DataArray(cupy.asarray(Y), coords={"age": ("dim_0", cupy.asarray(X))})
    assert_same_answer(hd.stepdown("age", y, rng=0), on_cpu())


def test_bfloat16_keeps_its_subnormals(cupy):
    pytest.importorskip("numpy", minversion="2.1.2")  # with less, CuPy has no bfloat16
    bfloat16 = pytest.importorskip("ml_dtypes").bfloat16
    x, y = X.astype(bfloat16), Y.astype(bfloat16)
    y[:, 0] = (X.argsort().argsort() * 2.0**-133).astype(bfloat16)
    result = hd.stepdown(cupy.asarray(x), cupy.asarray(y), rng=0)
    assert_same_answer(result, hd.stepdown(x.astype("f4"), y.astype("f4"), rng=0))
    assert result.xi[0] > 0.9


@pytest.mark.parametrize("layout", ["csr", "csc", "coo"])
@pytest.mark.parametrize("device", [None, "cpu"])
def test_sparse_matrices(cupy, layout, device):
    from cupyx.scipy.sparse import csr_matrix

    y = csr_matrix(sparse.csr_matrix(COUNTS)).asformat(layout)
    assert_same_answer(hd.stepdown(X, y, rng=0, device=device), on_cpu(COUNTS))


@pytest.mark.parametrize("kind", ["dense", "sparse"])
def test_a_design_and_the_profiles(cupy, kind):
    from cupyx.scipy.sparse import csc_matrix

    y = cupy.asarray(COUNTS) if kind == "dense" else csc_matrix(sparse.csc_matrix(COUNTS))
    pairs = np.arange(60) // 2
    x = np.where(pairs == 3, np.nan, X[::2].repeat(2))
    design = {"average_by": pairs, "strata": pairs % 2, "nan_policy": "omit"}
    found, expected = (
        hd.stepdown(x, values, method="adaptive", rng=0, **design) for values in (y, COUNTS)
    )
    assert found.device == "cuda:0"
    assert_allclose(np.log(to_host(found.pvalues)), np.log(expected.pvalues), 1e-3, 1e-6)
    found, expected = (hd.profiles(x, values, [5, 1], **design) for values in (y, COUNTS))
    assert found.to_frame().equals(expected.to_frame())


@pytest.mark.parametrize("device", [None, "cpu"])
def test_dask_s_chunks_on_the_gpu(cupy, device):
    y = da.from_array(cupy.asarray(Y), (30, 10), asarray=False)
    result = hd.stepdown(X, y, rng=0, device=device)
    assert result.device == (device or "cuda:0")
    assert_same_answer(result, on_cpu())


def test_a_cupy_array_stays_on_its_device_whichever_is_current(cupy):
    last = cupy.cuda.Device(cupy.cuda.runtime.getDeviceCount() - 1)
    with last:
        y = cupy.asarray(Y)
    for options in {"engine": "tuned"}, {"device": "cuda:0"}, {"device": "cpu"}:
        result = hd.stepdown(X, y, rng=0, **options)
        assert result.xi.device == result.qvalues().device == last
        assert_same_answer(result, on_cpu())
    assert_array_equal(to_host(hd.xi(X, y, rng=0, engine="portable")), on_cpu().xi)


def test_subnormals_are_not_ties(cupy):
    y = (np.arange(60) * 2.0**-149).astype(np.float32)[:, None]
    for engine in "tuned", "portable":
        xi = hd.xi(np.arange(60), cupy.asarray(y), device="cuda", engine=engine)
        assert to_host(xi) == pytest.approx(1 - 3 / 61)


def test_results_that_do_not_fit_stay_on_the_host(cupy):
    values = np.random.default_rng(0).integers(99, size=(20_000, 60), dtype=np.int8)
    y, options = cupy.asarray(values), {"axis": 1, "method": "holm", "rng": 0, "device": "cpu"}
    pool = cupy.cuda.MemoryPool()
    pool.set_limit(size=400_000)  # for some of the arrays, but not all
    with cupy.cuda.using_allocator(pool.malloc), pytest.warns(UserWarning, match="not fit on"):
        result = hd.stepdown(X, y, **options)
    assert {type(v) for v in vars(result).values() if hasattr(v, "shape")} == {np.ndarray}
    assert_same_answer(result, hd.stepdown(X, values, **options))


def test_a_pickled_result_opens_without_cupy(cupy):
    result = hd.stepdown(cupy.asarray(X), cupy.asarray(Y), rng=0)
    code = """if True:
        import pickle, sys
        sys.modules["cupy"] = None
        print(pickle.load(sys.stdin.buffer).rejected.sum())
    """
    said = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(result))
    assert int(said) == result.rejected.get().sum() > 0
