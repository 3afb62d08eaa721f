"""The few array operations that the array API standard lacks."""

from typing import Any, TypeAlias

import numpy as np
from array_api_compat import array_namespace, device, is_cupy_array, is_torch_array

# Any array that array-api-compat knows, and its namespace. The standard has no static types.
Array: TypeAlias = Any
Namespace: TypeAlias = Any


def to_host(array: Array) -> np.ndarray:
    """The array as NumPy's, without a copy if it is already in host memory."""
    if isinstance(array, np.ndarray):
        return array
    if is_cupy_array(array):
        return array.get()
    if is_torch_array(array):
        array = array.detach().cpu()
        narrow_float = array.is_floating_point() and array.element_size() < 4
        return (array.float() if narrow_float else array).numpy()  # NumPy has no bfloat16
    return np.from_dlpack(array, device="cpu")


def beside(array: Array, values: np.ndarray) -> Array:
    """Host `values` in the namespace of `array`, and on its device."""
    return array_namespace(array).asarray(values, device=device(array))


def running_max(values: Array, xp: Namespace) -> Array:
    """The cumulative maximum along the last axis, by doubling."""
    if isinstance(values, np.ndarray):
        return np.maximum.accumulate(values, axis=-1)
    reach = 1
    while reach < values.shape[-1]:
        further = xp.maximum(values[..., reach:], values[..., :-reach])
        values = xp.concat((values[..., :reach], further), axis=-1)
        reach *= 2
    return values


def replace_rows(matrix: Array, chosen: Array, rows: Array, xp: Namespace) -> Array:
    """A copy of `matrix` with `rows` in the places where `chosen` is true."""
    count = matrix.shape[0]
    replacement = count - 1 + xp.cumulative_sum(xp.astype(chosen, xp.int64))
    own = xp.arange(count, dtype=xp.int64, device=device(matrix))
    return xp.take(xp.concat((matrix, rows)), xp.where(chosen, replacement, own), axis=0)
