"""A real cluster of two worker processes, on loopback."""

import logging
import os
import socket
import sys

import dask
import dask.array as da
import nibabel
import numpy as np
import pytest
from distributed import Client, LocalCluster, Reschedule, wait
from scipy import sparse

import hdindep_gpu as hd
from hdindep_gpu._sources import as_source
from hdindep_gpu._sources.distributed import SentSource
from tests.sources.files import (
    assert_table_of,
    damage_zarr_chunk,
    write_hdf5,
    write_sheet,
    write_zarr,
)


def local_cluster(**options):
    return LocalCluster(
        host="127.0.0.1",
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        **options,
    )


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(n_workers=2, processes=True) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        client.wait_for_workers(2, timeout=60)
        yield client


@pytest.fixture
def on_cluster(cluster, case, tmp_path):
    sheet = write_sheet(tmp_path / "x.csv", case.x)
    return "--scheduler", cluster.scheduler_address, "--x-file", sheet


def test_same_answer(case, client):
    y = da.from_array(case.y, (25, 20))
    case.check(y)
    case.check_xi(y)
    stored = y.persist()
    wait(stored)
    case.check(stored)
    case.check(stored + 0)
    case.check(y.rechunk((60, 33), method="p2p"))


def test_workers_average_and_adapt(case, client, tmp_path):
    groups, options = np.arange(60) // 2, {"method": "adaptive", "strata": np.arange(60) // 30}
    expected = hd.stepdown(case.x[::2][groups], case.y, average_by=groups, rng=0, **options)
    np.save(tmp_path / "y.npy", case.y)
    for y in (
        da.from_array(case.y, (25, 20)).map_blocks(sparse.csr_array),
        SentSource(as_source(np.load(tmp_path / "y.npy", mmap_mode="r"))),
        SentSource(as_source(sparse.csr_array(case.y))),
    ):
        found = hd.stepdown(case.x[::2][groups], y, average_by=groups, rng=0, **options)
        np.testing.assert_allclose(np.log(found.pvalues), np.log(expected.pvalues), 1e-3, 1e-5)


def test_only_the_plan_and_summaries_travel(case, client, tmp_path):
    y = da.from_zarr(write_zarr(tmp_path / "y.zarr", case.y, chunks=(25, 20)))
    client.amm.stop()  # or Dask may drop a worker's copy of the plan while that worker is idle
    client.run(lambda dask_worker: dask_worker.transfer_incoming_log.clear())
    case.check(y)
    for log in client.run(lambda dask_worker: list(dask_worker.transfer_incoming_log)).values():
        names = [dask.utils.key_split(key) for transfer in log for key in transfer["keys"]]
        assert all(name.startswith(("hdindep", "original")) for name in names), names
        assert sum(name.startswith("hdindep-plan") for name in names) <= 1


def test_a_task_uses_one_thread(case, client):
    def watch():
        from hdindep_gpu._scan import graph

        choose, graph.threads_seen = graph.choose_engine, set()

        def choosing(plan, resources, *arguments):
            graph.threads_seen.add(resources.workers)
            return choose(plan, resources, *arguments)

        graph.choose_engine = choosing

    client.run(watch)
    case.check(da.from_array(case.y, (60, 20)), workers=8)
    seen = client.run(lambda: sys.modules["hdindep_gpu._scan.graph"].threads_seen)
    assert set().union(*seen.values()) == {1}


@pytest.mark.parametrize("kind", ["npy", "hdf5", "zarr", "nii"])
def test_workers_read_a_store(case, run, on_cluster, tmp_path, monkeypatch, kind):
    monkeypatch.chdir(tmp_path)  # which is not the workers' folder
    if kind == "npy":
        np.save("y.npy", case.y)
    elif kind == "nii":
        nibabel.Nifti1Image(case.y.T[:, None, None], np.eye(4)).to_filename("y.nii")
    else:
        {"hdf5": write_hdf5, "zarr": write_zarr}[kind](f"y.{kind}", case.y, chunks=(25, 20))
    found = run(f"y.{kind}", *on_cluster)
    names = [f"{i}_0_0" for i in range(case.expected.p)] if kind == "nii" else None
    assert_table_of(found.table, case.expected, names)
    assert "read their own bands" in found.summary["notes"][-1]
    assert found.summary["heavy_ties"]


@pytest.mark.filterwarnings("default:Every worker reads all")
@pytest.mark.parametrize("layer", ["X", "reversed"])
def test_workers_read_anndata(case, adata, run, cluster, tmp_path, layer):
    adata.write_h5ad(tmp_path / "a.h5ad")
    flags = (tmp_path / "a.h5ad", "--x", "time", "--layer", layer, "--exclude", "cell3")
    found = run(*flags, "--scheduler", cluster.scheduler_address)
    assert found.table.equals(run(*flags).table)
    assert ("as CSC" in found.messages) == (layer == "X")


def test_a_table_is_sent(case, run, cluster, tmp_path):
    path, header = tmp_path / "y.csv", ",".join(["time", *case.names])
    np.savetxt(path, np.column_stack([case.x, case.y]), delimiter=",", header=header, comments="")
    found = run(path, "--x", "time", "--scheduler", cluster.scheduler_address)
    assert_table_of(found.table, case.expected, case.names)
    assert "data is sent" in found.summary["notes"][-1]


def test_a_missing_value_is_named(case, client):
    y = case.y.copy()
    y[3, 177] = np.nan
    with pytest.raises(ValueError, match="variable 'gene177'"):
        case.check(da.from_array(y, (60, 20)), names=case.names)


def test_a_damaged_chunk(case, run, on_cluster, client, tmp_path):
    damage_zarr_chunk(path := write_zarr(tmp_path / "y.zarr", case.y, chunks=(60, 20)))
    with pytest.raises(OSError, match=r"could not be read.*damaged"):
        case.check(da.from_zarr(path))
    assert "y.zarr could not be read" in run(path, *on_cluster, fails=True)


@pytest.mark.parametrize("kind", ["npy", "zarr"])
def test_a_store_that_workers_do_not_see(case, client, tmp_path, kind):
    path = tmp_path / f"y.{kind}"
    {"npy": np.save, "zarr": write_zarr}[kind](path, case.y.T)
    source = SentSource(as_source(hd.read(path, x_order=True).y))
    path.rename(tmp_path / "elsewhere")
    with pytest.raises(OSError, match=r"A worker cannot open .*same path"):
        case.check(source)


def test_a_worker_without_the_package(case, run, on_cluster, client, tmp_path):
    worker = [min(client.nthreads())]
    path = write_zarr(tmp_path / "y.zarr", case.y)

    def hide():
        sys.hidden, sys.modules["hdindep_gpu"] = __import__("hdindep_gpu"), None

    client.run(hide, workers=worker)
    try:
        message = run(path, *on_cluster, fails=True)
    finally:
        client.run(lambda: sys.modules.update(hdindep_gpu=sys.hidden), workers=worker)
    assert f"worker at {worker[0]} cannot import hdindep_gpu" in message
    assert "pip install" in message


def test_another_version_on_the_workers(case, client, monkeypatch):
    monkeypatch.setattr("hdindep_gpu._scan.schedulers.__version__", "99")
    with pytest.raises(ImportError, match=f"has hdindep-gpu {hd.__version__}.*need version 99"):
        case.check(da.from_array(case.y))


def test_an_unreachable_scheduler(case, run, tmp_path):
    path = write_zarr(tmp_path / "y.zarr", case.y)
    with socket.socket() as unserved, dask.config.set({"distributed.comm.timeouts.connect": 0.3}):
        unserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unserved.getsockname()[1]}"
        message = run(path, "--x-order", "--scheduler", address, fails=True)
    assert f"No Dask scheduler answers at {address}" in message


def test_a_lost_scheduler(case, run, tmp_path, monkeypatch, caplog):
    path = write_zarr(tmp_path / "y.zarr", case.y, chunks=(60, 20))
    with local_cluster(n_workers=1, processes=False, protocol="tcp") as cluster:

        def hang_up(*_):
            for connection in cluster.scheduler.client_comms.values():
                cluster.loop.add_callback(connection.comm.abort)
            raise Reschedule

        monkeypatch.setattr("hdindep_gpu._scan.graph.placed", hang_up)
        message = run(path, "--x-order", "--scheduler", cluster.scheduler_address, fails=True)
        assert not [record for record in caplog.records if record.levelno >= logging.ERROR]
    assert "scheduler was lost" in message


def test_an_adaptive_cluster_that_has_no_workers_yet(case):
    with local_cluster(n_workers=0, processes=False, protocol="tcp") as cluster, Client(cluster):
        cluster.adapt(maximum=1, interval="50ms", wait_count=1000)
        with pytest.warns(UserWarning, match="no workers yet"):
            case.check(da.from_array(case.y, (60, 100)))


def test_a_missing_extra_gets_its_command(run, on_cluster, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "[dask]" in run("y.zarr", *on_cluster, fails=True)


def test_killing_a_worker_in_mid_run_changes_nothing(case, client, tmp_path):
    def die_once(chunk, block_id=None):
        (tmp_path / f"made-{block_id[1]}").touch()
        if len(list(tmp_path.glob("made-*"))) > 6:
            try:
                (tmp_path / "died").mkdir()
            except FileExistsError:
                return chunk
            os._exit(1)
        return chunk

    before = set(client.nthreads())
    case.check(da.from_array(case.y, (60, 20)).map_blocks(die_once, meta=case.y[:0, :0]))
    assert len(before - set(client.nthreads())) == 1
