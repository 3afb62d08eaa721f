"""From data to summary: what `run` and `demo` share."""

import argparse
from typing import Any

from .._api import stepdown
from .._read import Dataset
from .summary import RunSummary


def analyse(data: Dataset, keywords: dict[str, Any], args: argparse.Namespace) -> RunSummary:
    result = stepdown(data.x, data.y, names=data.names, **keywords)
    return RunSummary(result, data.x_name, data.notes, result._heavy_ties, args.fdr)
