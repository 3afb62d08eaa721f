"""Sparse matrices of SciPy and CuPy as `y`."""

import pickle
import tracemalloc
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import sparse

import hdindep_gpu as hd
from hdindep_gpu._sources import as_source, compressed, transposition
from hdindep_gpu._sources.distributed import SentSource
from tests.sources.kinds import SPARSE, unsorted


@pytest.mark.parametrize(
    ("layout", "axis"),
    [
        *product(["csr_array", "csc_array", "coo_array"], [0, 1]),
        *product(["csr_matrix", "csc_matrix", "bsr_matrix"], [-2, -1]),
    ],
)
def test_same_answer_as_dense(case, layout, axis):
    case.check(getattr(sparse, layout)(case.y.T if axis % 2 else case.y), axis=axis)


@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_array])
def test_xi(case, layout):
    case.check_xi(layout(case.y))


def test_one_variable(case):
    y = case.y[:, 5]
    assert hd.xi(case.x, sparse.coo_array(y), rng=0) == hd.xi(case.x, y, rng=0)


@given(
    arrays(
        st.sampled_from([bool, np.int8, np.uint64, np.float32]),
        array_shapes(min_dims=2, max_dims=2, max_side=9),
        elements=st.booleans(),
    ),
    st.integers(1, 9),
    st.integers(1, 300),
    st.booleans(),
    st.booleans(),
)
def test_tiles_hold_the_matrix(values, run, memory, compiled, ascending):
    matrix = sparse.csr_array(values) if ascending else unsorted(values)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compressed, "_RUN", run)
        patch.setattr(compressed, "_ENTRIES_WORTH_COMPILING", 0 if compiled else np.inf)
        source = as_source(matrix).within(memory)
        found = np.concatenate([tile.read().toarray() for tile in source.tiles(2)])
    np.testing.assert_array_equal(found.T, values, strict=True)


@pytest.mark.parametrize("kind", ["CSR", "CSR, unsorted", "CSR on disk"])
def test_slabs_and_strips_of_the_compiled_transposition(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(compressed, "_ENTRIES_WORTH_COMPILING", 0)
    monkeypatch.setattr(transposition, "_SLAB_ENTRIES", 1)
    monkeypatch.setattr(transposition, "_NARROWEST_STRIP", 1)
    monkeypatch.setattr(transposition, "_STRIP_ENTRIES", 2)
    y = np.random.default_rng(0).poisson(0.5, (400, 50)).astype(np.float32)
    source = as_source(SPARSE[kind](y, tmp_path)).within(None, threads=3)
    found = np.concatenate([tile.read().toarray() for tile in source.tiles(7)])
    np.testing.assert_array_equal(found.T, y)
    for start, stop in [(30, 45), (45, 50), (3, 4), (30, 45)]:  # in any order
        np.testing.assert_array_equal(source.read(start, stop).T, y[:, start:stop])


def test_an_index_out_of_range_is_refused(case, monkeypatch):
    monkeypatch.setattr(compressed, "_ENTRIES_WORTH_COMPILING", 0)
    y = sparse.csr_array(case.y)
    y.indices[-1] = 230
    with pytest.raises(ValueError, match="y is damaged"):
        case.check(y)


@pytest.mark.parametrize("layout", [sparse.csr_array, sparse.csc_array])
@pytest.mark.parametrize("compiling", [0, np.inf])
def test_unsorted_repeated_and_explicit_entries_are_read_and_left_alone(
    case, layout, compiling, monkeypatch
):
    monkeypatch.setattr(compressed, "_ENTRIES_WORTH_COMPILING", compiling)
    clean = layout(case.y)
    lines = np.repeat(np.arange(clean.indptr.size - 1), np.diff(clean.indptr))
    order = np.lexsort((np.random.default_rng(0).random(3 * clean.nnz), np.tile(lines, 3)))
    data = np.concatenate([clean.data / 2, clean.data / 2, 0 * clean.data])[order]
    y = layout((data, np.tile(clean.indices, 3)[order], 3 * clean.indptr), shape=clean.shape)
    for part in (y.data, y.indices, y.indptr):
        part.flags.writeable = False
    case.check(y)
    assert y.nnz == 3 * clean.nnz


def test_stored_nan_is_missing(case):
    y = case.y.copy()
    y[3, 177] = np.nan
    with pytest.raises(ValueError, match=r"first in variable 177\."):
        case.check(sparse.csr_array(y))


@pytest.mark.parametrize("layout", ["csr", "csc"])
def test_only_tiles_become_dense(layout, monkeypatch):
    monkeypatch.undo()  # bands of the usual size
    y = sparse.random_array((1000, 600), density=0.002, format=layout, rng=0)
    options = {"rng": 0, "engine": "tuned", "workers": 1, "max_memory": 1.6e6}
    hd.xi(np.arange(1000), y[:, :30], **options)  # loads the compiled loops
    tracemalloc.start()
    hd.xi(np.arange(1000), y, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1000 * 600 * 8 / 3


@pytest.mark.parametrize("layout", ["csr", "csc"])
def test_a_cluster_is_sent_sparse_bands(layout):
    y = sparse.random_array((300, 2000), density=0.002, format=layout, rng=0)
    _, bands = SentSource(as_source(y).select_observations(np.arange(250))).band_tasks(2)
    assert len(pickle.dumps(bands)) < 250 * 2000 * 8 / 20
