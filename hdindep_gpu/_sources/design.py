"""The study design: X, and what else is known of each observation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .base import Source
from .predictor import Predictor, as_predictor


@dataclass(frozen=True)
class Design:
    x: Predictor


def as_design(x: Any, source: Source, nan_policy: str) -> tuple[Design, Source]:
    predictor = as_predictor(x, source)
    if nan_policy == "raise" and predictor.n_missing:
        raise ValueError(
            f"X is missing for {predictor.n_missing:,} of {predictor.size:,} observations, first "
            f"at position {np.argmax(predictor.missing)}. Set nan_policy to 'omit' or 'impute': "
            "both drop those observations."
        )
    return Design(predictor), source
