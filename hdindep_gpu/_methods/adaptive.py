"""`adaptive`: Holm's stepdown on the combined p-values of `_math/smooth/`."""

import math
from dataclasses import replace

import numpy as np

from .._engines.smoother import Smoother
from .._math.multiple_testing import holm
from .._math.plan import Plan
from .._math.smooth.basis import Basis
from .._math.smooth.looks import XI_WEIGHT, least_log_tail, look_weight
from .._math.summary import Summary
from .._sources import Design
from .base import Method, Verdict
from .design_basis import design_basis
from .settings import Settings

_ALWAYS_ENOUGH = 40  # degrees of freedom, at which only the arrangements limit a p-value
_ALMOST_ONE = -np.finfo(float).eps  # the log of a p-value whose normal score is still finite


class Adaptive(Method):
    name = "adaptive"
    purpose = "finds far more of most effects, and takes covariates and strata"
    adjusts = True
    breaks_ties = False

    def plan(self, ranks: Plan, design: Design, settings: Settings) -> Plan:
        return replace(ranks, basis=design_basis(design, ranks.order))

    def decide(self, summary: Summary, plan: Plan, alpha: float) -> Verdict:
        assert plan.basis
        variation, log_pvalues, look = summary.joined
        tested = variation > 0
        leading = _leading(log_pvalues, n_tested := int(np.count_nonzero(tested)))
        statistics = _normal_scores(log_pvalues)
        active = n_tested - np.arange(leading.size)
        decisions = holm(np.exp(log_pvalues[leading]), statistics[leading], active, alpha)

        def variables() -> dict[str, np.ndarray]:
            adjusted, step = np.where(tested, 1.0, np.nan), np.zeros(tested.size, np.int32)
            adjusted[leading], step[leading] = decisions.adjusted, decisions.step
            pvalues = np.exp(log_pvalues)
            return {"pvalues": pvalues, "pvalues_adjusted": adjusted, "step": step, "look": look}

        # Equation (1), pooled over the strata.
        xi = np.where(tested, 1 - 3 * variation / np.sum(plan.basis.sizes**2 - 1), np.nan)
        return Verdict(float(statistics[leading[0]]), decisions, xi, variables, statistics)

    def highest_statistic(self, plan: Plan) -> float:
        """That of the best of a few variables that follow X without any noise."""
        basis = plan.basis
        assert basis
        bound = least_log_tail(basis) - math.log(max(look_weight(basis), XI_WEIGHT))
        if basis.degrees_of_freedom < _ALWAYS_ENOUGH:
            perfect = np.zeros((3, basis.order.max() + 1))
            perfect[:, basis.order] = _noiseless(basis)
            found = Smoother(plan, perfect.size).evidence(perfect, 0).log_pvalue
            bound = np.nanmin(found)
        return float(_normal_scores(np.array([bound]))[0])


def _noiseless(basis: Basis) -> np.ndarray:
    """Variables that rise with X, with its first direction, and in one step."""
    first = basis.columns[:, 0].round(9)
    return np.array([np.arange(basis.n), first, first > 0])


def _leading(log_pvalues: np.ndarray, n_tested: int) -> np.ndarray:
    """Strongest first, enough of the tested variables that all others have Holm's value 1."""
    (leading,) = np.nonzero(log_pvalues < math.log(2 / n_tested))
    if 2 * leading.size >= n_tested - 2:
        (leading,) = np.nonzero(~np.isnan(log_pvalues))
    else:  # the next one stands for the rest
        rest = np.where(log_pvalues >= math.log(2 / n_tested), log_pvalues, np.inf)
        leading = np.append(leading, np.argmin(rest))
    return leading[np.argsort(log_pvalues[leading])]


def _normal_scores(log_pvalues: np.ndarray) -> np.ndarray:
    from scipy import special

    return -special.ndtri_exp(np.minimum(log_pvalues, _ALMOST_ONE))
