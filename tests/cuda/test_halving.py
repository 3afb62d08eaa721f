"""Halving tiles, with plain functions in place of a device."""

import gc
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hdindep_gpu._engines.halving import Halving

MEBIBYTE = 2**20


def tile(start, stop):
    """Each variable holds its own position."""
    return np.arange(start, stop)[:, None], start


def within(room, values):
    if len(values) > room:
        raise MemoryError("Out of memory allocating 512 bytes.\nA second line.")
    return values


@given(width=st.integers(1, 200), rooms=st.lists(st.integers(1, 64), min_size=1, max_size=20))
def test_every_variable_is_done_once_and_in_order(width, rooms):
    def positions(values, start):
        assert values[0, 0] == start
        return within(rooms[start % len(rooms)], values)[:, 0]

    parts = Halving(MEBIBYTE).parts(positions, *tile(7, 7 + width))
    assert np.concatenate(parts).tolist() == list(range(7, 7 + width))


def test_later_tiles_start_at_the_width_that_worked():
    tried, halving = [], Halving(MEBIBYTE)

    def attempt(values, start):
        tried.append(len(values))
        within(10, values)

    for start in 0, 32:
        halving.parts(attempt, *tile(start, start + 32))
    assert tried == [32, 16, *[8] * 8]


def test_below_the_floor_it_is_an_error_of_one_line():
    with pytest.raises(MemoryError) as caught:
        Halving(MEBIBYTE // 4).parts(lambda values, start: within(2, values), *tile(0, 32))
    assert str(caught.value) == (
        "Memory ran out even for a tile of 4 variables (Out of memory allocating 512 bytes): "
        "free some on the GPU, or set the device to 'cpu'."
    )


def test_a_failed_attempt_gives_its_memory_back_before_the_next():
    held = []

    def attempt(values, start):
        assert not any(reference() is not None for reference in held)
        scratch = np.empty(1)
        held.append(weakref.ref(scratch))
        within(4, values)

    gc.disable()
    try:
        assert len(Halving(MEBIBYTE).parts(attempt, *tile(0, 16))) == 4
    finally:
        gc.enable()


def test_pytorch_running_out_of_memory_halves_too():
    torch = pytest.importorskip("torch")

    def attempt(values, start):
        if len(values) > 4:
            raise torch.cuda.OutOfMemoryError("CUDA out of memory.")
        return start

    assert Halving(MEBIBYTE).parts(attempt, *tile(0, 8)) == [0, 4]


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_other_errors_are_not_retried(error):
    calls = []

    def fail(values, start):
        calls.append(len(values))
        raise error

    with pytest.raises(error):
        Halving(MEBIBYTE).parts(fail, *tile(0, 8))
    assert calls == [8]
