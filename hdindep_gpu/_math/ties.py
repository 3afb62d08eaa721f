"""Random priorities that break ties in Y.

Variable j gives the i-th observation in X order the priority h_j(σ(i)), where σ is one uniform
permutation and h_j a bijection of the `bits`-bit integers. So each variable's order is exactly
uniform, and depends on nothing but the seed and j. A priority is no wider than an index, so the
tuned engines let it stand for the observation in their sort keys.

Every engine implements this hash. Changing it changes seeded results.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._util.arrays import Array, to_device_of

ROUNDS = 4
WORD = 0xFFFFFFFF
STRIDE = 0x9E3779B9
MIXER = 0x045D9F3B  # under 2³¹, so that its product with a word fits in int64
_FEWEST_BITS = 8  # narrower integers have too few bijections of this form


@dataclass(frozen=True)
class TieBreaker:
    labels: np.ndarray  # σ
    key: int

    @classmethod
    def draw(cls, n: int, rng: np.random.Generator) -> Self:
        return cls(labels=rng.permutation(n), key=int(rng.integers(WORD, endpoint=True)))

    @property
    def bits(self) -> int:
        return max(_FEWEST_BITS, (self.labels.size - 1).bit_length())

    def priorities(self, positions: Array) -> Array:
        """The (variables, n) priorities of the variables at these int64 positions."""
        mask = (1 << self.bits) - 1
        state = _mix(_mix((positions & WORD) ^ self.key) ^ (positions >> 32))[:, None]
        priority = to_device_of(positions, self.labels)
        for round_ in range(ROUNDS):
            factor = _mix((state + 2 * round_ * STRIDE) & WORD) | 1
            offset = _mix((state + (2 * round_ + 1) * STRIDE) & WORD)
            priority = (priority * (factor & mask) + (offset & mask)) & mask
            priority ^= priority >> (self.bits // 2)
        return priority


def _mix(word: Array) -> Array:
    word = ((word ^ (word >> 16)) * MIXER) & WORD
    word = ((word ^ (word >> 16)) * MIXER) & WORD
    return word ^ (word >> 16)
