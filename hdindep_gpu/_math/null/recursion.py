"""The law of S under a uniform permutation, by placing the values 1…n in increasing order.

The values placed so far form c fragments of the final sequence, e of whose two ends are fixed.
Each of the 2c − e open ends will get a larger neighbour, so S grows by that number at every
placement. Weights are indexed [e, c, ...]; the walk starts at (0, 0) and ends at e = 2, c = 1.
"""

import numpy as np


def largest_variation(n: int) -> int:
    return n * n // 2 - 1


def probabilities(n: int) -> np.ndarray:
    """P(S = s) for s = 0 … the largest S. O(n⁴)."""
    weights = np.zeros((3, 1, 1))
    weights[0, 0, 0] = 1
    for placed in range(n):
        reached = weights.shape[2]
        size = min(reached + 2 * placed, largest_variation(n) + 1)
        grown = np.zeros((3, weights.shape[1], size))
        for (e, c), ends in np.ndenumerate(_open_ends(weights.shape[1])):
            if 0 <= ends < size:
                grown[e, c, ends : ends + reached] = weights[e, c, : size - ends]
        weights = _place(grown, left=n - placed - 1) / (placed + 1)
    return weights[2, 1]


def cumulant_function(n: int, tilts: np.ndarray) -> np.ndarray:
    """log E exp(θS) for each θ in `tilts`. O(n²) each."""
    growth = np.exp(_open_ends(n // 2 + 3)[..., None] * tilts)
    weights = np.zeros((3, 1, tilts.size))
    weights[0, 0] = 1
    logarithm = np.zeros(tilts.size)
    for placed in range(n):
        weights = _place(weights * growth[:, : weights.shape[1]], left=n - placed - 1)
        scale = weights.max(axis=(0, 1))
        weights /= scale
        logarithm += np.log(scale / (placed + 1))
    return logarithm + np.log(weights[2, 1])


def _open_ends(fragments: int) -> np.ndarray:
    return 2 * np.arange(fragments) - np.arange(3)[:, None]


def _place(weights: np.ndarray, left: int) -> np.ndarray:
    """Place one value, and keep the states that the `left` others can still join into one."""
    e = np.arange(3.0)[:, None, None]
    c = np.arange(weights.shape[1])[:, None]
    after = np.zeros((3, weights.shape[1] + 1, weights.shape[2]))
    after[:, 1:] = (c + 1 - e) * weights  # a new fragment
    after[:, :-1] += (2 * c - e) * weights  # extend a fragment
    after[:, 1:-2] += (c[2:] - 1) * weights[:, 2:]  # join two
    fixing = (2 - e[:2]) * weights[:2]
    after[1:, 1:] += fixing  # a new fragment that fixes an end
    after[1:, 1:-1] += fixing[:, 1:]  # extend a fragment and fix an end
    return after[:, : left + 2]
