"""`profiles`: what the findings look like."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ._math.profiles.adjustment import Adjustment
from ._math.profiles.fitter import CurveFitter, grid_for, unfitted
from ._math.summary import plotted_observations
from ._methods.design_basis import design_basis
from ._methods.planning import named_source, plan_ranks
from ._methods.settings import NanPolicy, Settings
from ._results.profiles import Profiles, with_gaps
from ._results.selection import positions_of
from ._sources import Design, Source, as_design
from ._util.arrays import dense

_CELLS = 2**19  # that are fitted at a time
_FEWEST_CELLS_A_VARIABLE = 512  # what its curve and its priors take, however small n is
_MOST_DRAWN_VALUES = 2**23


def profiles(
    x: Any,
    y: Any,
    variables: Any,
    *,
    covariates: Any = None,
    strata: Any = None,
    average_by: Any = None,
    axis: int = 0,
    nan_policy: NanPolicy = "raise",
    names: Sequence[Any] | np.ndarray | None = None,
    layer: str | None = None,
) -> Profiles:
    """Describe how some variables of `y` depend on `x`: direction, peak, trough and strength.

    It follows any method, and reads only these variables. Each gets a smooth curve along X, or a
    mean for each group, adjusted for the design. Profiles describe, and test nothing. Arguments
    not listed here are those of `stepdown`.

    Parameters
    ----------
    variables : names, positions or a mask
        Such as `["Per2", "Arntl"]`, `[7, 40]` or `result.rejected`.
    nan_policy : {"raise", "omit", "impute"}
        Under `"omit"` a variable with a missing value has no profile. Under `"impute"` it has
        that of its observed values.

    Returns
    -------
    Profiles

    Examples
    --------
    >>> import numpy as np
    >>> import hdindep_gpu as hd
    >>> hour = np.arange(24)
    >>> y = np.column_stack([np.exp(-hour / 9), np.cos(2 * np.pi * (hour - 8) / 24)])
    >>> hd.profiles(hour, y, ["decay", "rhythm"], names=["decay", "rhythm"])
    Profiles of 2 variables.
    variable  trend  peak  trough  explained
    decay     -1.00     0      23       1.00
    rhythm    -0.63     8      20       1.00
    """
    settings = Settings(seed=0, nan_policy=nan_policy)
    source = named_source(y, axis, layer, names)
    positions = positions_of(variables, source.names, source.p)
    design, source = as_design(
        x, source, nan_policy, covariates=covariates, strata=strata, average_by=average_by
    )
    # The test's own order, by stratum and by X, and its reasons to refuse a design.
    order = design_basis(design, plan_ranks(design, settings).order).order
    first = np.unique(design.x.codes, return_index=True)[1]  # an observation of each value of X
    codes, grid, fitter = _fitter_for(design, order, first)

    points = plotted_observations(np.argsort(codes, kind="stable"))
    thinning = max(1, -(-positions.size * (points.size + grid.size) // _MOST_DRAWN_VALUES))
    tile = source.read_variables(positions)
    width = max(1, _CELLS // max(source.n, _FEWEST_CELLS_A_VARIABLE))
    fits = [unfitted(0, grid.size, points.size)]
    for start in range(0, positions.size, width):
        values = dense(tile[start : start + width])[:, order].astype(np.float64)
        _apply_nan_policy(values, nan_policy, source, positions[start:])
        fit, drawn = fitter.fit(values), np.arange(-start % thinning, len(values), thinning)
        fits.append(fit._replace(curves=fit.curves[drawn], adjusted=fit.adjusted[drawn][:, points]))
    trend, explained, peak, trough, curves, adjusted = map(np.concatenate, zip(*fits, strict=True))

    levels = design.x.at(first).values
    shown = np.union1d(grid, codes[points])
    return Profiles(
        positions=positions,
        names=None if source.names is None else source.names[positions],
        trend=trend,
        peak=with_gaps(levels[grid], peak),
        trough=with_gaps(levels[grid], trough),
        explained=explained,
        _design=design.description,
        _shape=(order.size, source.p),
        _levels=levels[shown],
        _points=np.searchsorted(shown, codes[points]),
        _grid=np.searchsorted(shown, grid),
        _peaks=peak,
        _thinning=thinning,
        _y=adjusted,
        _curves=curves,
    )


def _fitter_for(
    design: Design, order: np.ndarray, first: np.ndarray
) -> tuple[np.ndarray, np.ndarray, CurveFitter]:
    """The codes of X in this order, those at which curves are evaluated, and the fitter."""
    kept = np.cumsum(~design.x.missing)[order] - 1
    x = design.x.factor()._replace(values=design.x.codes[kept])
    covariates = [one._replace(values=one.values[kept]) for one in design.covariates.values()]
    adjustment, grid = Adjustment(design.stratum[kept], covariates), grid_for(x)
    return x.values, grid, CurveFitter(x, design.x.factor().values[first], adjustment, grid)


def _apply_nan_policy(
    values: np.ndarray, nan_policy: NanPolicy, source: Source, positions: np.ndarray
) -> None:
    incomplete = np.isnan(values).any(axis=1)
    if nan_policy == "raise" and incomplete.any():
        raise ValueError(
            "y has missing values (NaN), first in variable "
            f"{source.label(positions[incomplete.argmax()])}. Set nan_policy to 'omit' to give "
            "such variables no profile, or to 'impute' to use their other values."
        )
    if nan_policy == "omit":
        values[incomplete] = np.nan
