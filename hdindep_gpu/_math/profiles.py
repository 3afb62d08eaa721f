"""The curve that a variable follows along X, after the strata and covariates.

A few groups get their means. Any other X gets a line plus the test's cosines of its rank, and the
cosines are shrunk: they are turned into orthonormal directions of rising roughness (Demmler and
Reinsch 1975), each with a normal prior whose variance falls with that roughness. The priors of a
grid are weighed by their marginal likelihood, for each variable. So a trend stays a line, and a
narrow bump keeps its detail. Cosines alone are flat at both ends, and would ripple along a trend.

Each row of a matrix is a variable. Its observations are in the order of their strata.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .smooth.basis import Factor, fitted, nuisance_columns, rank_fractions

_MOST_GROUPS = 5  # values of an ordered X that get their own means, if they are replicated
_MOST_COSINES, _LARGEST_BASIS = 128, 2**23
_GRID_SIZE, _KNOTS = 256, 5
_REFERENCE_FREQUENCY = 16  # its roughness counts as 1, which keeps the eigenproblem well scaled
_NEGLIGIBLE = 1e-9
_PRIOR_SIZES, _PRIOR_WIDTHS = np.geomspace(0.1, 1e7, 17), np.geomspace(0.5, 128, 17)
# A curve is taken as monotone if that moves it by under this share of its sum of squares, held
# between these multiples of the noise's variance.
_RIPPLE_SHARE, _RIPPLE_LIMITS = 0.004, (0.5, 6)
_END_ERRORS = 1.5  # standard errors, by which an end must pass a summit inside the range
# The log likelihood that a degree of freedom costs, and what each unit of excess kurtosis adds.
_PRICE, _PRICE_OF_KURTOSIS, _MOST_KURTOSIS = 0.05, 0.1, 10
_FENCE = 3  # interquartile ranges beyond the quartiles: Tukey's "far out"
_CLEARLY_BETTER = 1.25


class Fit(NamedTuple):
    trend: np.ndarray  # (variables,)
    explained: np.ndarray  # (variables,)
    peak: np.ndarray  # (variables,): a place in the grid, or −1
    trough: np.ndarray
    curves: np.ndarray  # (variables, grid)
    adjusted: np.ndarray  # (variables, n): the values, less the effects of the design


def grid_for(x: Factor) -> np.ndarray:
    """The codes of X at which curves are evaluated: all of them, or some at even ranks."""
    codes = np.unique(x.values)
    if x.unordered or codes.size <= _GRID_SIZE:
        return codes
    by_rank = np.quantile(x.values, np.linspace(0, 1, _GRID_SIZE), method="nearest")
    by_value = np.quantile(codes, np.linspace(0, 1, _GRID_SIZE // 4), method="nearest")
    return np.union1d(by_rank, by_value)  # the second, for when most observations share a value


def unfitted(count: int, grid: int, n: int) -> Fit:
    trend, explained = np.full((2, count), np.nan)
    peak, trough = np.full((2, count), -1)
    curves, adjusted = np.full((count, grid), np.nan), np.full((count, n), np.nan)
    return Fit(trend, explained, peak, trough, curves, adjusted)


class CurveFitter:
    def __init__(
        self,
        x: Factor,
        scale: np.ndarray,
        stratum: np.ndarray,
        covariates: Sequence[Factor],
        grid: np.ndarray,
    ) -> None:
        """`x` and `grid` hold codes, `scale` the number for each code, and `stratum` ascends."""
        self._x, self._scale, self._covariates, self._grid = x, scale, covariates, grid
        _, self._stratum, sizes = np.unique(stratum, return_inverse=True, return_counts=True)
        self._edges = np.append(0, np.cumsum(sizes))
        self._nuisance = nuisance_columns(covariates, self._edges)
        self._free = stratum.size - sizes.size - self._nuisance.shape[1]
        self._levels, level = np.unique(x.values, return_inverse=True)
        replicated = self._levels.size <= min(_MOST_GROUPS, level.size // 2)
        self._grouped = x.unordered or replicated
        self._x_ranks = self._residuals(self._ranks(level[None]))[0]

        shapes, roughness = self._shapes(level)
        observed = shapes[level]
        left = self._residuals(observed.T)
        weights, self._frequencies = _smoothest_first(left @ left.T / (level.size / 2), roughness)
        weights /= np.sqrt(level.size / 2)
        self._directions = left.T @ weights  # (n, K), orthonormal
        # (levels, K): the same functions of X, with nothing taken out but their mean
        self._functions = (shapes - observed.mean(axis=0)) @ weights
        self._level = level

    def fit(self, values: np.ndarray) -> Fit:
        """For (variables, n) float64 values. Each is fitted to the observations that it has."""
        missing = np.isnan(values)
        if not missing.any():
            return self._fit_complete(values)
        fit = unfitted(len(values), self._grid.size, values.shape[1])
        alike: dict[bytes, list[int]] = {}
        for row, pattern in enumerate(missing):
            alike.setdefault(pattern.tobytes(), []).append(row)
        for rows in alike.values():
            present = ~missing[rows[0]]
            if np.unique(self._x.values[present]).size < 2:
                continue
            *measures, adjusted = self._at(present)._fit_complete(values[np.ix_(rows, present)])
            for whole, part in zip(fit, measures, strict=False):
                whole[rows] = part
            fit.adjusted[np.ix_(rows, present)] = adjusted
        return fit

    def _at(self, present: np.ndarray) -> "CurveFitter":
        if present.all():
            return self
        x, *covariates = (
            f._replace(values=f.values[present]) for f in (self._x, *self._covariates)
        )
        return CurveFitter(x, self._scale, self._stratum[present], covariates, self._grid)

    def _shapes(self, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(levels, K) functions of X, and the (K,) integrals of their squared curvature."""
        if self._grouped:
            return np.eye(self._levels.size), np.ones(self._levels.size)
        u = np.empty(self._levels.size)
        u[level] = rank_fractions(level)
        u = _evened(u, self._scale[self._levels], level.size)
        most = min(_MOST_COSINES, max(32, _LARGEST_BASIS // level.size))
        k = np.arange(1, 1 + min(most, u.size - 2, 2 * self._free // 3))
        shapes = np.column_stack((u, np.cos(np.pi * k * u[:, None])))
        return shapes, (np.array([0, *k]) / _REFERENCE_FREQUENCY) ** 4

    def _fit_complete(self, values: np.ndarray) -> Fit:
        if self._free < 2 or self._frequencies.size == 0:
            return unfitted(len(values), self._grid.size, values.shape[1])
        standard, centre, scale = _standardised(values)
        coefficients, explained, *spread = smooth = self._smooth(standard)

        # A few wild values would own the curve, though the test, of ranks, hardly saw them.
        rows, tamed = _tamed(values)
        rescaled = _standardised(tamed)
        again = self._smooth(rescaled[0])
        better = again[1] > _CLEARLY_BETTER * explained[rows]
        for whole, part in zip(
            (standard, centre, scale, *smooth), (*rescaled, *again), strict=True
        ):
            whole[rows[better]] = part[better]

        mean = standard.mean(axis=1, keepdims=True)
        curves, peak, trough = self._on_grid(coefficients, *spread)
        curves, adjusted = centre + scale * (curves + mean), values
        if self._edges.size == 2 and not self._covariates:
            curves[(curves < 0) & (centre >= scale)] = 0  # no count is negative
        else:
            rest = standard - (coefficients @ self._functions.T)[:, self._level]
            adjusted = values - scale * (fitted(rest, self._edges, self._nuisance) - mean)
        flat = np.isnan(explained)
        curves[flat], peak[flat], trough[flat] = np.nan, -1, -1
        trend = np.where(flat, np.nan, self._trend(values))
        return Fit(trend, explained, peak, trough, curves, adjusted)

    def _smooth(self, values: np.ndarray) -> tuple[np.ndarray, ...]:
        """The (variables, K) coefficients, the share explained, the variance of the noise, and
        the share of each coefficient that was kept."""
        left = self._residuals(values)
        total, coefficients = np.vecdot(left, left), left @ self._directions
        varies = total > _NEGLIGIBLE**2 * np.vecdot(values, values)
        total = np.where(varies, total, 1)
        shares = coefficients**2 / total[:, None]
        kept = np.ones_like(shares)
        if not self._grouped:
            # Noise that sits in a few observations, as in sparse counts, passes for fine detail.
            kept = self._shrinkage(shares, np.zeros(len(shares)))
            excess = _excess_kurtosis(left - (coefficients * kept) @ self._directions.T)
            price = _PRICE + _PRICE_OF_KURTOSIS * np.clip(excess, 0, _MOST_KURTOSIS)
            kept = self._shrinkage(shares, price)
        explained = np.clip(np.vecdot(shares, kept * (2 - kept)), 0, 1)
        noise = total * (1 - explained) / np.maximum(self._free - kept.sum(axis=1), 1)
        return coefficients * kept, np.where(varies, explained, np.nan), noise, kept

    def _shrinkage(self, shares: np.ndarray, price: np.ndarray) -> np.ndarray:
        """How much of each coefficient to keep, given each one's share of the variance."""
        fading = (1 + (self._frequencies / _PRIOR_WIDTHS[:, None]) ** 4) ** -2
        prior = np.multiply.outer(_PRIOR_SIZES, fading).reshape(-1, self._frequencies.size)
        kept = prior / (1 + prior)
        kept[:, 0] = 1  # the line
        unexplained = np.maximum(1 - shares @ kept.T, _NEGLIGIBLE)
        evidence = (
            -(np.log1p(prior[:, 1:]).sum(axis=1) + (self._free - 1) * np.log(unexplained)) / 2
        )
        evidence -= price[:, None] * kept.sum(axis=1)
        weights = np.exp(evidence - evidence.max(axis=1, keepdims=True))
        return weights @ kept / weights.sum(axis=1, keepdims=True)

    def _on_grid(
        self, coefficients: np.ndarray, noise: np.ndarray, kept: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The (variables, grid) curves, NaN where X was not observed; their peaks and troughs."""
        known = (self._levels[0] <= self._grid) & (self._grid <= self._levels[-1])
        if self._grouped:
            known = np.isin(self._grid, self._levels)
        (places,) = np.nonzero(known)
        curves = np.full((len(coefficients), self._grid.size), np.nan)
        if places.size == 0:
            return curves, np.full(len(curves), -1), np.full(len(curves), -1)
        at = self._grid[places]
        functions = np.array([np.interp(at, self._levels, one) for one in self._functions.T])
        heights = coefficients @ functions
        peak, trough = heights.argmax(axis=1), heights.argmin(axis=1)
        if not self._grouped:
            rising = peak > trough
            doubt = _END_ERRORS * np.sqrt(noise[:, None] * (kept @ functions[:, [0, -1]] ** 2))
            peak, trough = _summit(heights, doubt), _summit(-heights, doubt)
            monotone, n = _nearest_monotone(heights, rising), self._level.size
            ripple = _RIPPLE_SHARE * n * heights.var(axis=1)
            ripple = np.clip(ripple, *np.multiply.outer(_RIPPLE_LIMITS, noise))
            near = n * np.mean((heights - monotone) ** 2, axis=1) <= ripple
            heights[near] = monotone[near]
            peak[near], trough[near] = np.where(rising[near], [[-1], [0]], [[0], [-1]])
        curves[:, places] = heights
        return curves, places[peak], places[trough]

    def _trend(self, values: np.ndarray) -> np.ndarray:
        if self._x.unordered and self._grid.size > 2:
            return np.full(len(values), np.nan)
        ranks = self._residuals(self._ranks(values))
        lengths = np.linalg.norm(ranks, axis=1) * np.linalg.norm(self._x_ranks)
        return np.clip(
            ranks @ self._x_ranks / np.where(lengths > _NEGLIGIBLE, lengths, np.nan), -1, 1
        )

    def _ranks(self, values: np.ndarray) -> np.ndarray:
        """Mid-ranks within the strata, as fractions of their sizes."""
        from scipy.stats import rankdata

        ranks = rankdata(values, axis=1)
        if self._edges.size > 2:
            ranks = rankdata(ranks + self._stratum * ranks.shape[1], axis=1)
        return (ranks - self._edges[self._stratum]) / (np.diff(self._edges)[self._stratum] + 1)

    def _residuals(self, values: np.ndarray) -> np.ndarray:
        return values - fitted(values, self._edges, self._nuisance)


def _evened(u: np.ndarray, x: np.ndarray, n: int) -> np.ndarray:
    """The rank fractions of X's values without their chance steps, which would kink a curve."""
    from scipy.interpolate import PchipInterpolator

    place = _standardised(x[None].astype(np.float64))[0][0]
    knots = np.unique(np.searchsorted(u, np.linspace(u[0], u[-1], _KNOTS)))
    if not np.isfinite(x).all() or np.diff(place[knots]).min() < _NEGLIGIBLE:
        return u
    return np.clip(PchipInterpolator(place[knots], u[knots])(place), u - n**-0.5, u + n**-0.5)


def _smoothest_first(gram: np.ndarray, roughness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weights that make the shapes orthonormal, and each result's half periods along X."""
    from scipy import linalg

    fidelity, vectors = linalg.eigh(gram, gram + np.diag(roughness + _NEGLIGIBLE**1.5))
    (order,) = np.nonzero(fidelity > 100 * _NEGLIGIBLE)
    fidelity, vectors = fidelity[order[::-1]], vectors[:, order[::-1]]
    frequencies = _REFERENCE_FREQUENCY * np.maximum(1 / fidelity - 1, 0) ** 0.25
    return vectors / np.sqrt(fidelity), frequencies


def _standardised(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Values from −1 to 1, and their centres and scales. Infinities count as the extremes."""
    finite = np.isfinite(values)
    low = values.min(axis=1, keepdims=True, where=finite, initial=np.inf)
    high = values.max(axis=1, keepdims=True, where=finite, initial=-np.inf)
    low, high = np.where(low <= high, [low, high], 0)
    centre, scale = low / 2 + high / 2, np.where(low < high, high / 2 - low / 2, 1)
    return np.clip((values - centre) / scale, -1, 1), centre, scale


def _tamed(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that have far outliers, and their values with those pulled in."""
    low, high = np.quantile(values, [0.25, 0.75], axis=1, keepdims=True, method="nearest")
    with np.errstate(over="ignore", invalid="ignore"):
        reach = _FENCE * (high - low)
        tamed = np.clip(values, low - reach, high + reach)
    (rows,) = np.nonzero(
        (reach > 0)[:, 0] & np.isfinite(reach)[:, 0] & (tamed != values).any(axis=1)
    )
    return rows, tamed[rows]


def _excess_kurtosis(residuals: np.ndarray) -> np.ndarray:
    squares = residuals**2
    return np.mean(squares**2, axis=1) / np.maximum(squares.mean(axis=1) ** 2, 1e-300) - 3


def _nearest_monotone(curves: np.ndarray, rising: np.ndarray) -> np.ndarray:
    """Halfway between the lowest monotone curve above each, and the highest one below it."""
    sign = np.where(rising, 1, -1)[:, None]
    above = np.maximum.accumulate(sign * curves, axis=1)
    below = np.minimum.accumulate((sign * curves)[:, ::-1], axis=1)[:, ::-1]
    return sign * (above + below) / 2


def _summit(curves: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """The highest local maximum, after the two ends, which are least known, lose their `doubt`."""
    padded = np.pad(curves, ((0, 0), (1, 1)), constant_values=-np.inf)
    heights = np.where((curves >= padded[:, :-2]) & (curves >= padded[:, 2:]), curves, -np.inf)
    heights[:, [0, -1]] -= doubt
    return heights.argmax(axis=1)
