"""`--scheduler`: running on a Dask cluster."""

import argparse
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from .._read import Dataset
from .._sources import as_source
from .._sources.distributed import SentSource
from .._util.extras import require

_CONNECT_SECONDS = 10


def add_scheduler_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument_group("a cluster").add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on this Dask scheduler's workers, such as tcp://host:8786; they open a file "
        "that is read on demand (HDF5, Zarr, .npy, PLINK, NIfTI) themselves, under the same path",
    )


@contextmanager
def connection(args: argparse.Namespace) -> Iterator[None]:
    """Make the cluster that the arguments name, if any, Dask's active scheduler."""
    if args.scheduler is None:
        yield
        return
    distributed = require("distributed", "dask", "--scheduler")
    if not args.scheduler.strip():  # Dask would start a cluster of its own
        raise ValueError("--scheduler is empty. Give an address such as tcp://host:8786.")
    with _quiet():
        try:
            client = distributed.Client(args.scheduler, timeout=_connect_seconds())
        except (OSError, ValueError, RuntimeError) as error:
            raise OSError(
                f"No Dask scheduler answers at {args.scheduler} ({error}). Check that it is "
                "running, and give the address that it prints, such as tcp://host:8786."
            ) from error
        with client:
            yield


def on_cluster(data: Dataset, args: argparse.Namespace) -> Dataset:
    """The data as the workers will get it. Without --scheduler, as it is."""
    if args.scheduler is None:
        return data
    source = SentSource(as_source(data.y))
    note = (
        "The workers of the Dask cluster read their own bands."
        if source.opens_on_workers
        else "The data is sent to the Dask cluster. Its workers could read HDF5 or Zarr themselves."
    )
    return replace(data, y=source, notes=(*data.notes, note))


def _connect_seconds() -> float:
    """Dask's own setting if the user has changed it: its default is long for a mistyped address."""
    import dask
    from dask.utils import parse_timedelta

    seconds = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    return _CONNECT_SECONDS if seconds == 30 else seconds


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs tracebacks for faults that we report in a line."""
    logging.disable(logging.ERROR)  # its loggers each have a level of their own
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # the notes say so
            yield
    finally:
        logging.disable(logging.NOTSET)
