"""What the command line says about a run, in words or as JSON."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._results import text
from .._results.result import StepdownResult
from .._results.table import result_columns
from .._util.arrays import to_host
from .._util.wording import count, quote
from .._version import __version__

_STRONGEST, _LISTED = 10, 5
_FIELDS = (
    *("n", "p", "n_tested", "n_dropped", "method", "alpha", "block_size", "seed"),
    *("device", "engine", "statistic", "critical_value", "pvalue", "reject"),
)


@dataclass(frozen=True)
class RunSummary:
    result: StepdownResult
    x_name: str
    notes: Sequence[str]  # how the data was understood
    heavy_ties: Sequence[str]  # which of "X" and "the variables" have them
    fdr: Literal["bh", "by"] | None

    def in_words(self) -> str:
        result = self.result
        paragraphs = (
            self.reading(),
            [text.decision(result), text.global_test(result), *self.caveats()],
            text.strongest_variables(result, _STRONGEST),
            [text.settings(result)],
        )
        return "\n\n".join("\n".join(lines) for lines in paragraphs)

    def reading(self) -> list[str]:
        lines = [*self.notes, *text.data_used(self.result)]
        untested = np.flatnonzero(np.isnan(to_host(self.result.xi)))
        if untested.size:
            lines.append(f"Left untested: {listed(self.result.names, untested)}.")
        return lines

    def caveats(self) -> list[str]:
        error = text.monte_carlo_error(self.result)
        lines = ["\n".join(error)] if error else []
        if self.heavy_ties:
            lines.append(
                f"There are heavy ties in {' and in '.join(self.heavy_ties)}. They are broken at "
                "random, so the selection also varies with the seed in a way that no number of "
                "draws removes. The error rate is not affected."
            )
        if self.fdr:
            procedure = "Benjamini-" + {"bh": "Hochberg", "by": "Yekutieli"}[self.fdr]
            lines.append(
                f"At a false discovery rate of {self.result.alpha:g} ({procedure}): "
                f"{count(self._n_discoveries(), 'variable')}."
            )
        return lines

    def as_json(self, warned: Sequence[str]) -> str:
        result = self.result
        top = result_columns(result, self.fdr, min(_STRONGEST, result.n_tested))
        rows = zip(*(column.tolist() for column in top.values()), strict=True)
        summary = {name: _finite(getattr(result, name)) for name in _FIELDS} | {
            "n_resamples": result.null_distribution.shape[0],
            "n_rejected": text.n_rejected(result),
            "n_rejected_range": text.selection_range(result),
            "heavy_ties": bool(self.heavy_ties),
            "fdr": self.fdr,
            "n_discoveries": self._n_discoveries() if self.fdr else None,
            "strongest": [dict(zip(top, map(_finite, row), strict=True)) for row in rows],
            "x": self.x_name,
            "notes": list(self.notes),
            "warnings": list(warned),
            "version": __version__,
        }
        return json.dumps(summary, indent=2, allow_nan=False, default=str)

    def _n_discoveries(self) -> int:
        assert self.fdr
        return int(np.sum(to_host(self.result.qvalues(self.fdr)) <= self.result.alpha))


def listed(names: np.ndarray | None, positions: np.ndarray) -> str:
    """The first few of these variables, by name or else by position, and how many follow."""
    first = positions[:_LISTED]
    shown = ", ".join(map(str, first) if names is None else map(quote, names[first]))
    more = positions.size - first.size
    return f"{shown} and {more:,} more" if more else shown


def _finite(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value
