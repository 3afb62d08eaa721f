"""What every engine provides, and the parts that they share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np
from array_api_compat import array_namespace

from .._math.arrays import Array, to_host
from .._math.plan import Plan
from .._math.staircases import Staircases
from .._math.summary import EXAMPLES, Example, Summary, plotted_observations, strongest
from .._settings import Resources
from .._sources import Tile
from .threads import map_in_order, workers_worth_using

Result = TypeVar("Result")


class Engine(ABC):
    name: str  # "portable" or "tuned"
    home = "cpu"  # the device on which the source hands out tiles
    most_products = 2**32  # multiplications per tile, so that Ctrl-C never waits long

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
            width = min(width, self.most_products // self.plan.bootstrap.multipliers.size)
        if self.resources.max_memory is not None:
            fits = self.resources.max_memory / (self.workers * self.bytes_per_variable())
            width = min(width, int(fits))
        # Equal tiles, in a number that the workers share evenly.
        workers = workers_worth_using(self.workers, self.plan.n * p)
        rounds = -(-p // (max(width, 1) * workers))
        return -(-p // (rounds * workers))

    def run(self, tiles: Iterable[Tile]) -> Generator[Summary]:
        """The tiles' summaries, in order. A tile that had to be cut gives several."""
        return self.map(self.summarise, tiles)

    def map(
        self, function: Callable[[Array, int], Result], tiles: Iterable[Tile]
    ) -> Generator[Result]:
        """`function(values, start)` for each tile, in order, on the engine's device."""
        return map_in_order(
            lambda tile: function(tile.read(), tile.start), self.fetched(tiles), self.workers
        )

    def fetched(self, tiles: Iterable[Tile]) -> Iterator[Tile]:
        """The tiles, by way of the host if they are on some other device.

        The calling thread copies them, since only its stream knows what is still to be written.
        """
        for tile in tiles:
            if self.home in ("cpu", self.device):
                yield tile
            else:
                yield tile._replace(read=partial(np.asarray, to_host(tile.read())))

    def summarise(self, values: Array, start: int) -> Summary:
        variation, staircases = self.reduce(values, start)
        return Summary({start: variation}, staircases, self.examples(values, start, variation))

    def examples(self, values: Array, start: int, variation: np.ndarray) -> tuple[Example, ...]:
        rows = strongest(variation, EXAMPLES)
        if rows.size == 0:
            return ()
        xp = array_namespace(values)
        chosen = to_host(xp.stack([values[int(row), :] for row in rows]))
        points = chosen[:, plotted_observations(self.plan.order)].astype(np.float64)
        return tuple(map(Example, variation[rows].tolist(), (start + rows).tolist(), points))
