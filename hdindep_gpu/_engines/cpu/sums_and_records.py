"""The compiled loops on either side of the product: S and Â before it, the records after it."""

import numpy as np

from .jit import compiled
from .keys import CROWDED

_GROUP = 16  # rows of draws that are screened together


@compiled
def sum_blocks(ranks: np.ndarray, q: int, variation: np.ndarray, sums: np.ndarray) -> bool:
    """S and Â of the variables whose status is not negative. Returns whether any is crowded."""
    n, m = ranks.shape[1], sums.shape[1]
    scaled_w = np.empty(n - 1)
    crowded = False
    for j in range(len(ranks)):
        if variation[j] < 0:
            crowded |= variation[j] == CROWDED
            continue
        here, following = ranks[j], ranks[j, 1:]
        total = 0
        for i in range(n - 1):
            jump = np.int32(abs(np.int32(following[i] - here[i])))
            total += jump
            r = float(here[i])
            scaled_w[i] = 2.0 * n * n - 3.0 * n * jump - 6 * r * (n - r)
        variation[j] = total
        out = sums[j]
        for k in range(m):
            block = 0.0
            for i in range(q):
                block += scaled_w[np.uint64(k * (q + 1) + i)]
            out[k] = block * (1 / (n * n))
    return crowded


@compiled
def find_records(draws: np.ndarray, bar: np.ndarray, found: np.ndarray) -> int:
    """Write the flat index of each draw that beats `bar` and all rows before it; count them."""
    rows, width = draws.shape
    top = np.empty(width, np.float32)
    count = 0
    for first in range(0, rows, _GROUP):
        last = min(first + _GROUP, rows) - 1
        for b in range(width):
            top[b] = bar[b]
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
