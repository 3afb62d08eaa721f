"""The hash of `_math.ties`."""

from typing import TypeAlias

from numpy import uint32

from ..._math.ties import MIXER, STRIDE, WORD
from ..._util.jit import compiled

Rounds: TypeAlias = tuple[tuple[int, int], ...]


@compiled
def priority(label: uint32, rounds: Rounds, bits: int) -> uint32:
    mask, half = uint32((1 << bits) - 1), (bits // 2) & 15
    for factor, offset in rounds:
        label = uint32(uint32(label * uint32(factor) + uint32(offset)) & mask)
        label = uint32(label ^ uint32(label >> half))
    return label


@compiled
def rounds_of(key: int, position: int) -> Rounds:
    """Each round's factor and offset. Lanes of positions give lanes of them."""
    state = _mix(_mix((position & WORD) ^ key) ^ (position >> 32))
    step = 2 * STRIDE
    return _round(state), _round(state + step), _round(state + 2 * step), _round(state + 3 * step)


@compiled
def _round(state: int) -> tuple[int, int]:
    return _mix(state & WORD) | 1, _mix((state + STRIDE) & WORD)


@compiled
def _mix(word: int) -> int:
    word = ((word ^ (word >> 16)) * MIXER) & WORD
    word = ((word ^ (word >> 16)) * MIXER) & WORD
    return word ^ (word >> 16)
