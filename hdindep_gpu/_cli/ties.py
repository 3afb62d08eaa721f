"""Whether ties are common enough for their random breaking to move the selection."""

import numpy as np

from .._math.arrays import to_host
from .._results import StepdownResult
from .._sources import Predictor, Source

_TIED_NEIGHBOURS_IN_X = 0.1  # each one reorders the terms of ξ
_TIED_PAIRS_IN_Y = 0.05  # a tie matters in Y only as far as it can move a rank
_HEAVILY_TIED_VARIABLES = 0.1
_SAMPLED_CELLS = 2**16
_SAMPLED_PLACES = 4


def heavily_tied(x: Predictor, source: Source, result: StepdownResult) -> list[str]:
    """Which of X and the variables have heavy ties. The variables are judged by a sample."""
    places = []
    if 1 - np.unique(x.keys).size / x.keys.size > _TIED_NEIGHBOURS_IN_X:
        places.append("X")
    if np.mean(_tied_pairs(source, result) > _TIED_PAIRS_IN_Y) > _HEAVILY_TIED_VARIABLES:
        places.append("the variables")
    return places


def _tied_pairs(source: Source, result: StepdownResult) -> np.ndarray:
    """For a sample of tested variables, the chance that two of their observations are equal."""
    tested = ~np.isnan(to_host(result.xi))
    positions = np.flatnonzero(tested)
    width = min(64, max(1, _SAMPLED_CELLS // source.n))
    shares = []
    for start in np.unique(positions[:: -(-positions.size // _SAMPLED_PLACES)]).tolist():
        stop = min(start + width, source.p)
        for values in to_host(source.read(start, stop))[tested[start:stop]]:
            counts = np.unique(values, return_counts=True)[1]
            shares.append(np.sum(counts * (counts - 1)) / (source.n * (source.n - 1)))
    return np.array(shares)
