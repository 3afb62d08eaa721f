"""Where a pass runs: here, or on Dask's workers."""

from dataclasses import replace

import numpy as np

from .._engines.resources import Resources
from .._math.plan import Plan
from .._sources import Source
from .._sources.bands import BANDS_SHARE, BandedSource
from .._sources.distributed import DistributedSource
from . import corrected, local


def scan(source: Source, plan: Plan, resources: Resources, refuse_missing: bool) -> local.Scan:
    source, resources = _share_memory(source, resources)
    if isinstance(source, DistributedSource):
        from . import graph

        return graph.scan(source, plan, resources, refuse_missing)
    return local.scan(source, plan, resources, refuse_missing)


def scan_corrected(
    source: Source, plan: Plan, resources: Resources, refuse_missing: bool
) -> np.ndarray:
    source, resources = _share_memory(source, resources)
    if isinstance(source, DistributedSource):
        from . import graph

        return graph.scan_corrected(source, plan, resources, refuse_missing)
    return corrected.scan_corrected(source, plan, resources, refuse_missing)


def _share_memory(source: Source, resources: Resources) -> tuple[Source, Resources]:
    """Where a source loads bands, they and the engine's tiles share `max_memory`."""
    if not isinstance(source, BandedSource):
        return source, resources
    if resources.max_memory is None:
        return source.within(source.max_memory, resources.workers), resources
    source = source.within(resources.max_memory * BANDS_SHARE, resources.workers)
    return source, replace(resources, max_memory=resources.max_memory * (1 - BANDS_SHARE))
