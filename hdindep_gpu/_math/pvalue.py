"""The public face of the null distribution."""

import numbers

import numpy as np
from array_api_compat import is_array_api_obj

from .._util.arrays import Array, returned_like, to_host


def xi_pvalue(xi: Array, n: int, *, log: bool = False) -> Array:
    """The probability of a ξ at least this large, for a variable independent of X.

    It is exact up to n = 100, and a saddlepoint approximation beyond. It holds for any
    distribution when ties are broken at random, as `xi` does by default.

    Parameters
    ----------
    xi : float or array_like
        Coefficients. NaN gives NaN.
    n : int
        The number of observations behind them.
    log : bool
        Return the natural logarithm, which does not underflow.

    Examples
    --------
    >>> import hdindep_gpu as hd
    >>> print(f"{hd.xi_pvalue(0.5, 5):.4f}")  # 2 of the 120 orders are monotone
    0.0167
    >>> print(f"{hd.xi_pvalue(0.9, 10_000, log=True):.0f}")
    -17509
    """
    from scipy import special

    from .null import null_of
    from .null.recursion import largest_variation

    if isinstance(n, bool) or not isinstance(n, numbers.Integral) or n < 2:
        raise ValueError(f"n is the number of observations: an integer of at least 2, not {n!r}.")
    n = int(n)
    foreign = is_array_api_obj(xi) and not isinstance(xi, np.ndarray | np.generic)
    values = to_host(xi) if foreign else np.asarray(xi)
    if values.dtype.kind not in "iuf":
        raise TypeError(f"xi must hold real numbers, not {values.dtype}.")

    # S is a whole number. Undo the rounding of ξ before taking the floor.
    slack = 4 * np.finfo(values.dtype if values.dtype.kind == "f" else float).eps + 1e-14
    variation = (1 - values.astype(np.float64)) * (n * n - 1) / 3
    variation = np.floor(variation + min(0.5, slack * n * n))
    possible = np.clip(np.nan_to_num(variation), n - 1, largest_variation(n)).astype(np.int64)
    null = null_of(n)
    pvalues = special.log_ndtr(-null.score(possible)) if log else null.tail(possible)
    pvalues = np.where(variation < n - 1, -np.inf if log else 0, pvalues)
    pvalues = np.where(np.isnan(values), np.nan, pvalues)
    return returned_like(xi, pvalues)[0] if foreign else pvalues[()]
