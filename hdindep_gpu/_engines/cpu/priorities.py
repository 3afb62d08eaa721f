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
    state = _mix(_mix((position & WORD) ^ key) ^ (position >> 32))
    return _round(state, 0), _round(state, 1), _round(state, 2), _round(state, 3)


@compiled
def _round(state: int, round_: int) -> tuple[int, int]:
    factor = _mix((state + 2 * round_ * STRIDE) & WORD) | 1
    return factor, _mix((state + (2 * round_ + 1) * STRIDE) & WORD)


@compiled
def _mix(word: int) -> int:
    word = ((word ^ (word >> 16)) * MIXER) & WORD
    word = ((word ^ (word >> 16)) * MIXER) & WORD
    return word ^ (word >> 16)
