"""What a tile reduces to. Summaries merge in any order, so any worker can take any tile."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from .staircases import Staircases

EXAMPLES = 6  # the strongest variables, whose values are kept for plots
_MOST_POINTS = 2000


class Example(NamedTuple):
    variation: int
    position: int
    values: np.ndarray  # at `plotted_observations`


@dataclass(frozen=True)
class Summary:
    variations: dict[int, np.ndarray] = field(default_factory=dict)  # S, by each tile's start
    staircases: Staircases = field(default_factory=Staircases.empty)
    examples: tuple[Example, ...] = ()

    def merge(self, other: "Summary") -> Self:
        examples = sorted(self.examples + other.examples, key=lambda example: example[:2])
        return type(self)(
            self.variations | other.variations,
            self.staircases.merge(other.staircases),
            tuple(examples[:EXAMPLES]),
        )

    @property
    def variation(self) -> np.ndarray:
        """S of every variable, in order."""
        return np.concatenate([self.variations[start] for start in sorted(self.variations)])


def plotted_observations(order: np.ndarray) -> np.ndarray:
    """The observations in X order, thinned evenly to what a scatter plot can show."""
    return order[:: -(-order.size // _MOST_POINTS)]


def strongest(variation: np.ndarray, count: int) -> np.ndarray:
    """The positions of the tested variables with the smallest S; the first among equals."""
    keys = variation.view(np.uint64)  # puts the negative codes of untested variables last
    last = min(count, keys.size) - 1
    (candidates,) = np.nonzero((keys <= np.partition(keys, last)[last]) & (variation > 0))
    return candidates[np.argsort(keys[candidates], kind="stable")[:count]]
