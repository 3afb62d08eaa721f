"""The pass for the tie-corrected ξ, which is a description and takes no part in a test."""

import numpy as np
from array_api_compat import array_namespace

from .._engines.portable import PortableEngine, in_x_order
from .._engines.threads import map_in_order
from .._math.arrays import to_host
from .._math.coefficient import tie_corrected_xi
from .._math.plan import Plan
from .._progress import progress_bar
from .._settings import Resources
from .._sources import Source, Tile
from .local import missing_error


def scan_corrected(
    source: Source, plan: Plan, resources: Resources, refuse_missing: bool
) -> np.ndarray:
    if resources.engine == "tuned" or resources.device not in (None, "auto", source.device):
        raise ValueError(
            "ties='corrected' runs on the portable engine, where y lives. "
            "Leave out engine and device."
        )

    def coefficients(tile: Tile) -> np.ndarray:
        values = tile.read()
        xp = array_namespace(values)
        values = in_x_order(values, plan, xp)
        incomplete = to_host(xp.any(xp.isnan(values), axis=-1))
        if refuse_missing and incomplete.any():
            raise missing_error(source, tile.start + np.flatnonzero(incomplete))
        return np.where(incomplete, np.nan, to_host(tie_corrected_xi(values, xp)))

    engine = PortableEngine(plan, resources, source.device, source.device)
    parts = []
    with progress_bar("Measuring", source.p, " variables", resources.progress) as advance:
        tiles = source.tiles(engine.tile_width(source.p))
        for part in map_in_order(coefficients, tiles, engine.workers):
            parts.append(part)
            advance(part.size)
    return np.concatenate(parts)
