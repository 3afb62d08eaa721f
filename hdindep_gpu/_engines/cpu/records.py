"""The draws that beat those of all weaker variables."""

from functools import partial

import numpy as np

from ..._util.jit import compiled

_GROUP = 32  # rows that are searched together


@partial(compiled, fastmath={"nnan", "nsz"})  # makes `max` one instruction
def find_records(draws: np.ndarray, bar: np.ndarray, top: np.ndarray, found: np.ndarray) -> int:
    """Write the flat index of each draw that beats `bar` and all rows before it; count them.

    `draws` is (panels, rows, width), and `bar` (panels, width) ends as the running maximum.
    """
    panels, rows, width = draws.shape
    count = 0
    for panel in range(panels):
        values, best = draws[panel], bar[panel]
        for b in range(width):
            top[b] = best[b]
        for first in range(0, rows, _GROUP):
            last = min(first + _GROUP, rows) - 1
            for row in range(first, last + 1, 4):  # four at a time, to store `top` less often
                one, two = values[row], values[min(row + 1, last)]
                three, four = values[min(row + 2, last)], values[min(row + 3, last)]
                for b in range(width):
                    top[b] = max(top[b], max(max(one[b], two[b]), max(three[b], four[b])))
            for b in range(width):
                if top[b] > best[b]:
                    height = best[b]
                    for row in range(first, last + 1):
                        found[count] = (panel * rows + row) * width + b
                        count += values[row, b] > height
                        height = max(height, values[row, b])
                    best[b] = height
    return count
