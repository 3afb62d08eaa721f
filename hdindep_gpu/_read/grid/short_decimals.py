"""A compiled shortcut for the commonest kind of cell. `benchmarks.parsing` shows what it saves."""

import numpy as np

from ..._util.jit import compiled

# In so few characters the digits and the power of ten are exact, so one division rounds correctly.
_LONGEST = 15
_POWERS = np.array([float(10**k) for k in range(_LONGEST)])
_MINUS, _ZERO = b"-0"
_ONE = np.uint64(1)


@compiled
def convert(
    data: np.ndarray, starts: np.ndarray, ends: np.ndarray, mark: int, values: np.ndarray
) -> None:
    """Fill in the value of each cell such as -12.345, and NaN for every other."""
    for cell in range(len(starts)):
        values[cell] = np.nan
        at, end = np.uint64(starts[cell]), np.uint64(ends[cell])
        negative = data[at] == _MINUS
        at += np.uint64(negative)
        if at >= end or end - at > _LONGEST or data[end - _ONE] == mark:
            continue
        digits = 0
        while at < end and np.uint8(data[at] - _ZERO) < 10:
            digits = 10 * digits + data[at] - _ZERO
            at += _ONE
        fraction = at = at + np.uint64(at < end and data[at] == mark)
        while at < end and np.uint8(data[at] - _ZERO) < 10:
            digits = 10 * digits + data[at] - _ZERO
            at += _ONE
        if at == end:
            value = digits / _POWERS[end - fraction]
            values[cell] = -value if negative else value
