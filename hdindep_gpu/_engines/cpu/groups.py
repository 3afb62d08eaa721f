"""Tie groups: all that either method needs to know of a variable's values.

They come from counting, from a sort (keys.py), or from a sparse row (sparse.py).
"""

from typing import NamedTuple

import numpy as np
from numpy import int32, uint32

from ..._math.coefficient import CONSTANT, MISSING
from ..._util.jit import compiled
from .layout import Layout

LEFT = -3  # in place of S: this way cannot do the variable, and leaves it to the next
# The status of a variable that can be tested is a sum of these flags.
TIED = 1
INCOMPLETE = 2  # it has NaN to impute

_FEW_LEVELS = 8
_LARGEST_COUNTED = 2**30


class Groups(NamedTuple):
    """For each variable of a batch. Groups go by stratum, then by value, and may be empty."""

    member: np.ndarray  # (variables, n): the group of each slot
    bounds: np.ndarray  # group g takes the places from bounds[g] up to bounds[g + 1]
    absent: np.ndarray  # (variables, strata): how many of each stratum's last places are NaN
    status: np.ndarray  # or CONSTANT, MISSING or LEFT


def empty_groups(count: int, layout: Layout) -> Groups:
    n, strata = layout.slot.size, layout.edges.size - 1
    return Groups(
        np.empty((count, n), uint32),
        np.empty((count, most_groups(n) + 1), uint32),
        np.empty((count, strata), uint32),
        np.empty(count, np.int64),
    )


def most_groups(n: int) -> int:
    return n + 2


@compiled
def group_by_counting(
    values: np.ndarray, layout: Layout, groups: Groups, levels: np.ndarray
) -> None:
    """For whole numbers in a narrow range. Each stratum has a group for each, and one for NaN."""
    strata, observation, stratum = layout.edges.size - 1, layout.observation, layout.stratum
    for j in range(len(values)):
        low, high, absent, whole = _survey(values[j], levels)
        last = high - low + 1
        if absent and not layout.impute:
            groups.status[j] = MISSING
        elif not whole or (last + 1) * strata >= groups.bounds.shape[1]:
            groups.status[j] = LEFT
        elif low >= high:
            groups.status[j] = CONSTANT
        else:
            member, bounds = groups.member[j], groups.bounds[j]
            for slot in range(member.size):
                level = min(int32(levels[observation[slot]] - low), int32(last))
                member[slot] = uint32(level + stratum[slot] * int32(last + 1))
            _fill_bounds(member, bounds[: (last + 1) * strata + 1])
            for k in range(strata):
                groups.absent[j, k] = layout.edges[k + 1] - bounds[k * (last + 1) + last]
            groups.status[j] = TIED + INCOMPLETE * (absent > 0)


@compiled
def _survey(values: np.ndarray, levels: np.ndarray) -> tuple[int, int, int, bool]:
    """Write the values as int32, with NaN above them all. Return their range and the NaN count."""
    number = values.dtype.type
    low, high, absent, exact = int32(_LARGEST_COUNTED), int32(-_LARGEST_COUNTED), int32(0), int32(0)
    for i in range(values.size):
        value = values[i]
        fits = abs(value) < number(_LARGEST_COUNTED)
        level = int32(value if fits else number(_LARGEST_COUNTED))
        levels[i] = level
        low, high = min(low, level), max(high, level if fits else int32(-_LARGEST_COUNTED))
        absent = int32(absent + (value != value))
        exact = int32(exact + (fits & (number(level) == value)))
    return low, high, absent, exact + absent == values.size


@compiled
def _fill_bounds(member: np.ndarray, bounds: np.ndarray) -> None:
    if bounds.size <= _FEW_LEVELS:  # a vectorised pass for each beats waiting on its counter
        for group in range(bounds.size):
            below = uint32(0)
            for slot in range(member.size):
                below = uint32(below + (member[slot] < uint32(group)))
            bounds[group] = below
        return
    for group in range(bounds.size):
        bounds[group] = 0
    for group in member:
        bounds[group + 1] += 1
    for group in range(1, bounds.size):
        bounds[group] += bounds[group - 1]
