"""Arrays with missing or packed values, by netCDF's CF conventions.

xarray decodes them. It leaves out two rules of netCDF's own library: the valid range, and the
default fill value, which marks what is missing wherever a file declares no other.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._sources.stored import StoredArray
from ..._util.extras import require

_FILLS, _PACKING = ("_FillValue", "missing_value"), ("scale_factor", "add_offset")
_DEFAULT_FILLS = {  # bytes have none
    "f4": 15 * 2.0**119,
    "f8": 15 * 2.0**119,
    "i2": 1 - 2**15,
    "i4": 1 - 2**31,
    "i8": 2 - 2**63,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
}
_IS_INVALID = {"valid_min": np.less, "valid_max": np.greater, "default fill value": np.equal}


class Encoding(NamedTuple):
    """What changes the meaning of the stored numbers. Most arrays have nothing of it."""

    attributes: dict[str, Any]  # for xarray
    limits: dict[str, Any]  # by the names of _IS_INVALID

    def __str__(self) -> str:
        stated = self.attributes | self.limits
        return ", ".join(f"{name} = {value!s}" for name, value in stated.items())


class EncodedArray(StoredArray):
    def __init__(
        self, handle: Any, name: str, reopen: Callable[[], Any], encoding: Encoding
    ) -> None:
        super().__init__(handle, name, reopen)
        if encoding.attributes:
            _xarray()
        self.encoding = encoding

    def __getitem__(self, index: slice | tuple[slice, ...]) -> np.ndarray:
        values = stored = super().__getitem__(index)
        if attributes := self.encoding.attributes:
            flat = _xarray().Dataset({self.name: ("value", stored.ravel(), attributes)})
            values = _xarray().decode_cf(flat)[self.name].to_numpy().reshape(stored.shape)
        for name, limit in self.encoding.limits.items():
            if (invalid := _IS_INVALID[name](stored.astype(limit.dtype, copy=False), limit)).any():
                values = np.where(invalid, np.nan, values)
        return values


def encoding_of(array: Any) -> Encoding:
    if array.dtype.kind not in "iuf":
        return Encoding({}, {})
    attributes = _attributes(array)
    return Encoding(attributes, _limits(array, attributes))


def _attributes(array: Any) -> dict[str, Any]:
    given = {name: array.attrs.get(name) for name in (*_FILLS, *_PACKING)}
    if "_ARRAY_DIMENSIONS" in array.attrs:  # xarray's way in Zarr's format 2
        given["_FillValue"] = getattr(array, "fill_value", given["_FillValue"])
    elif isinstance(fill := given["_FillValue"], str) and fill.endswith("="):  # and in 3
        given["_FillValue"] = _xarray().backends.zarr.FillValueCoder.decode(fill, array.dtype)
    attributes: dict[str, Any] = {}
    for name, value in given.items():
        if (numbers := np.squeeze(value)).dtype.kind in "iuf" and not np.isnan(numbers).all():
            # A fill value must round as the data did, and unpacking must not make ties.
            as_stored = array.dtype if array.dtype.kind == "f" else numbers.dtype
            attributes[name] = numbers.astype(as_stored if name in _FILLS else np.float64)[()]
    if array.dtype.kind == "i" and "true" in str(array.attrs.get("_Unsigned")).lower():
        attributes["_Unsigned"] = "true"
    return attributes


def _limits(array: Any, attributes: dict[str, Any]) -> dict[str, Any]:
    kind, limits = array.dtype.str[1:], {}
    given = {name: array.attrs.get(name) for name in ("valid_min", "valid_max")}
    if np.size(both := array.attrs.get("valid_range")) == 2:
        given = dict(zip(given, np.ravel(both), strict=True))
    for name, value in given.items():
        # One of another type is often meant for the unpacked numbers, and so cannot be trusted.
        if np.size(value) == 1 and (limit := np.ravel(value)).dtype.str[1:] == kind:
            limits[name] = limit.astype(f"u{kind[1]}" if "_Unsigned" in attributes else kind)[0]
    fill = getattr(array, "fillvalue", None)  # HDF5's own
    if kind in _DEFAULT_FILLS and fill == _DEFAULT_FILLS[kind] and "_FillValue" not in attributes:
        limits["default fill value"] = fill
    return limits


def _xarray() -> Any:
    return require("xarray", "xarray", "Decoding fill values and packed numbers")
