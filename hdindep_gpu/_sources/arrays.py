"""Arrays in memory: NumPy's, and those of any array API library on any device."""

from typing import Any

import numpy as np
from array_api_compat import array_namespace, device, is_cupy_array, is_torch_array

from .._util.arrays import Array, to_device_of
from .base import Source
from .values import EXACT_INTEGERS, check_dtype, complex_error, plain


class HostArraySource(Source):
    def __init__(self, array: np.ndarray, axis: int) -> None:
        super().__init__(array.shape, axis)
        check_dtype(array.dtype)
        self._variables = _as_rows(array, self.axis)

    def read(self, start: int, stop: int) -> np.ndarray:
        return plain(self._variables[start:stop], lambda row: self.label(start + row))


class DeviceArraySource(Source):
    """CuPy, PyTorch and others. Tiles and results stay in the array's library and device."""

    def __init__(self, array: Array, axis: int) -> None:
        super().__init__(array.shape, axis)
        if array_namespace(array).isdtype(array.dtype, "complex floating"):
            raise complex_error("y")
        self.device = _device_name(array)
        self._variables = _as_rows(array.detach() if is_torch_array(array) else array, self.axis)

    def read(self, start: int, stop: int) -> Array:
        return self._variables[start:stop, :]

    def export(self, values: np.ndarray) -> Array:
        return to_device_of(self._variables, values)


def as_numpy(values: Any, name: str) -> np.ndarray:
    """An array of lists and the like, without the casts that NumPy makes in silence."""
    if isinstance(values, np.ndarray):
        return values
    is_sequence = isinstance(values, list | tuple)
    if is_sequence and any(isinstance(row, np.ma.MaskedArray) for row in values):
        values = [row.tolist() if isinstance(row, np.ndarray) else row for row in values]
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"The rows of {name} differ in length. Give them all the same.") from error
    # Beside text, numbers and NaN become text. Beside floats, large integers are rounded.
    if is_sequence and (
        array.dtype.kind in "US"
        or (
            array.dtype == np.float64
            and (np.abs(array[np.isfinite(array)]) >= EXACT_INTEGERS).any()
        )
    ):
        return np.array(values, dtype=object)
    return array


def _as_rows(array: Array, axis: int) -> Array:
    if array.ndim == 1:
        return array[None, :]
    return array.T if axis == 0 else array


def _device_name(array: Array) -> str:
    return f"cuda:{array.device.id}" if is_cupy_array(array) else str(device(array))
