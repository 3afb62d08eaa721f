"""Reading ahead and halving tiles, with plain functions in place of a device."""

import gc
import threading
import weakref
from collections import Counter
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hdindep_gpu._engines.halving import Uploads, map_halving
from hdindep_gpu._sources import Tile

PATIENCE = 30  # seconds; only a failing test waits


def tiles(p, width, reads=None):
    """Each variable holds its own position."""

    def read(start, stop):
        if reads is not None:
            reads[start] += 1
        return np.arange(start, stop)[:, None]

    for start in range(0, p, width):
        stop = min(start + width, p)
        yield Tile(start, stop, partial(read, start, stop))


def within(room, values):
    if len(values) > room:
        raise MemoryError("Out of memory allocating 512 bytes.\nA second line.")
    return values


def upload_threads():
    return [thread for thread in threading.enumerate() if "hdindep-upload" in thread.name]


@given(
    p=st.integers(1, 200),
    width=st.integers(1, 64),
    rooms=st.lists(st.integers(1, 64), min_size=1, max_size=20),
    room_to_upload=st.integers(1, 64),
    threads=st.integers(0, 3),
)
def test_every_variable_is_read_and_done_once_and_in_order(
    p, width, rooms, room_to_upload, threads
):
    def positions(values, start):
        assert values[0, 0] == start
        return within(rooms[start % len(rooms)], values)[:, 0]

    reads = Counter()
    uploads = Uploads(partial(within, room_to_upload), threads) if threads else None
    parts = list(map_halving(positions, tiles(p, width, reads), 1, uploads))
    assert np.concatenate(parts).tolist() == list(range(p))
    assert set(reads.values()) == {1}


def test_later_tiles_start_at_the_width_that_worked():
    tried = []

    def attempt(values, start):
        tried.append(len(values))
        within(10, values)

    list(map_halving(attempt, tiles(64, 32), 1))
    assert tried == [32, 16, *[8] * 8]


def test_below_the_floor_it_is_an_error_of_one_line():
    with pytest.raises(MemoryError) as caught:
        list(map_halving(lambda values, start: within(2, values), tiles(64, 32), 4))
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
        assert len(list(map_halving(attempt, tiles(16, 16), 1, Uploads(np.copy, 2)))) == 4
    finally:
        gc.enable()


def test_pytorch_running_out_of_memory_halves_too():
    torch = pytest.importorskip("torch")

    def attempt(values, start):
        if len(values) > 4:
            raise torch.cuda.OutOfMemoryError("CUDA out of memory.")
        return start

    assert list(map_halving(attempt, tiles(8, 8), 1)) == [0, 4]


def test_the_next_tile_is_sent_while_this_one_is_computed():
    computing, sent = ([threading.Event() for _ in range(4)] for _ in range(2))

    def send(values):
        tile = values[0, 0]
        assert tile == 0 or computing[tile - 1].wait(PATIENCE)
        sent[tile].set()
        return values

    def compute(values, start):
        computing[start].set()
        return start == 3 or sent[start + 1].wait(PATIENCE)

    assert list(map_halving(compute, tiles(4, 1), 1, Uploads(send, 1))) == [True] * 4


@pytest.mark.parametrize("threads", [1, 3])
def test_no_more_tiles_are_sent_ahead_than_there_are_threads(threads):
    sent = []

    def send(values):
        sent.append(values[0, 0])
        return values

    ahead = map_halving(lambda _, start: max(sent) - start, tiles(50, 1), 1, Uploads(send, threads))
    assert max(ahead) <= threads
    assert len(sent) == 50


def test_stopping_early_reads_little_more_and_leaves_no_thread():
    reads = Counter()
    results = map_halving(lambda values, start: start, tiles(100, 1, reads), 1, Uploads(np.copy, 2))
    assert next(results) == 0
    assert upload_threads()
    results.close()
    assert len(reads) <= 3
    assert not upload_threads()


@pytest.mark.parametrize("stage", ["send", "compute"])
@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_other_errors_are_not_retried(stage, error):
    calls = []

    def fail(values, start=None):
        calls.append(len(values))
        raise error

    send, compute = (fail, print) if stage == "send" else (np.copy, fail)
    with pytest.raises(error):
        list(map_halving(compute, tiles(8, 8), 1, Uploads(send, 2)))
    assert calls == [8]
    assert not upload_threads()
