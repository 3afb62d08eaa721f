"""Engines reduce tiles to summaries. All give the same answer; they differ in speed."""

from array_api_compat import is_cupy_array

from .._math.plan import Plan
from .._math.summary import SAMPLED_VARIABLES
from .._sources import Source
from .._util.arrays import is_sparse
from .base import Engine
from .cuda import CudaEngine, choose_device, open_gpu
from .portable import PortableEngine
from .resources import Resources

__all__ = ["Engine", "check_device", "choose_engine"]


def check_device(device: str | None) -> None:
    """Raise now what a run on this device would raise. Only naming a GPU costs anything."""
    if device != "auto":
        choose_device(device, "cpu")


def choose_engine(plan: Plan, resources: Resources, source: Source, p: int) -> Engine:
    """The engine for the tiles of `source`, which holds some or all of p variables."""
    engine = _engine(plan, resources, choose_device(resources.device, source.device), source, p)
    engine.home, engine.sampling_step = source.device, -(-p // SAMPLED_VARIABLES)
    return engine


def _engine(plan: Plan, resources: Resources, device: str, source: Source, p: int) -> Engine:
    streamed = device != source.device
    if device.startswith("cuda") and (streamed or _is_cupy(source)):
        return CudaEngine(plan, resources, open_gpu(device), streamed)
    if device == "cpu" and resources.engine != "portable":
        from .cpu import tuned_cpu_engine

        return tuned_cpu_engine(plan, resources, p)
    if resources.engine != "tuned":
        return PortableEngine(plan, resources, device)
    if device.startswith("cuda"):
        raise ValueError(
            f"The tuned engine on {device} takes CuPy arrays. Pass cupy.from_dlpack(y), which "
            "makes no copy, or use engine='portable'."
        )
    raise ValueError(f"There is no tuned engine for {device}. Use engine='portable'.")


def _is_cupy(source: Source) -> bool:
    """Of a source on a GPU. Another library does the work itself, whatever state CuPy is in."""
    tile = source.read_as_stored(0, 1)
    return is_cupy_array(tile) or is_sparse(tile)
