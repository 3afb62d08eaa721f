"""A result in plain words."""

import math

import numpy as np

from .._util.arrays import to_host
from .._util.wording import count
from .result import IndependenceResult, StepdownResult
from .table import result_columns

_WIDE_RANGE = 0.1  # as a share of the selection
_LONGEST_NAME = 40


def describe(result: IndependenceResult) -> str:
    lines = [decision(result), global_test(result), *data_used(result), settings(result)]
    if isinstance(result, StepdownResult):
        lines += ["", *strongest_variables(result, 5)]
    return "\n".join(lines)


def n_rejected(result: StepdownResult) -> int:
    return int(np.count_nonzero(to_host(result.rejected)))


def decision(result: IndependenceResult) -> str:
    tested, level = count(result.n_tested, "variable"), f"alpha = {result.alpha:g}"
    if not result.reject:
        return f"No evidence that any of {tested} depends on X ({level})."
    if not isinstance(result, StepdownResult):
        return f"At least one of {tested} depends on X ({level})."
    found = n_rejected(result)
    return f"{found:,} of {tested} depend{'s' * (found == 1)} on X (family-wise {level})."


def global_test(result: IndependenceResult) -> str:
    return (
        f"Largest statistic {result.statistic:.3f}, critical value {result.critical_value:.3f}, "
        f"p-value {result.pvalue:.3g}."
    )


def data_used(result: IndependenceResult) -> list[str]:
    lines = [f"n = {count(result.n, 'observation')}, p = {count(result.p, 'variable')}."]
    if result.n_dropped:
        lines.append(f"Dropped: {count(result.n_dropped, 'observation')} with missing X.")
    if constant := result.p - result.n_tested - result._n_incomplete:
        lines.append(f"Not tested: {count(constant, 'constant variable')}.")
    if result._n_incomplete:
        lines.append(f"Not tested: {count(result._n_incomplete, 'variable')} with missing values.")
    return lines


def settings(result: IndependenceResult) -> str:
    bootstrap = ""
    if result.block_size is not None:
        bootstrap = f", {result.null_distribution.shape[0]:,} draws, block size {result.block_size}"
    return (
        f"Method {result.method}{bootstrap}, seed {result.seed}; "
        f"{result.engine} engine on {result.device}."
    )


def selection_range(result: StepdownResult) -> tuple[int, int]:
    """The numbers selected at the two ends of a 95% interval for an adjusted p-value of α."""
    n_resamples, alpha = result.null_distribution.shape[0], result.alpha
    error = 1.96 * math.sqrt(alpha * (1 - alpha) / n_resamples) if n_resamples else 0
    adjusted = to_host(result.pvalues_adjusted)
    return int(np.sum(adjusted <= alpha - error)), int(np.sum(adjusted <= alpha + error))


def monte_carlo_error(result: StepdownResult) -> list[str]:
    n_resamples = result.null_distribution.shape[0]
    if n_resamples == 0:
        return []
    low, high = selection_range(result)
    if low == high:
        return ["The bootstrap's Monte Carlo error leaves this count as it is (95% range)."]
    lines = [f"The bootstrap's Monte Carlo error allows {low:,} to {high:,} (95% range)."]
    if high - low > _WIDE_RANGE * n_rejected(result):
        lines.append(f"That is wide. More draws narrow it: --n-resamples {10 * n_resamples + 9}")
    return lines


def strongest_variables(result: StepdownResult, most: int) -> list[str]:
    top = result_columns(result, count=min(most, result.n_tested))
    names = [_printable(name) for name in top["variable"]]
    width = max(len("variable"), *map(len, names))
    lines = [f"{'variable':<{width}}  {'xi':>6}  {'p-value':>9}  {'adjusted':>9}  rejected"]
    for name, xi, pvalue, adjusted, rejected in zip(
        names, top["xi"], top["pvalue"], top["pvalue_adjusted"], top["rejected"], strict=True
    ):
        lines.append(
            f"{name:<{width}}  {xi:6.3f}  {probability(pvalue):>9}  {probability(adjusted):>9}  "
            f"{'yes' if rejected else 'no'}"
        )
    return lines


def probability(value: float) -> str:
    return f"{value:.3g}" if value >= 1e-300 else "<1e-300"


def _printable(name: object) -> str:
    text = "".join(c if c.isprintable() else " " for c in str(name))
    return text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 3] + "..."
