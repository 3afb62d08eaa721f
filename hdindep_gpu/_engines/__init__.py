"""Engines reduce tiles to summaries. All give the same answer; they differ in speed."""

from .._math.plan import Plan
from .._settings import Resources
from .base import Engine
from .portable import PortableEngine

__all__ = ["Engine", "choose_engine"]


def choose_engine(plan: Plan, resources: Resources, home: str, p: int) -> Engine:
    """The engine for p variables whose tiles are read on the device `home`."""
    device = home if resources.device in (None, "auto") else str(resources.device)
    if resources.engine == "portable" or (resources.engine == "auto" and device != "cpu"):
        return PortableEngine(plan, resources, device, home)
    if device != "cpu":
        raise ValueError(f"There is no tuned engine for {device}. Use engine='portable'.")

    from .cpu import tuned_cpu_engine

    return tuned_cpu_engine(plan, resources, p)
