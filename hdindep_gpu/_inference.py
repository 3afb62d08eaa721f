"""From the summary of a pass to the result."""

from dataclasses import replace
from typing import Any

import numpy as np

from ._math import methods
from ._math.coefficient import MISSING, xi_from_variation
from ._math.levels import Levels
from ._math.multiple_testing import Decisions, holm, romano_wolf
from ._math.plan import Plan
from ._math.summary import plotted_observations
from ._results import IndependenceResult, StepdownResult
from ._scan import Scan
from ._settings import Settings
from ._sources import Predictor, Source
from ._warn import warn

_TOLERATED_SIZE = 1.25  # times α, before bmb2 warns


class Inference:
    def __init__(
        self, x: Predictor, source: Source, settings: Settings, plan: Plan, scan: Scan
    ) -> None:
        self._x, self._source, self._settings, self._plan = x, source, settings, plan
        self._scan = scan
        variation = scan.summary.variation
        self._n_incomplete = int(np.count_nonzero(variation == MISSING))
        self._levels = Levels(variation)
        self._n_tested = int(self._levels.counts.sum())
        self._check_testable()
        self._statistics = methods.statistic(settings.method, self._levels.variation, plan.n)
        self._decisions = self._decide()
        self._warn_if_powerless()
        self._warn_if_liberal()

    @property
    def pvalue(self) -> float:
        return float(self._decisions.adjusted[0])

    def independence_result(self) -> IndependenceResult:
        return IndependenceResult(**self._common_fields())

    def stepdown_result(self) -> StepdownResult:
        export, spread, decisions = self._source.export, self._levels.spread, self._decisions
        step = spread(decisions.step, untested=0)
        return StepdownResult(
            **self._common_fields(),
            statistics=export(spread(self._statistics)),
            pvalues=export(spread(self._marginal_pvalues())),
            pvalues_adjusted=export(spread(decisions.adjusted)),
            rejected=export(step > 0),
            step=export(step),
            names=self._source.names,
            critical_values=export(decisions.critical_values),
        )

    def _marginal_pvalues(self) -> np.ndarray:
        from ._math.null import null_of

        return null_of(self._plan.n).tail(self._levels.variation)

    def _decide(self) -> Decisions:
        method, alpha, bootstrap = self._settings.method, self._settings.alpha, self._plan.bootstrap
        if bootstrap is None:
            return holm(self._marginal_pvalues(), self._statistics, self._levels.counts, alpha)
        steps = self._scan.summary.staircases
        draws = methods.draws(
            method, steps.height, steps.draw, bootstrap.multipliers, bootstrap.block_size
        )
        steps = replace(steps, height=draws)
        return romano_wolf(self._levels.variation, self._statistics, steps, alpha)

    def _common_fields(self) -> dict[str, Any]:
        source, plan, decisions = self._source, self._plan, self._decisions
        xi = xi_from_variation(self._levels.variation, plan.n)
        examples = self._scan.summary.examples
        names = source.names
        return {
            "statistic": float(self._statistics[0]),
            "pvalue": self.pvalue,
            "critical_value": float(decisions.critical_values[0]),
            "reject": bool(decisions.step[0]),
            "null_distribution": source.export(decisions.null_distribution),
            "xi": source.export(self._levels.spread(xi)),
            "method": self._settings.method,
            "alpha": self._settings.alpha,
            "n": plan.n,
            "p": source.p,
            "n_tested": self._n_tested,
            "n_dropped": self._x.n_missing,
            "block_size": plan.bootstrap.block_size if plan.bootstrap else None,
            "seed": self._settings.seed,
            "device": self._scan.device,
            "engine": self._scan.engine,
            "_n_incomplete": self._n_incomplete,
            "_examples": {
                "x": self._x.values[plotted_observations(plan.order)],
                "y": np.array([example.values for example in examples]),
                "positions": [example.position for example in examples],
                "names": None if names is None else [names[e.position] for e in examples],
            },
        }

    def _check_testable(self) -> None:
        if self._n_tested:
            return
        incomplete, constant = self._n_incomplete, self._source.p - self._n_incomplete
        cure = "Set nan_policy to 'impute'." if incomplete else "Pass variables that vary."
        raise ValueError(
            f"No variable can be tested: {constant:,} are constant and {incomplete:,} have "
            f"missing values. {cure}"
        )

    def _warn_if_powerless(self) -> None:
        n, method = self._plan.n, self._settings.method
        monotone = methods.statistic(method, np.array([n - 1]), n)[0]
        if monotone <= self._decisions.critical_values[0]:
            cure = "" if method == "holm" else ", or the method 'holm'"
            warn(
                f"With {n} observations and {self._n_tested:,} variables, {method} could not have "
                f"rejected even a perfectly monotone variable at alpha = {self._settings.alpha:g}, "
                f"so finding nothing says nothing. Try more observations, fewer variables{cure}."
            )

    def _warn_if_liberal(self) -> None:
        bootstrap, alpha = self._plan.bootstrap, self._settings.alpha
        if self._settings.method != "bmb2" or bootstrap is None:
            return
        from ._math.bmb2_size import predicted_size

        n, p = self._plan.n, self._n_tested
        size = predicted_size(n, p, bootstrap.multipliers.shape[1], alpha)
        if size > _TOLERATED_SIZE * alpha:
            warn(
                f"bmb2 over-rejects at n = {n:,} and p = {p:,}: with independent variables its "
                f"true error rate is about {size:.2g}, not {alpha:g}. Use the method 'calibrated'."
            )
