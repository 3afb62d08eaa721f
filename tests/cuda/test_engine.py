"""The public functions on a GPU. Where there is none, the emulator stands in for it."""

import sys
import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import hdindep_gpu as hd
from benchmarks.gpu import report
from hdindep_gpu import _engines
from hdindep_gpu._engines.cuda import CudaEngine
from hdindep_gpu._engines.cuda.gpu import send
from hdindep_gpu._engines.cuda.parity import awkward_values
from hdindep_gpu._engines.resources import Resources
from hdindep_gpu._sources import as_source
from hdindep_gpu._util.arrays import exact_float64, to_host
from tests.helpers import assert_same_answer, assert_same_draws, graded_signals
from tests.naive import plan_for

X, Y = graded_signals(60, 90)


def on_cpu(x, y, **options):
    return hd.stepdown(x, y, rng=0, engine="portable", **options)


def on_gpu(x, y, **options):
    return hd.stepdown(x, y, rng=0, device="cuda", **options)


def assert_as_on_the_cpu(result, x, y):
    """Among very many statistics, some are bound to lie within rounding of a draw."""
    expected = hd.stepdown(x, y, rng=0)
    assert_array_equal(result.xi, expected.xi)
    assert_same_draws(result, expected)


def tiles_sent(emulated):
    return [(shape, dtype) for shape, dtype in emulated.uploads if len(shape) == 2]


def engine_for(gpu, n, streamed=True, **resources):
    as_source(np.zeros((n, 1)))
    plan = plan_for(np.arange(n))
    return CudaEngine(plan, Resources(**resources), gpu, streamed)


@pytest.mark.parametrize("method", ["bmb1", "calibrated", "holm"])
@pytest.mark.parametrize("engine", ["tuned", "portable"])
def test_streaming_gives_the_answer_of_the_cpu(gpu, engine, method):
    result = on_gpu(X, Y, engine=engine, method=method, max_memory=500_000)
    assert (result.device, result.engine) == (gpu.name, engine)
    assert isinstance(result.xi, np.ndarray)
    assert_same_answer(result, on_cpu(X, Y, method=method))


@pytest.mark.parametrize("nan_policy", ["omit", "impute"])
@pytest.mark.parametrize("method", ["bmb1", "holm"])
def test_missing_values_in_x_and_y(gpu, method, nan_policy):
    x, y = np.where(np.arange(60) % 7, X, np.nan), awkward_values(90, 60, np.dtype("f4")).T
    options = {"nan_policy": nan_policy, "method": method}
    assert_same_answer(on_gpu(x, y, max_memory=800_000, **options), on_cpu(x, y, **options))


def test_a_missing_value_is_refused_by_position(gpu):
    y = Y.copy()
    y[3, 77] = np.nan
    with pytest.raises(ValueError, match=r"first in variable 77\."):
        on_gpu(X, y, max_memory=800_000)


@pytest.mark.parametrize("ties", ["random", "corrected"])
def test_xi(gpu, ties):
    y, options = Y.round(), {"ties": ties, "rng": 0}
    found = hd.xi(X, y, device="cuda", max_memory=200_000, **options)
    assert_array_equal(found, hd.xi(X, y, **options))


def test_variables_too_long_for_a_block_go_to_the_portable_engine(emulated):
    x, y = graded_signals(8193, 3)
    result = on_gpu(x, y, engine="tuned")
    assert (result.engine, emulated.launches) == ("portable", [])
    assert_same_answer(result, on_cpu(x, y))


def test_so_do_doubles_where_shared_memory_has_room_for_floats_alone(emulated):
    emulated.shared_bytes = 64 * 1024
    x, y = graded_signals(4097, 20)
    result = on_gpu(x, y)
    assert (result.engine, emulated.launches) == ("portable", [])
    assert_same_answer(result, on_cpu(x, y))


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["i1", "f2", ">f4"])
def test_data_crosses_once_in_its_own_dtype_and_layout(emulated, dtype, order):
    y = np.asarray(10 * Y, dtype, order=order)
    on_gpu(X, y, engine="portable", max_memory=500_000)
    shapes, dtypes = zip(*tiles_sent(emulated), strict=True)
    assert len(shapes) > 2
    assert set(dtypes) == {y.dtype.newbyteorder("=")}
    assert {shape[order == "F"] for shape in shapes} == {60}
    assert sum(map(np.prod, shapes)) == y.size


def test_data_that_is_on_the_device_is_not_sent(emulated, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", object())
    source = as_source(Y)
    source.device = "cuda:0"
    plan = plan_for(X)
    engine = _engines.choose_engine(plan, Resources(), source.device, source.p)
    list(engine.run(source.tiles(45)))
    assert len(tiles_sent(emulated)) == 1  # the kernel's first check
    assert emulated.launches == ["rank_wide"] * 3


def test_another_library_s_array_is_ranked_by_that_library(emulated):
    emulated.holds = lambda array: False
    result = on_gpu(X, Y)
    assert (result.engine, emulated.launches) == ("portable", [])
    assert_same_answer(result, on_cpu(X, Y))
    with pytest.raises(ValueError, match="takes CuPy arrays"):
        on_gpu(X, Y, engine="tuned")


@pytest.mark.parametrize("engine", ["auto", "portable"])
@pytest.mark.parametrize("n", [48, 500, 5000, 20_000])
def test_tiles_fit_free_memory_and_max_memory(emulated, n, engine):
    def tile_bytes(free, **resources):
        emulated.free = free
        cuda = engine_for(emulated, n, engine=engine, **resources)
        return cuda.tile_width(10**8) * cuda.bytes_per_variable()

    assert 0.4 * 2**28 < tile_bytes(2**28) <= 0.5 * 2**28
    assert 0.9e8 < tile_bytes(2**34, max_memory=1e8) <= 1e8
    assert 2**28 < tile_bytes(2**37) <= 2**32


@pytest.mark.parametrize("stage", ["pinned", "upload", "empty"])
def test_running_out_of_memory_changes_nothing_but_the_tiles(emulated, stage):
    x, y = graded_signals(60, 300)
    allocate, refused = getattr(emulated, stage), []

    def scarce(first, *others):
        if max(getattr(first, "shape", first)) > 100:
            refused.append(first)
            raise MemoryError
        return allocate(first, *others)

    setattr(emulated, stage, scarce)
    result = on_gpu(x, y)
    assert refused
    assert result.engine == "tuned"
    assert_same_answer(result, on_cpu(x, y))


def test_no_memory_at_all_is_an_error_and_no_verdict_on_the_kernel(emulated):
    def full(shape, dtype):
        raise MemoryError

    emulated.empty = full
    with pytest.raises(MemoryError, match=r"Memory ran out even for a tile of \d+ variables"):
        on_gpu(X, Y)
    del emulated.empty
    assert on_gpu(X, Y).engine == "tuned"


def test_each_variant_is_checked_once(emulated):
    def launches(y):
        emulated.launches.clear()
        on_gpu(X, y)
        return len(emulated.launches)

    y = Y[:, :20]
    runs = y, y, y.astype("f4"), np.asfortranarray(y), y.astype("f4")
    assert list(map(launches, runs)) == [2, 1, 2, 2, 1]


def break_kernel(emulated, fault):
    launch = emulated.launch

    def broken(kernel, grid, arguments):
        if fault == "does not compile":
            raise RuntimeError("kernels.cu(1): error")
        launch(kernel, grid, arguments)
        variation, sums = arguments[3:5]
        if fault == "ranks differ":
            variation[0] += 1
        else:
            sums[0, -1] = np.nextafter(sums[0, -1], np.inf)

    emulated.launch = broken


@pytest.mark.parametrize("fault", ["does not compile", "ranks differ", "block sums differ"])
def test_a_faulty_kernel_warns_under_auto_and_raises_under_tuned(emulated, fault):
    break_kernel(emulated, fault)
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        result = on_gpu(X, Y, max_memory=500_000)
    (warning,) = warned
    assert fault in str(warning.message)
    assert "hdindep info --check" in str(warning.message)
    assert (result.device, result.engine) == ("cuda:0", "portable")
    assert_same_answer(result, on_cpu(X, Y))
    with pytest.raises(OSError, match=f"{fault}.* Use the engine 'portable'"):
        on_gpu(X, Y, engine="tuned")


def test_widening_keeps_every_float32():
    values = awkward_values(5, 500, np.dtype("f4"))
    values[0] = np.random.default_rng(0).integers(-(2**24), 2**24, 500) * 2.0**-149
    assert_array_equal(exact_float64(values, np), values.astype(np.float64), strict=True)


def test_the_benchmark_prints_every_row(gpu, monkeypatch, capsys):
    monkeypatch.setattr("benchmarks.gpu.SHAPES", [(48, 300)])
    report("cuda", scale=0.1)
    out = capsys.readouterr().out
    assert "48 × 30," in out
    assert (out.count("as fast as the CPU"), out.count("GB/s"), out.count("GFLOP/s")) == (4, 3, 1)


def test_a_cupy_array_stays_on_its_device_whichever_is_current(real_gpu):
    import cupy

    last = cupy.cuda.Device(cupy.cuda.runtime.getDeviceCount() - 1)
    with last:
        y = cupy.asarray(Y)
    for options in {"engine": "tuned"}, {"engine": "portable"}, {"device": "cpu"}:
        result = hd.stepdown(X, y, rng=0, **options)
        assert result.xi.device == last
        assert_same_answer(result, on_cpu(X, Y))


@pytest.mark.parametrize("engine", ["tuned", "portable"])
def test_many_overlapping_copies_under_a_stream_of_the_caller_s(real_gpu, engine):
    import cupy

    x, y = graded_signals(500, 50_000)
    with cupy.cuda.Stream(non_blocking=True):
        result = on_gpu(x, y, engine=engine, max_memory=5e7)
    assert_as_on_the_cpu(result, x, y)


@pytest.mark.parametrize("engine", ["tuned", "portable"])
def test_a_pool_that_really_runs_out(real_gpu, monkeypatch, engine):
    import cupy

    x, y = graded_signals(500, 50_000)
    monkeypatch.setattr(real_gpu, "free_bytes", lambda: 2**33)
    pool = cupy.get_default_memory_pool()
    pool.free_all_blocks()
    limit = pool.get_limit()
    pool.set_limit(size=pool.total_bytes() + 2**26)
    try:
        result = on_gpu(x, y, engine=engine)
    finally:
        pool.set_limit(size=limit)
    assert_as_on_the_cpu(result, x, y)


def test_subnormals_are_not_ties(gpu):
    y = (np.arange(60) * 2.0**-149).astype(np.float32)[:, None]
    for engine in "tuned", "portable":
        xi = hd.xi(np.arange(60), send(gpu, y), device="cuda", engine=engine)
        assert to_host(xi) == pytest.approx(1 - 3 / 61)
