"""From data to summary: what `run` and `demo` share."""

import argparse
from typing import Any

from .._api import stepdown
from .._files import Dataset
from .._sources import as_predictor, as_source
from .summary import RunSummary
from .ties import heavily_tied


def analyse(data: Dataset, keywords: dict[str, Any], args: argparse.Namespace) -> RunSummary:
    source = as_source(data.y)
    result = stepdown(data.x, source, names=data.names, **keywords)
    ties = heavily_tied(as_predictor(data.x, source), source, result)
    return RunSummary(result, data.x_name, data.notes, ties, args.fdr)
