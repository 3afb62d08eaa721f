"""Reading ahead, what it holds in memory, and the limits on that."""

import threading
import weakref

import numpy as np
import pytest
from scipy import sparse

import hdindep_gpu as hd
from hdindep_gpu._sources import as_source
from hdindep_gpu._sources.arrays import HostArraySource
from hdindep_gpu._sources.bands import BandedSource
from hdindep_gpu._util import machine as memory


class Watched(BandedSource):
    def __init__(self, values, fail_at=None):
        super().__init__(values.shape, 0)
        self.values, self.fail_at = values, fail_at
        self.loads, self.alive, self.most_alive = [], weakref.WeakSet(), [0]
        self.loaded = threading.Semaphore(0)

    def edges(self, workers=0):
        return [*range(0, self.p, 20), self.p]

    def load(self, start, stop):
        if start == self.fail_at:
            raise OSError("the disk is gone")
        band = HostArraySource(self.values[:, start:stop].copy(), 0)
        self.loads.append(start)
        self.alive.add(band)
        self.most_alive[0] = max(self.most_alive[0], len(self.alive))
        self.loaded.release()
        return band


def test_the_next_band_and_no_more_is_loaded_while_one_is_in_use(case):
    source = Watched(case.y)
    tiles = list(source.tiles(7))
    assert not source.loads
    tiles[0].read()
    assert source.loaded.acquire(timeout=10)
    assert source.loaded.acquire(timeout=10)
    tiles[1].read()
    assert not source.loaded.acquire(timeout=0.05)
    assert source.loads == [0, 20]


def test_each_band_is_loaded_once_and_then_dropped(case):
    source = Watched(case.y)
    case.check(source, workers=1)
    assert sorted(source.loads) == source.edges()[:-1]
    assert source.most_alive[0] <= 3


def test_the_sample_of_ties_takes_no_second_read(case):
    source = Watched(np.tile(case.y, 3))
    result = hd.stepdown(case.x, source, max_memory=1e8, **case.options)
    assert result._heavy_ties == hd.stepdown(case.x, source.values, **case.options)._heavy_ties
    assert len(source.loads) == len(source.edges()) - 1


def test_a_fault_in_reading_ahead_reaches_the_caller(case):
    with pytest.raises(OSError, match="the disk is gone"):
        case.check(Watched(case.y, fail_at=100))


@pytest.mark.parametrize("kind", [np.asarray, Watched, sparse.csr_array, sparse.csc_array])
def test_selected_observations(case, kind):
    first, second = np.arange(59, 4, -1), np.arange(0, 55, 2)
    source = as_source(kind(case.y)).select_observations(first).select_observations(second)
    x, y = case.x[first][second], case.y[first][second]
    np.testing.assert_array_equal(np.asarray(source), y)
    np.testing.assert_array_equal(hd.xi(x, source, rng=0), hd.xi(x, y, rng=0))


def test_selected_observations_stay_on_their_device(case):
    import array_api_strict as xp

    y = xp.asarray(case.y, device=xp.Device("device1"))
    tile = as_source(y).select_observations(np.array([5, 2])).read(3, 6)
    assert xp.all(tile == xp.asarray(case.y[[5, 2], 3:6].T, device=y.device))


@pytest.mark.parametrize(
    ("line", "limits", "expected"),
    [
        ("0::/job/step", {"job/memory.max": "5000", "job/step/memory.max": "max"}, 5000),
        ("4:memory:/job", {"memory/job/memory.limit_in_bytes": "7000"}, 7000),
        ("0::/", {"memory.max": "max"}, 10240),
    ],
)
def test_available_memory_heeds_a_jobs_limit(tmp_path, monkeypatch, line, limits, expected):
    for name, text in {"meminfo": "MemAvailable:  10 kB", "self/cgroup": line, **limits}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.available_memory() == expected
