"""The results table."""

from typing import Literal

import numpy as np

from .._util.arrays import to_host
from .result import StepdownResult


def strongest_first(result: StepdownResult, count: int | None = None) -> np.ndarray:
    """Positions by descending statistic, in input order among equals, and the untested last."""
    strength = to_host(result.xi) if result._statistics is None else result._statistics
    weakness = np.nan_to_num(-strength, nan=np.inf, copy=False)
    if count is None or count >= result.p:
        return np.argsort(weakness, kind="stable")
    (leading,) = np.nonzero(weakness <= np.partition(weakness, count)[count])
    return leading[np.argsort(weakness[leading], kind="stable")[:count]]


def result_columns(
    result: StepdownResult, fdr: Literal["bh", "by"] | None = None, count: int | None = None
) -> dict[str, np.ndarray]:
    """The table's columns on the host, for all variables or the strongest `count`."""
    order = strongest_first(result, count)
    columns = {
        "xi": result.xi,
        "statistic": result.statistics,
        "pvalue": result.pvalues,
        "pvalue_adjusted": result.pvalues_adjusted,
        "rejected": result.rejected,
        "step": result.step,
    }
    if result.look is not None:
        columns["look"] = result.look
    if fdr is not None:
        columns["qvalue"] = result.qvalues(fdr)
    variable = order if result.names is None else result.names[order]
    return {"variable": variable} | {name: to_host(v)[order] for name, v in columns.items()}
