"""The accuracy of the marginal p-values beside exact tables, and the cost of a first call."""

import time
from collections.abc import Iterator

import numpy as np
from scipy import special

from hdindep_gpu._math.coefficient import null_variance, xi_from_variation
from hdindep_gpu._math.null import ExactNull, null_of, recursion, saddlepoint

from .timing import hardware, print_table


def first_call(n: int) -> str:
    null_of.cache_clear()
    saddlepoint._anchor_shape.cache_clear()
    start = time.perf_counter()
    null_of(n).tail(np.array([n * n // 4]))
    return f"{time.perf_counter() - start:.2f} s"


def rows() -> Iterator[list[str]]:
    yield ["100", first_call(100), "exact", ""]
    for n in 101, 150, 200:
        exact = ExactNull(n).tail(np.arange(recursion.largest_variation(n) + 1))
        (variation,) = np.nonzero((exact >= 1e-12) & (exact <= 0.5))
        normal = special.ndtr(-xi_from_variation(variation, n) * np.sqrt(n / null_variance(n)))
        ours, theirs = (
            np.abs(tail / exact[variation] - 1).max()
            for tail in (null_of(n).tail(variation), normal)
        )
        yield [str(n), first_call(n), f"{ours:.3%}", f"{theirs:.0%}"]
    for n in 600, 1_000_000:
        yield [f"{n:,}", first_call(n), "no table", ""]


if __name__ == "__main__":
    print(f"{hardware()}\n")
    print_table(("n", "First call", "Largest error", "That of the normal approximation"), rows())
