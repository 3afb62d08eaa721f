"""Critical values on the scale of ξ, and the step at which a ξ passes them."""

import bisect
import math

import numpy as np

from ..._math.coefficient import null_variance, xi_from_variation
from ..._math.null import null_of
from ..._math.null.recursion import largest_variation
from ..._util.arrays import to_host
from ..result import IndependenceResult, StepdownResult


def xi_thresholds(result: IndependenceResult) -> np.ndarray:
    """For each step, the ξ that a variable had to exceed. The global test has one step."""
    critical_values = [result.critical_value]
    if isinstance(result, StepdownResult):
        critical_values = to_host(result.critical_values).tolist()
    return np.array([_threshold(result, value) for value in critical_values])


def steps_of(xi: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """The first step, from 1, whose threshold each ξ exceeds; 0 if there is none."""
    n_missed = np.searchsorted(-thresholds, -xi, side="right")
    return np.where(n_missed < thresholds.size, n_missed + 1, 0)


def _threshold(result: IndependenceResult, critical_value: float) -> float:
    n = result.n
    if not result._normal_scores:
        xi = np.nanmax(to_host(result.xi))
        scale = result.statistic / xi if xi else math.sqrt(n / null_variance(n))
        return critical_value / scale

    def statistic(variation: int) -> float:
        return null_of(n).score(np.array([variation]))[0]

    # A normal score exists only at whole S: go halfway between the two around the critical value.
    possible = range(n - 1, largest_variation(n) + 1)
    n_above = bisect.bisect_left(possible, True, key=lambda s: statistic(s) <= critical_value)
    return xi_from_variation(possible.start + n_above - 0.5, n)
