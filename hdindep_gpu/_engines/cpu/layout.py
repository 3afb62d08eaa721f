"""Where the compiled loops keep each observation's rank.

X order is dealt into q + 1 lanes of m slots, one slot for each block, and the remainder follows.
A block's neighbours are then the same slot of adjacent lanes, and its sums vectorise for any q.
"""

from typing import NamedTuple

import numpy as np

from ..._math.plan import Plan

# A key is twice as wide as its tag's type. Beyond this, too many values would share a prefix.
_WIDEST_TAG_IN_32_BITS = 14


class Layout(NamedTuple):
    slot: np.ndarray  # of each observation, as the input orders them
    observation: np.ndarray  # in each slot
    label: np.ndarray  # σ, of each observation
    key: int
    bits: int
    q: int
    m: int


def layout_of(plan: Plan) -> Layout:
    bootstrap = plan.bootstrap
    q, m = (bootstrap.block_size, bootstrap.multipliers.shape[1]) if bootstrap else (0, 0)
    place = np.argsort(plan.order)  # in X order, of each observation that is kept
    block, lane = np.divmod(place, q + 1)
    slot = np.where(block < m, lane * m + block, place)
    tables = (slot, np.argsort(slot), plan.ties.labels[place])
    tag_type = np.uint16 if plan.ties.bits <= _WIDEST_TAG_IN_32_BITS else np.uint32
    slot, observation, label = (table.astype(tag_type) for table in tables)
    return Layout(slot, observation, label, plan.ties.key, plan.ties.bits, q, m)
