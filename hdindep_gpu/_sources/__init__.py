"""Where the data is. A source hands out tiles of variables, whatever holds them."""

from typing import Any

from array_api_compat import is_array_api_obj, is_numpy_array

from .arrays import DeviceArraySource, HostArraySource, as_numpy
from .base import Source, Tile, is_instance
from .frames import PandasSource, PolarsSource
from .predictor import Predictor, as_predictor

__all__ = ["Predictor", "Source", "Tile", "as_predictor", "as_source"]


def as_source(y: Any, axis: int = 0, layer: str | None = None) -> Source:
    """The source for `y`, whose observations lie along `axis`."""
    if isinstance(y, Source):
        return y
    if layer is not None:
        raise TypeError(f"layer applies to AnnData, but y is a {type(y).__name__}. Leave it out.")
    if is_instance(y, "pandas", "DataFrame", "Series"):
        return PandasSource(y, axis)
    if is_instance(y, "polars", "DataFrame", "Series"):
        return PolarsSource(y, axis)
    if is_instance(y, "polars", "LazyFrame"):
        raise TypeError("y is a Polars LazyFrame. Pass y.collect().")
    if is_array_api_obj(y) and not is_numpy_array(y):
        return DeviceArraySource(y, axis)
    return HostArraySource(as_numpy(y, "y"), axis)
