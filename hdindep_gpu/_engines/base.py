"""What every engine provides, and the parts that they share."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable

import numpy as np
from array_api_compat import array_namespace

from .._math.arrays import Array, to_host
from .._math.plan import Plan
from .._math.staircases import Staircases
from .._math.summary import EXAMPLES, Example, Summary, plotted_observations, strongest
from .._settings import Resources
from .._sources import Tile
from .threads import map_in_order

_MOST_PRODUCTS = 2**32  # multiplications per tile, so that Ctrl-C never waits long


class Engine(ABC):
    name: str  # "portable" or "tuned"

    def __init__(self, plan: Plan, resources: Resources, device: str, workers: int) -> None:
        self.plan = plan
        self.resources = resources
        self.device = device
        self.workers = workers

    @abstractmethod
    def reduce(self, values: Array, start: int) -> tuple[np.ndarray, Staircases]:
        """S and the staircases of a tile, whose first variable is at position `start`."""

    @abstractmethod
    def fastest_width(self) -> int:
        """The number of variables in a tile when memory is no object."""

    @abstractmethod
    def bytes_per_variable(self) -> int:
        """The working memory that one variable of a tile takes, at the peak."""

    def tile_width(self, p: int) -> int:
        width = self.fastest_width()
        if self.plan.bootstrap:
            width = min(width, _MOST_PRODUCTS // self.plan.bootstrap.multipliers.size)
        if self.resources.max_memory is not None:
            fits = self.resources.max_memory / (self.workers * self.bytes_per_variable())
            width = min(width, int(fits))
        # Equal tiles, in a number that the workers share evenly.
        rounds = -(-p // (max(width, 1) * self.workers))
        return -(-p // (rounds * self.workers))

    def run(self, tiles: Iterable[Tile]) -> Generator[Summary]:
        """The tiles' summaries, in order."""
        return map_in_order(self.summarise, tiles, self.workers)

    def summarise(self, tile: Tile) -> Summary:
        values = tile.read()
        variation, staircases = self.reduce(values, tile.start)
        examples = self.examples(values, tile.start, variation)
        return Summary({tile.start: variation}, staircases, examples)

    def examples(self, values: Array, start: int, variation: np.ndarray) -> tuple[Example, ...]:
        rows = strongest(variation, EXAMPLES)
        if rows.size == 0:
            return ()
        xp = array_namespace(values)
        chosen = to_host(xp.stack([values[int(row), :] for row in rows]))
        points = chosen[:, plotted_observations(self.plan.order)].astype(np.float64)
        return tuple(map(Example, variation[rows].tolist(), (start + rows).tolist(), points))
