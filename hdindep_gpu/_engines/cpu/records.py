"""The draws that beat those of all weaker variables."""

import numpy as np

from .jit import compiled

_GROUP = 16  # rows that are screened together


@compiled
def find_records(draws: np.ndarray, bar: np.ndarray, top: np.ndarray, found: np.ndarray) -> int:
    """Write the flat index of each draw that beats `bar` and all rows before it; count them.

    `top` starts as a copy of `bar`, and both end as the running maximum.
    """
    rows, width = draws.shape
    count = 0
    for first in range(0, rows, _GROUP):
        last = min(first + _GROUP, rows) - 1
        for row in range(first, last + 1, 4):  # four at a time, to store `top` less often
            one, two = draws[row], draws[min(row + 1, last)]
            three, four = draws[min(row + 2, last)], draws[min(row + 3, last)]
            for b in range(width):
                top[b] = max(top[b], max(max(one[b], two[b]), max(three[b], four[b])))
        for b in range(width):
            if top[b] > bar[b]:
                best = bar[b]
                for row in range(first, last + 1):
                    found[count] = row * width + b
                    count += draws[row, b] > best
                    best = max(best, draws[row, b])
                bar[b] = best
    return count
