"""Whether ties are common enough for their random breaking to move the selection."""

import numpy as np

from .._math.arrays import to_host
from .._results import StepdownResult
from .._sources import Predictor, Source
from .._sources.base import tied_share

_TIED_NEIGHBOURS_IN_X = 0.1  # each one reorders the terms of ξ
_TIED_PAIRS_IN_Y = 0.05  # a tie matters in Y only as far as it can move a rank
_HEAVILY_TIED_VARIABLES = 0.1


def heavily_tied(x: Predictor, source: Source, result: StepdownResult) -> list[str]:
    """Which of X and the variables have heavy ties. The variables are judged by a sample."""
    places = []
    if 1 - np.unique(x.keys).size / x.keys.size > _TIED_NEIGHBOURS_IN_X:
        places.append("X")
    if np.mean(_tied_pairs(source, result) > _TIED_PAIRS_IN_Y) > _HEAVILY_TIED_VARIABLES:
        places.append("the variables")
    return places


def _tied_pairs(source: Source, result: StepdownResult) -> np.ndarray:
    """Of the sampled variables that were tested, or if there are none, of the strongest."""
    xi = to_host(result.xi)
    shares = [share for at, share in source.tied_pairs().items() if not np.isnan(xi[at])]
    return np.array(shares or [tied_share(values) for values in result._examples["y"]])
