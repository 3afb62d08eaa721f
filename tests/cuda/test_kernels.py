"""kernels.cu against the portable code: on host threads, under sanitizers, and on any GPU."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hdindep_gpu._engines.cuda.gpu import send
from hdindep_gpu._engines.cuda.launch import RankKernel, choose_variant, kernel_source
from hdindep_gpu._engines.cuda.parity import awkward_values
from hdindep_gpu._math.blocks import block_count, optimal_block_size
from hdindep_gpu._math.coefficient import CONSTANT, MISSING
from hdindep_gpu._math.paper import variation_and_sums
from hdindep_gpu._math.plan import Bootstrap, Plan
from hdindep_gpu._math.ties import TieBreaker
from hdindep_gpu._util.arrays import to_host
from tests.cuda.emulated import EmulatedGpu, build_emulator

DTYPES = list(
    map(np.dtype, ("?", "i1", "u1", "i2", "u2", "f2", "i4", "u4", "f4", "i8", "u8", "f8"))
)


@pytest.fixture(scope="module")
def thread_sanitizer(tmp_path_factory):
    return build_emulator(tmp_path_factory.mktemp("tsan"), "-fsanitize=thread")


@pytest.fixture(scope="module")
def address_sanitizer(tmp_path_factory):
    return build_emulator(tmp_path_factory.mktemp("asan"), "-fsanitize=address,undefined")


def compare(gpu, n, dtype, order="C", *, q=None, dropped=0, start=0, count=None, view=np.s_[:]):
    """Run a tile with a ragged last block. Returns the variant that ran, and S."""
    rng = np.random.default_rng(n)
    variant = choose_variant(n, np.dtype(dtype), order == "F", gpu.shared_bytes)
    if variant is None:
        pytest.skip("this GPU has too little shared memory")
    values = awkward_values(count or variant.variables + 4, n + dropped, np.dtype(dtype))
    values = np.asarray(values, order=order)
    q = optimal_block_size(n) if q is None else q
    bootstrap = Bootstrap(q, np.empty((1, block_count(n, q)), np.float32), False) if q else None
    kept = rng.permutation(values[view].shape[1])[:n]
    plan = Plan(kept, TieBreaker.draw(n, rng), False, bootstrap)
    positions = start + np.arange(len(values[view]))
    expected, expected_sums = variation_and_sums(values[view], positions, plan)

    with gpu.activated():
        kernel, tile = RankKernel(gpu, plan), send(gpu, values)[view]
        variant = kernel.variant(tile)
        variation, sums = kernel.run(variant, tile, start)
        assert_array_equal(to_host(variation), expected)
        if q:
            assert_array_equal(to_host(sums)[expected > 0], expected_sums[expected > 0])
            assert np.isfinite(to_host(sums)).all()
        else:
            assert sums is None
    return variant, expected


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", DTYPES, ids=str)
def test_every_dtype_in_both_layouts(gpu, dtype, order):
    variant, variation = compare(gpu, 45, dtype, order)
    assert variant.reading == {"C": "along", "F": "across"}[order]
    assert CONSTANT in variation
    assert (MISSING in variation) == (dtype.kind == "f")


@pytest.mark.parametrize("n", [2, 3, 7, 8, 9, 16, 23, 64, 65, 129, 256, 257, 500, 1000, 1025, 4096])
@pytest.mark.parametrize(("dtype", "order"), [("f4", "F"), ("f8", "C")])
def test_every_number_of_slots(gpu, n, dtype, order):
    compare(gpu, n, dtype, order, q=0 if n < 3 else None)


@pytest.mark.parametrize(("n", "dtype"), [(5000, "f8"), (8192, "f4")])
def test_the_largest_blocks(gpu, n, dtype):
    compare(gpu, n, dtype, count=3)


@pytest.mark.parametrize(("n", "dtype"), [(130, "i1"), (300, "f2"), (513, "f4"), (1030, "f8")])
def test_long_variables_are_transposed_first(gpu, n, dtype):
    variant, _ = compare(gpu, n, dtype, "F", count=35 if n < 500 else 5, dropped=3)
    assert variant.reading == "transposed"


@pytest.mark.parametrize("q", [0, 1, 2, 7, 149, 298])
def test_any_block_size_or_none(gpu, q):
    compare(gpu, 300, "f4", q=q)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("view", [np.s_[1:, 2:], np.s_[::-1, ::-1], np.s_[::2, ::2], np.s_[:1]])
def test_views_and_dropped_observations(gpu, view, order):
    compare(gpu, 50, "f4", order, dropped=60, view=view)


def test_priorities_follow_the_whole_position(gpu):
    results = [compare(gpu, 48, "i1", start=start)[1] for start in (5, 2**31 + 5, 2**32 + 5)]
    assert len({variation.tobytes() for variation in results}) == 3


def test_reads_fill_whole_sectors_and_4096_fits_every_gpu():
    for dtype in DTYPES:
        for n in range(2, 4097):
            variant = choose_variant(n, dtype, True, 48 * 1024)
            assert variant.reading == "transposed" or variant.variables * dtype.itemsize >= 32
    assert choose_variant(8193, np.dtype("i1"), False, 227 * 1024) is None
    assert choose_variant(4097, np.dtype("f8"), False, 64 * 1024) is None


@pytest.mark.parametrize("sanitizer", ["thread_sanitizer", "address_sanitizer"])
@pytest.mark.parametrize(
    ("n", "dtype", "order", "count"),
    [
        (5, "u1", "F", 257),
        (48, "f4", "C", 33),
        (100, "f8", "F", 17),
        (300, "f2", "F", 5),
        (500, "f4", "F", 9),
        (2048, "i8", "C", 2),
        (4100, "f8", "C", 1),
    ],
)
def test_clean_under_sanitizers(request, sanitizer, n, dtype, order, count):
    compare(EmulatedGpu(request.getfixturevalue(sanitizer)), n, dtype, order, count=count)


def barrier_lines():
    lines = kernel_source().partition("#line 1\n")[2].splitlines()
    return [number for number, line in enumerate(lines, 1) if "__syncthreads()" in line]


@pytest.mark.parametrize("line", barrier_lines())
def test_without_any_one_barrier_there_is_a_race(thread_sanitizer, line):
    gpu = EmulatedGpu(thread_sanitizer)
    gpu.skipped_line = line
    with pytest.raises(OSError, match="ThreadSanitizer: data race"):
        compare(gpu, 300, "f2", "F", count=4)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_any_less_shared_memory_is_overrun(address_sanitizer, dtype):
    class Stingy(EmulatedGpu):
        def launch(self, kernel, grid, arguments):
            super().launch(kernel, grid._replace(shared_bytes=grid.shared_bytes - 8), arguments)

    with pytest.raises(OSError, match="AddressSanitizer"):
        compare(Stingy(address_sanitizer), 48, dtype)
