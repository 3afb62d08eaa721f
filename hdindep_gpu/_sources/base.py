"""What every source provides."""

import difflib
import numbers
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from array_api_compat import array_namespace

from .._util.arrays import Array, dense, is_host_sparse, to_device_of, to_host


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
    samples: np.ndarray | None = None  # their ids for messages, where there is no index
    fields: Mapping[Any, Any] | None = None  # annotations of the observations, which may be X
    fields_across: Collection[Any] = ()  # those of the other axis, for a hint
    first = 0  # where this is a band of a larger source, its place there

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

    def __repr__(self) -> str:
        return f"<{self.n:,} observations × {self.p:,} variables, read on demand>"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        """All of it, observations by variables: `hd.read` hands sources to users."""
        return np.array(to_host(self.read(0, self.p)).T, dtype, copy=copy)

    @abstractmethod
    def read(self, start: int, stop: int) -> Array:
        """A (stop − start, n) array with any strides, which nobody writes to.

        Its dtype is a standard real or boolean one, in native byte order. Missing is NaN.
        """

    def read_as_stored(self, start: int, stop: int) -> Array:
        """As `read`, except that sparse data on the host comes as SciPy's CSR array.

        That may hold stored zeros, and its indices need not be in order, but none repeats.
        """
        return self.read(start, stop)

    def tiles(self, width: int) -> Iterator[Tile]:
        """Every variable once, in order, in tiles of at most `width`."""
        for start in range(0, self.p, width):
            stop = min(start + width, self.p)
            yield Tile(start, stop, partial(self.read_as_stored, start, stop))

    def export(self, values: np.ndarray) -> Array:
        """A result, as the kind of array that the caller gets back."""
        return values

    def select_observations(self, indices: np.ndarray) -> "Source":
        """The same variables, at these observations only. Nothing is read yet."""
        return _Selection(self, indices)

    def average_observations(self, groups: np.ndarray) -> "Source":
        """The same variables, with the mean of each group 0, 1, … as an observation.

        An observation in group −1 is left out. Nothing is read yet.
        """
        from .averaged import AveragedSource

        return AveragedSource(self, groups)

    def field(self, name: str, what: str = "x") -> Any:
        """The per-observation annotation that `x=name` stands for."""
        if self.fields is None:
            raise TypeError(
                f"{what} is the text {name!r}, which names a field only when y is AnnData or "
                "xarray. Pass its values instead."
            )
        if name in self.fields:
            return self.fields[name]
        if name in self.fields_across:
            raise ValueError(
                f"{name!r} runs along axis {1 - self.axis} of y, and the observations along axis "
                f"{self.axis}. If it describes the observations, pass axis={1 - self.axis}."
            )
        known = [str(field) for field in self.fields]
        close = "".join(f" Did you mean {c!r}?" for c in difflib.get_close_matches(name, known, 1))
        raise ValueError(
            f"The observations of y (along axis {self.axis}) have no field {name!r}.{close} "
            f"They have: {', '.join(map(repr, known[:30])) or 'none'}."
        )

    def label(self, position: int) -> str:
        """How messages refer to a variable."""
        return str(self.first + position) if self.names is None else repr(str(self.names[position]))


class _Selection(Source):
    def __init__(self, whole: Source, indices: np.ndarray) -> None:
        super().__init__((len(indices), whole.p), 0)
        self._whole, self._indices = whole, np.asarray(indices, np.int64)
        self.device, self.names, self.first = whole.device, whole.names, whole.first

    def read(self, start: int, stop: int) -> Array:
        return dense(self.read_as_stored(start, stop))

    def read_as_stored(self, start: int, stop: int) -> Array:
        tile = self._whole.read_as_stored(start, stop)
        if isinstance(tile, np.ndarray) or is_host_sparse(tile):
            return tile[:, self._indices]  # `take` would first copy a strided tile whole
        return array_namespace(tile).take(tile, to_device_of(tile, self._indices), axis=1)

    def export(self, values: np.ndarray) -> Array:
        return self._whole.export(values)


def is_instance(value: object, module: str, *classes: str) -> bool:
    """`isinstance` for an optional library, without importing it."""
    library = sys.modules.get(module)
    return library is not None and isinstance(value, tuple(getattr(library, c) for c in classes))
