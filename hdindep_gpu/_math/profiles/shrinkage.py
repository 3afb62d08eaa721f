"""How smooth each variable's curve is.

Each direction's coefficient has a normal prior whose variance fades with its frequency. The priors
of a grid are weighed by their marginal likelihood, for each variable. So a trend stays a line, and
a narrow bump keeps its detail.
"""

import numpy as np

from .adjustment import NEGLIGIBLE
from .directions import Directions

_PRIOR_SIZES, _PRIOR_WIDTHS = np.geomspace(0.1, 1e7, 17), np.geomspace(0.5, 128, 17)
# The log likelihood that a degree of freedom costs, and what each unit of excess kurtosis adds.
_PRICE, _PRICE_OF_KURTOSIS, _MOST_KURTOSIS = 0.12, 0.1, 10
# A curve is taken as monotone if that moves it by under this share of its sum of squares, held
# between these multiples of the noise's variance.
_RIPPLE_SHARE, _RIPPLE_LIMITS = 0.004, (0.5, 6)


def shrinkage(values: np.ndarray, directions: Directions, degrees_of_freedom: int) -> np.ndarray:
    """(variables, K): the share of each coefficient to keep, for adjusted values of length 1."""
    fading = (1 + (directions.frequencies / _PRIOR_WIDTHS[:, None]) ** 4) ** -2
    prior = np.multiply.outer(_PRIOR_SIZES, fading).reshape(-1, directions.frequencies.size)
    kept = prior / (1 + prior)  # (priors, K)
    kept[:, 0] = 1  # the line
    coefficients = values @ directions.columns
    unexplained = np.maximum(1 - coefficients**2 @ kept.T, NEGLIGIBLE)
    complexity = np.log1p(prior[:, 1:]).sum(axis=1)
    evidence = -(complexity + (degrees_of_freedom - 1) * np.log(unexplained)) / 2

    # Noise that sits in a few observations, as in sparse counts, passes for fine detail.
    residuals = values - (coefficients * (_posterior(evidence) @ kept)) @ directions.columns.T
    price = _PRICE + _PRICE_OF_KURTOSIS * np.clip(_excess_kurtosis(residuals), 0, _MOST_KURTOSIS)
    return _posterior(evidence - price[:, None] * kept.sum(axis=1)) @ kept


def _posterior(evidence: np.ndarray) -> np.ndarray:
    weights = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    return weights / weights.sum(axis=1, keepdims=True)


def _excess_kurtosis(residuals: np.ndarray) -> np.ndarray:
    squares = residuals**2
    return np.mean(squares**2, axis=1) / np.maximum(squares.mean(axis=1) ** 2, 1e-300) - 3


def without_ripples(curves: np.ndarray, noise: np.ndarray, n: int) -> np.ndarray:
    """Curves that are all but monotone become so, and then peak at an end and not on a ripple.

    `noise` is each variable's variance about its curve.
    """
    sign = np.where(curves.argmax(axis=1) > curves.argmin(axis=1), 1, -1)[:, None]
    above = np.maximum.accumulate(sign * curves, axis=1)
    below = np.minimum.accumulate((sign * curves)[:, ::-1], axis=1)[:, ::-1]
    tilt = NEGLIGIBLE * np.linspace(-1, 1, curves.shape[1])  # so that no stretch is level
    monotone = sign * ((above + below) / 2 + tilt)
    allowed = _RIPPLE_SHARE * n * curves.var(axis=1)
    allowed = np.clip(allowed, *np.multiply.outer(_RIPPLE_LIMITS, noise))
    near = n * np.mean((curves - monotone) ** 2, axis=1) <= allowed
    return np.where(near[:, None], monotone, curves)
