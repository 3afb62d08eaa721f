"""From tie groups to ranks, by counting: each slot takes the next place of its group in turn."""

from typing import NamedTuple

import numpy as np
from numpy import uint32

from ...._util.jit import compiled
from ..priorities import priority, rounds_of
from .layout import Groups, Layout, most_groups


class Queues(NamedTuple):
    """Room for one variable at a time."""

    owner: np.ndarray  # the slot that has each priority, or n
    queue: np.ndarray  # the slots, by priority
    cursor: np.ndarray


def empty_queues(layout: Layout) -> Queues:
    n = layout.slot.size
    sizes = (1 << layout.bits, n + 1, most_groups(n) + 1)
    return Queues(*(np.empty(size, uint32) for size in sizes))


@compiled
def queue_by_priority(layout: Layout, position: int, queues: Queues) -> None:
    owner, queue, _ = queues
    rounds, labels, bits = rounds_of(layout.key, position), layout.label, layout.bits
    nobody = uint32(labels.size)
    for slot in range(labels.size):
        queue[slot] = priority(labels[slot], rounds, bits)
    for turn in range(owner.size):
        owner[turn] = nobody
    for slot in range(labels.size):
        owner[queue[slot]] = slot
    count = uint32(0)
    for turn in range(owner.size):
        queue[count] = slot = owner[turn]
        count = uint32(count + (slot != nobody))


@compiled
def break_ties(groups: Groups, j: int, queues: Queues) -> None:
    """Turn each slot's group into its place."""
    member, bounds, queue, cursor = groups.member[j], groups.bounds[j], queues.queue, queues.cursor
    n, group = queue.size - 1, 0
    while bounds[group] < n:
        cursor[group] = bounds[group]
        group += 1
    for turn in range(n):
        slot = queue[turn]
        own = member[slot]
        member[slot] = place = cursor[own]
        cursor[own] = place + 1


@compiled
def impute(groups: Groups, j: int, layout: Layout, queues: Queues) -> None:
    """Missing entries take the place of their priority, and the others share out the rest."""
    place_of, edges, (dealt, queue, moved) = groups.member[j], layout.edges, queues
    n, strata = queue.size - 1, edges.size - 1
    if strata > 1:
        for k in range(strata):
            moved[k] = edges[k]
        for turn in range(n):
            k = layout.stratum[queue[turn]]
            dealt[moved[k]] = queue[turn]
            moved[k] += 1
        queue = dealt
    for k in range(strata):
        observed, first_missing = edges[k], edges[k + 1] - groups.absent[j, k]
        for turn in range(edges[k], edges[k + 1]):
            place = place_of[queue[turn]]
            moved[place if place >= first_missing else observed] = turn
            observed = uint32(observed + (place < first_missing))
    for slot in range(n):
        place_of[slot] = moved[place_of[slot]]
