"""Data beyond memory: stores on disk, sparse matrices and Dask, with B = 999. Linux only.

The stores are written to the temporary folder one at a time, and deleted. At full scale that takes
8 GB of disk, and 17 GB of memory for the comparison with the run in memory.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import h5py
import numpy as np
import zarr
from distributed import Client, LocalCluster
from scipy import sparse

import hdindep_gpu as hd

from .memory import Peaks, in_fresh_process
from .timing import hardware, print_table, side_by_side

N = 500
CHUNK = 8192  # variables in a chunk, which has all observations
SLAB = 4 * CHUNK  # variables that are written, or plainly read, at once
Row = tuple[str, str, str, str]


def stepdown(y: Any) -> hd.StepdownResult:
    return hd.stepdown(np.random.default_rng(1).uniform(size=y.shape[0]), y, rng=0, progress=False)


def warm_up() -> None:
    """Load the compiled loops, which a process does once."""
    stepdown(np.random.default_rng(0).random((N, 10_000), np.float32))


def time_row(case: str, seconds: float, against: str, other: float) -> Row:
    return case, f"{seconds:.3g} s", against, f"{seconds / other:.2f}"


def memory_row(case: str, peak: int) -> Row:
    return case, f"{peak / 1e6:,.0f} MB", "", ""


def write(path: Path, p: int) -> None:
    """Observations by variables, as each library stores them if it is told only the chunks."""
    y: Any
    if path.suffix == ".npy":
        y = np.lib.format.open_memmap(path, "w+", np.float32, (N, p))
    elif path.suffix == ".zarr":
        y = zarr.create_array(path, shape=(N, p), dtype="f4", chunks=(N, CHUNK))
    else:
        y = h5py.File(path, "w").create_dataset("y", (N, p), "f4", chunks=(N, min(p, CHUNK)))
    rng = np.random.default_rng(0)
    for start in range(0, p, SLAB):
        y[:, start : start + SLAB] = rng.standard_normal((N, min(SLAB, p - start)), np.float32)
    if path.suffix == ".h5":
        y.file.close()
    os.sync()


@contextmanager
def written(suffix: str, p: int, args: argparse.Namespace) -> Iterator[Path]:
    if args.keep:
        path = args.keep / f"{p}{suffix}"
        if not path.exists():
            write(path, p)
        yield path
    else:
        with tempfile.TemporaryDirectory() as folder:
            write(path := Path(folder, f"y{suffix}"), p)
            yield path


def opened(path: Path, cold: bool = False) -> Any:
    for file in [f for f in (path, *path.rglob("*")) if f.is_file()] if cold else []:
        with file.open("rb") as handle:
            os.posix_fadvise(handle.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    if path.suffix == ".npy":
        return np.load(path, mmap_mode="r")
    return zarr.open(path, mode="r") if path.suffix == ".zarr" else h5py.File(path)["y"]


def plain_read(y: Any) -> None:
    """Every value once, in the order that suits the store."""
    if isinstance(y, np.memmap):
        with Path(str(y.filename)).open("rb", buffering=0) as file:
            buffer = bytearray(2**24)
            while file.readinto(buffer):
                pass
    else:
        for start in range(0, y.shape[1], SLAB):
            y[:, start : start + SLAB]


def peak_from_store(path: Path) -> int:
    with Peaks() as peaks:
        stepdown(opened(path))
    return peaks.bytes[0]


def store(name: str, suffix: str, args: argparse.Namespace) -> Iterator[Row]:
    p = int(4_000_000 * args.scale)
    case = f"{N} × {p:,} from {name}, {'on disk' if args.cold else 'in the page cache'}"
    with written(suffix, p, args) as path:
        if "memory" in args.measure:
            yield memory_row(f"{case}: memory", in_fresh_process(peak_from_store, path))
        if "time" not in args.measure:
            return
        ours, read, in_memory = side_by_side(
            lambda: stepdown(opened(path, args.cold)),
            lambda: plain_read(opened(path, args.cold)),
            partial(stepdown, np.array(opened(path)) if suffix == ".npy" else opened(path)[:]),
            repeats=args.repeats,
        )
    against = f"in memory {in_memory:.3g} s, plain read {read:.3g} s"
    if suffix == ".zarr":  # decompressing takes the cores
        yield time_row(f"{case}: time", ours, f"{against}: the sum", in_memory + read)
    else:
        yield time_row(f"{case}: time", ours, f"{against}: the larger", max(in_memory, read))


def counts(genes: int) -> sparse.csc_array:
    """50,000 cells, 5% filled with counts."""
    cells, rng = 50_000, np.random.default_rng(0)
    rows = [rng.choice(cells, cells // 20, replace=False).astype(np.int32) for _ in range(genes)]
    indices = np.sort(rows).ravel()
    data = rng.geometric(0.4, indices.size).astype(np.float32)
    pointers = np.arange(genes + 1, dtype=np.int32) * (cells // 20)
    return sparse.csc_array((data, indices, pointers), shape=(cells, genes))


def peak_above_sparse(genes: int, layout: str) -> int:
    y = counts(genes).asformat(layout)
    with Peaks() as peaks:
        before = peaks.bytes[0]
        stepdown(y)
    return peaks.bytes[0] - before


def sparse_matrices(args: argparse.Namespace) -> Iterator[Row]:
    genes = int(20_000 * args.scale)
    cases = {
        layout: f"50,000 × {genes:,}, 5% filled, {layout.upper()}" for layout in ("csr", "csc")
    }
    for layout, case in cases.items() if "memory" in args.measure else ():
        peak = in_fresh_process(peak_above_sparse, genes, layout)
        yield memory_row(f"{case}: memory above the input", peak)
    if "time" not in args.measure:
        return
    y = counts(genes)
    inputs = y.toarray(order="F"), y.tocsr(), y  # the order in which the dense run is fastest
    dense, *times = side_by_side(*(partial(stepdown, y) for y in inputs), repeats=args.repeats)
    for case, seconds in zip(cases.values(), times, strict=True):
        yield time_row(f"{case}: time", seconds, f"dense {dense:.3g} s", dense)


@contextmanager
def two_workers() -> Iterator[Client]:
    loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=loopback
        ) as cluster,
        Client(cluster) as client,
    ):
        stepdown(da.random.default_rng(0).random((N, 80_000), np.float32, chunks=(N, 10_000)))
        yield client


def cluster(args: argparse.Namespace) -> Iterator[Row]:
    p = int(2_000_000 * args.scale)
    with written(".zarr", p, args) as path, two_workers():
        calls = (lambda: stepdown(da.from_zarr(path))), lambda: stepdown(opened(path))
        ours, local = side_by_side(*calls, repeats=args.repeats)
    case = f"{N} × {p:,} from Zarr, two Dask workers of one thread"
    yield time_row(case, ours, f"local {local:.3g} s", local)


def loopback_bytes() -> int:
    """All that has crossed the loopback interface: both hops of a result, and Dask's own talk."""
    return int(Path("/sys/class/net/lo/statistics/tx_bytes").read_text())


def measure_generated(p: int) -> tuple[float, list[int], int]:
    y = da.random.default_rng(0).standard_normal((48, p), (48, 250_000), dtype=np.float32)
    with two_workers() as client, Peaks("self", *client.run(os.getpid).values()) as peaks:
        sent, start = loopback_bytes(), time.perf_counter()
        stepdown(y)
        return time.perf_counter() - start, peaks.bytes, loopback_bytes() - sent


def generated(args: argparse.Namespace) -> Iterator[Row]:
    p = int(20_000_000 * args.scale)
    seconds, (caller, *workers), sent = in_fresh_process(measure_generated, p)
    case = f"48 × {p:,}, generated on two Dask workers"
    yield f"{case}: time", f"{seconds:.3g} s", "", ""
    yield memory_row(f"{case}: memory of the caller", caller)
    yield memory_row(f"{case}: memory of a worker", max(workers))
    yield f"{case}: sent per variable", f"{sent / p:.1f} bytes", "192 bytes of data", ""


GROUPS: dict[str, Callable[[argparse.Namespace], Iterator[Row]]] = {
    "npy": partial(store, "`.npy`", ".npy"),
    "zarr": partial(store, "Zarr", ".zarr"),
    "hdf5": partial(store, "HDF5", ".h5"),
    "sparse": sparse_matrices,
    "cluster": cluster,
    "generated": generated,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add, quantities = parser.add_argument, ("time", "memory")
    add("--only", nargs="+", choices=GROUPS, default=list(GROUPS))
    add("--scale", type=float, default=1, help="a share of the usual p")
    add("--measure", nargs="*", choices=quantities, default=quantities, help="of stores and sparse")
    add("--repeats", type=int, default=2, help="the best time counts")
    add("--cold", action="store_true", help="drop a store from the system's cache before each read")
    add("--keep", type=Path, metavar="FOLDER", help="keep the stores here, and use them again")
    args = parser.parse_args()
    warm_up()
    print(f"{hardware()}\n")
    rows = (row for name in args.only for row in GROUPS[name](args))
    print_table(("Case (n × p, float32)", "Result", "Against", "Ratio"), rows)


if __name__ == "__main__":
    main()
