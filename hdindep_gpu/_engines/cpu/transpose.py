"""Making each variable contiguous, when the input keeps each observation contiguous."""

import numpy as np

from ..._util.jit import compiled

_BAND = 8  # observations read side by side: few enough streams for the prefetcher


@compiled
def transpose(observations: np.ndarray, variables: np.ndarray) -> None:
    n, count = observations.shape
    whole = n - n % _BAND
    for first in range(0, whole, _BAND):
        for j in range(count):
            for i in range(_BAND):
                variables[j, np.uint64(first + i)] = observations[np.uint64(first + i), j]
    for i in range(whole, n):
        for j in range(count):
            variables[j, i] = observations[i, j]
