"""AnnData and xarray: a matrix of any kind, with names and annotations around it."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from .base import Source, is_instance
from .stored import StoredArray

AsSource = Callable[[Any, int], Source]


class Columns(Mapping[Any, Any]):
    """Annotations that are fetched only when one is asked for."""

    def __init__(self, names: Any, fetch: Callable[[Any], Any]) -> None:
        self._names, self._fetch = list(names), fetch

    def __getitem__(self, name: Any) -> Any:
        if name not in self._names:
            raise KeyError(name)
        return self._fetch(name)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def anndata_source(adata: Any, axis: int, layer: str | None, as_source: AsSource) -> Source:
    if axis not in (0, -2):
        raise ValueError("The observations of AnnData are its rows. Leave out axis.")
    holder = adata
    if layer is None or (layer == "X" and layer not in adata.layers):
        source = _main_matrix(adata, as_source)
    elif layer in adata.layers:
        source = as_source(adata.layers[layer], 0)
    elif layer == "raw" and adata.raw is not None:
        holder = adata.raw
        source = as_source(holder.X, 0)
    else:
        raise no_such_layer("y", layer, _layers(adata))
    source.names = holder.var_names.to_numpy(dtype=object, copy=True)
    source.index = adata.obs_names
    source.fields = Columns(adata.obs.columns, lambda name: _column(adata.obs[name]))
    return source


def xarray_source(array: Any, axis: int, as_source: AsSource) -> Source:
    if array.ndim > 2:
        raise ValueError(
            f"y has the dimensions {array.dims}, and must have two. Join those of the variables: "
            f"y.stack(variable={list(array.dims[1:])})."
        )
    # Asking a variable that is still on disk for its data would load all of it.
    on_disk = array.chunks is None and not getattr(array.variable, "_in_memory", True)
    source = as_source(StoredArray(array.variable) if on_disk else array.data, axis)
    along = array.dims[source.axis]
    source.index = array.indexes.get(along)
    along_it = [name for name, values in array.coords.items() if values.dims == (along,)]
    source.fields = Columns(along_it, lambda name: array[name].to_numpy())
    source.fields_across = [
        name for name, values in array.coords.items() if values.ndim == 1 and name not in along_it
    ]
    if array.ndim == 1:
        source.names = None if array.name is None else np.fromiter([array.name], object)
    elif (names := array.indexes.get(array.dims[1 - source.axis])) is not None:
        source.names = names.to_numpy(dtype=object, copy=True)
    return source


def matrix_key(
    name: str, layer: str | None, layers: Collection[str], has_x: bool, has_raw: bool
) -> str:
    """Where AnnData keeps the matrix that `layer` asks for: "X", "layers/…" or "raw/X"."""
    keys = {known: f"layers/{known}" for known in layers}
    if has_raw:
        keys.setdefault("raw", "raw/X")
    if layer in keys:
        return keys[layer]
    if layer in (None, "X") and has_x:
        return "X"
    raise no_such_layer(name, layer, list(keys))


def no_such_layer(name: str, layer: str | None, layers: list[str]) -> ValueError:
    problem = "has no X" if layer is None else f"has no layer {layer!r}"
    choices = f"Choose a layer: {', '.join(map(repr, layers))}." if layers else "It has no layers."
    return ValueError(f"{name} {problem}. {choices}")


def _main_matrix(adata: Any, as_source: AsSource) -> Source:
    if adata.isbacked and adata.is_view:  # its X would load the subset
        whole, rows = getattr(adata, "_adata_ref", None), getattr(adata, "_oidx", None)
        columns = getattr(adata, "_vidx", None)
        if whole is not None and rows is not None and str(columns) == str(slice(None)):
            kept = np.atleast_1d(np.arange(whole.n_obs)[rows])
            return _main_matrix(whole, as_source).select_observations(kept)
    try:
        matrix = adata.X
    except KeyError:  # backed by a file that has none
        matrix = None
    if matrix is None:
        raise no_such_layer("y", None, _layers(adata))
    return as_source(matrix, 0)


def _layers(adata: Any) -> list[str]:
    return [name for name in adata.layers if name is not None] + ["raw"] * (adata.raw is not None)


def _column(values: Any) -> Any:
    """The obs of lazily read AnnData holds xarray's arrays."""
    if not is_instance(values, "xarray", "DataArray"):
        return values
    import pandas as pd

    return pd.Series(values.compute().data).array
