"""Arrays with fill values or packing, by netCDF's CF conventions. xarray decodes them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._sources.stored import StoredArray
from ..._util.extras import require

_FILLS, _PACKING = ("_FillValue", "missing_value"), ("scale_factor", "add_offset")


class EncodedArray(StoredArray):
    def __init__(
        self, handle: Any, name: str, reopen: Callable[[], Any], encoding: dict[str, Any]
    ) -> None:
        super().__init__(handle, name, reopen)
        _xarray()
        self.encoding = encoding

    def __getitem__(self, index: slice | tuple[slice, ...]) -> np.ndarray:
        xarray, stored = _xarray(), super().__getitem__(index)
        flat = xarray.Dataset({self.name: ("value", stored.ravel(), self.encoding)})
        return xarray.decode_cf(flat)[self.name].to_numpy().reshape(stored.shape)


def encoding_of(array: Any) -> dict[str, Any]:
    """The attributes that change what the stored numbers mean. Most arrays have none."""
    if array.dtype.kind not in "iuf":
        return {}
    attributes = {name: array.attrs.get(name) for name in (*_FILLS, *_PACKING)}
    if "_ARRAY_DIMENSIONS" in array.attrs:  # xarray's way in Zarr's format 2
        attributes["_FillValue"] = getattr(array, "fill_value", attributes["_FillValue"])
    elif isinstance(fill := attributes["_FillValue"], str) and fill.endswith("="):  # and in 3
        attributes["_FillValue"] = _xarray().backends.zarr.FillValueCoder.decode(fill, array.dtype)
    encoding = {}
    for name, value in attributes.items():
        if (numbers := np.squeeze(value)).dtype.kind in "iuf" and not np.isnan(numbers).all():
            # A fill value must round as the data did, and unpacking must not make ties.
            as_stored = array.dtype if array.dtype.kind == "f" else numbers.dtype
            encoding[name] = numbers.astype(as_stored if name in _FILLS else np.float64)[()]
    return encoding


def _xarray() -> Any:
    return require("xarray", "xarray", "Decoding fill values and packed numbers")
