"""Engines reduce tiles to summaries. All give the same answer; they differ in speed."""

import sys

from .._math.plan import Plan
from .._math.summary import SAMPLED_VARIABLES
from .base import Engine
from .cuda import CudaEngine, choose_device, open_gpu
from .cuda.engine import FOREIGN_ARRAY
from .portable import PortableEngine
from .resources import Resources

__all__ = ["Engine", "check_device", "choose_engine"]


def check_device(device: str | None) -> None:
    """Raise now what a run on this device would raise. Only naming a GPU costs anything."""
    if device != "auto":
        choose_device(device, "cpu")


def choose_engine(plan: Plan, resources: Resources, home: str, p: int) -> Engine:
    """The engine for p variables whose tiles are read on the device `home`."""
    engine = _engine(plan, resources, choose_device(resources.device, home), home, p)
    engine.home, engine.sampling_step = home, -(-p // SAMPLED_VARIABLES)
    return engine


def _engine(plan: Plan, resources: Resources, device: str, home: str, p: int) -> Engine:
    # Data on a GPU in a process without CuPy is another library's, which does the work itself.
    if device.startswith("cuda") and (device != home or sys.modules.get("cupy")):
        return CudaEngine(plan, resources, open_gpu(device), streamed=device != home)
    if device == "cpu" and resources.engine != "portable":
        from .cpu import tuned_cpu_engine

        return tuned_cpu_engine(plan, resources, p)
    if resources.engine != "tuned":
        return PortableEngine(plan, resources, device)
    if device.startswith("cuda"):
        raise ValueError(FOREIGN_ARRAY.format(device))
    raise ValueError(f"There is no tuned engine for {device}. Use engine='portable'.")
