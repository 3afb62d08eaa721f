"""Sort keys: an order-preserving prefix of each value, above a tag that names its observation.

The tag is normally the observation's slot, and the few neighbours that share a prefix are put
right after the sort. Where ties are common the tag is the observation's priority, so that the
sort itself breaks them.

Values arrive as int32 or int64: themselves, or the bits of float32 or float64.
"""

from typing import NamedTuple

import numpy as np

from ..._math.coefficient import CONSTANT, MISSING
from ..._util.jit import compiled
from .layout import Layout
from .priorities import fill_priorities

# The status of a variable that can be ranked is a sum of these flags.
TRUNCATED = 1  # distinct values may share a prefix
INCOMPLETE = 2  # it has NaN to impute


class Batch(NamedTuple):
    values: np.ndarray
    is_float: bool
    start: int  # the position of the first variable
    hashed: bool  # whether the tags are priorities
    keys: np.ndarray
    priorities: np.ndarray
    status: np.ndarray  # or CONSTANT, or MISSING


@compiled
def pack(batch: Batch, layout: Layout, impute: bool, ordered: np.ndarray) -> None:
    """Fill in the batch's keys, its status, and the priorities that it will need."""
    values, is_float, start, hashed, keys, priorities, status = batch
    signed, key_type = values.dtype.type, keys.dtype.type
    width = 8 * values.itemsize
    room = min(8 * keys.itemsize - layout.bits, width - 1)
    infinity = infinity_of(values)
    for j in range(len(values)):
        low, high, gap = _survey(values[j], is_float, ordered)
        incomplete = is_float and (low < -infinity or high > infinity)
        if incomplete and not impute:
            status[j] = MISSING
            continue
        if incomplete:
            low, high = _put_nan_last(ordered, infinity)
            gap *= high != 0  # closing it would join NaN to a largest value of 0
        if low >= high:
            status[j] = CONSTANT
            continue
        if hashed or incomplete:
            fill_priorities(layout, start + j, priorities[j])

        first, last = _close_gap(low, gap), _close_gap(high + incomplete, gap)
        shift = max(0, _bit_length(np.uint64(last) - np.uint64(first)) - room)
        down, up, prefix_mask = shift & (width - 1), layout.bits & 31, signed((1 << room) - 1)
        below, above, origin = signed(-gap), signed(gap), signed(first)
        tags, key, seen = priorities[j] if hashed else layout.slot, keys[j], signed(0)
        for i in range(ordered.size):
            offset = signed(signed(ordered[i] - min(max(ordered[i], below), above)) - origin)
            seen = signed(seen | offset)
            key[i] = key_type(key_type(signed(offset >> down) & prefix_mask) << up) | tags[i]
        status[j] = TRUNCATED * (seen & ((1 << shift) - 1) != 0) + INCOMPLETE * incomplete


@compiled
def ordinal(bits: np.ndarray, i: int) -> int:
    """An integer with the order of the float whose bits these are. Both zeros give 0."""
    signed = bits.dtype.type
    magnitude = signed(bits[i] & signed((1 << (8 * bits.itemsize - 1)) - 1))
    return signed(-magnitude) if bits[i] < 0 else magnitude


@compiled
def infinity_of(bits: np.ndarray) -> int:
    """The ordinal of +∞, which is also the mask of the exponent. NaN lies beyond ±∞."""
    return 0x7F800000 if bits.itemsize == 4 else 0x7FF0000000000000


@compiled
def _survey(values: np.ndarray, is_float: bool, ordered: np.ndarray) -> tuple[int, int, int]:
    """Write the ordinals. Return their range, and the half-width of the gap around zero.

    Most of a float's range is tiny exponents that no value has. Closing that gap loses nothing,
    and leaves several more bits of a prefix to tell values apart.
    """
    signed = values.dtype.type
    if not is_float:
        low = high = values[0]
        for i in range(values.size):
            ordered[i] = values[i]
            low, high = min(low, values[i]), max(high, values[i])
        return low, high, 0

    low = high = signed(ordinal(values, 0))
    largest = under_all = signed((1 << (8 * values.itemsize - 1)) - 1)
    for i in range(values.size):
        ordered[i] = value = signed(ordinal(values, i))
        low, high = min(low, value), max(high, value)
        under_all = min(under_all, signed(signed(values[i] - 1) & largest))  # ±0 wraps to the top
    return low, high, under_all & infinity_of(values)


@compiled
def _close_gap(value: int, gap: int) -> int:
    return value - min(max(value, -gap), gap)


@compiled
def _put_nan_last(ordered: np.ndarray, infinity: int) -> tuple[int, int]:
    """Return the range of the observed values, and put NaN just above it."""
    low, high = infinity, -infinity
    for value in ordered:
        if abs(value) <= infinity:
            low, high = min(low, value), max(high, value)
    for i in range(ordered.size):
        if abs(ordered[i]) > infinity:
            ordered[i] = high + 1
    return low, high


@compiled
def _bit_length(value: np.uint64) -> int:
    length = 0
    for step in (32, 16, 8, 4, 2, 1):
        length += step * (value >> np.uint64(length + step) != 0)
    return length + 1
