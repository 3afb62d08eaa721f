"""The hash of `_math.ties`, in lanes as narrow as a tag."""

from typing import TypeAlias

import numpy as np

from ..._math.ties import MIXER, STRIDE, WORD
from ..._util.jit import compiled
from .layout import Layout

Rounds: TypeAlias = tuple[tuple[int, int], ...]


@compiled
def fill_priorities(layout: Layout, position: int, priorities: np.ndarray) -> None:
    rounds, labels, bits = rounds_of(layout.key, position), layout.label, layout.bits
    for i in range(labels.size):
        priorities[i] = priority(labels, i, rounds, bits)


@compiled
def priority(labels: np.ndarray, i: int, rounds: Rounds, bits: int) -> int:
    tag = labels.dtype.type
    mask, half = tag((1 << bits) - 1), (bits // 2) & 15
    value = labels[i]
    for factor, offset in rounds:
        value = tag(tag(value * tag(factor) + tag(offset)) & mask)
        value = tag(value ^ tag(value >> half))
    return value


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
