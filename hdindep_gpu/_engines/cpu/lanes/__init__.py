"""Eight variables at a time, one in each lane of a vector, where n is small.

A sorting network makes the same comparisons whatever the values, so it sorts all lanes at once.
A plane is an (n, 8) array with a row for each observation. The code finds a row by its offset,
which is 8 times its number.

network.py   the comparisons
sorting.py   values to sorted keys
ranks.py     sorted keys to S and Â
scores.py    sorted keys to the mean S, the scores and their projections

A variable with NaN to impute, or with very many nearly equal values, is LEFT to the loops that
take one variable at a time.
"""

from ..vectors import processor

_LONGEST = 2**10  # a key must have room for a tie group, a priority and a row


def lanes_pay(n: int) -> bool:
    return n <= _LONGEST and processor.VECTOR_BYTES > 0
