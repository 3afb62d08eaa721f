"""What every source provides."""

import numbers
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._math.arrays import Array


class Tile(NamedTuple):
    """The variables start…stop − 1. Reading waits until a worker is ready for them."""

    start: int
    stop: int
    read: Callable[[], Array]


class Source(ABC):
    """The matrix y, as p variables of n observations."""

    device = "cpu"  # where tiles are: "cpu", "cuda:0", or another library's name for its device
    names: np.ndarray | None = None
    index: Any = None  # the observations' labels, as a pandas Index

    def __init__(self, shape: tuple[int, ...], axis: int) -> None:
        if len(shape) not in (1, 2):
            cure = "Reshape it to" if shape else "Pass an array or a frame of"
            raise ValueError(
                f"y must have 1 or 2 dimensions, not {len(shape)}. {cure} observations × variables."
            )
        if not isinstance(axis, numbers.Integral) or not -len(shape) <= axis < len(shape):
            choices = "0" if len(shape) == 1 else "0 or 1"
            raise ValueError(f"axis must be {choices} for y of shape {tuple(shape)}, not {axis!r}.")
        self.axis: int = int(axis) % len(shape)
        self.n: int = int(shape[self.axis])
        self.p: int = int(shape[1 - self.axis]) if len(shape) == 2 else 1

    @property
    def shape(self) -> tuple[int, int]:
        return self.n, self.p

    @abstractmethod
    def read(self, start: int, stop: int) -> Array:
        """A (stop − start, n) array with any strides, which nobody writes to.

        Its dtype is a standard real or boolean one, in native byte order. Missing is NaN.
        """

    def tiles(self, width: int) -> Iterator[Tile]:
        """Every variable once, in order, in tiles of at most `width`."""
        for start in range(0, self.p, width):
            stop = min(start + width, self.p)
            yield Tile(start, stop, partial(self.read, start, stop))

    def export(self, values: np.ndarray) -> Array:
        """A result, as the kind of array that the caller gets back."""
        return values

    def field(self, name: str) -> Any:
        """The per-observation annotation that `x=name` stands for."""
        raise TypeError(
            f"x is the text {name!r}, which names a field only when y is AnnData. "
            "Pass the values of X instead."
        )

    def label(self, position: int) -> str:
        """How messages refer to a variable."""
        return str(position) if self.names is None else repr(str(self.names[position]))


def is_instance(value: object, module: str, *classes: str) -> bool:
    """`isinstance` for an optional library, without importing it."""
    library = sys.modules.get(module)
    return library is not None and isinstance(value, tuple(getattr(library, c) for c in classes))
