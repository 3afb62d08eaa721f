"""What `profiles` returns. Like a result, it holds only arrays and built-in types."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args

import numpy as np

from .._util.checks import check_choice
from .._util.extras import require
from .._util.wording import count

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MEASURES = ("trend", "peak", "trough", "explained")
ProfilePlot: TypeAlias = Literal["auto", "curves", "heatmap"]
_PRINTED = 10


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Profiles:
    """The result of `profiles`: how each chosen variable depends on X.

    Its arrays are NumPy's, with a value for each variable in the order in which they were chosen.
    A variable that is constant, or omitted for missing values, has missing values here.

    Attributes
    ----------
    positions : ndarray
        The variables' positions in `y`.
    names : ndarray or None
        Their names.
    trend : ndarray
        Spearman's correlation with X; with a design, the partial one, of ranks within the strata.
        NaN if X has more than two categories and they have no order.
    peak, trough : ndarray
        The value of X at which the fitted curve is highest, and lowest. Dates stay dates, and
        categories labels.
    explained : ndarray
        The curve's share of the variance that the strata and covariates leave.
    """

    positions: np.ndarray
    names: np.ndarray | None
    trend: np.ndarray
    peak: np.ndarray
    trough: np.ndarray
    explained: np.ndarray
    _design: dict[str, Any]  # as `Design.description`
    _shape: tuple[int, int]  # n and p
    # The rest is for plots. Where that would be too much, it keeps every `_thinning`-th variable.
    _levels: np.ndarray  # distinct values of X, in order
    _points: np.ndarray  # the level of each plotted observation, ascending
    _grid: np.ndarray  # the levels at which the curves are known, ascending
    _peaks: np.ndarray  # places in the grid, or −1
    _thinning: int
    _y: np.ndarray  # (kept variables, points), less the effects of the design
    _curves: np.ndarray  # (kept variables, grid)

    def __len__(self) -> int:
        return self.positions.size

    def __repr__(self) -> str:
        from .text import aligned, design_used

        lines = [f"Profiles of {count(len(self), 'variable')}."]
        lines += design_used(self._design, self._shape[0])
        lines += aligned({name: values[:_PRINTED] for name, values in self._columns().items()})
        return "\n".join(lines + ["..."] * (len(self) > _PRINTED))

    def to_frame(self) -> "pd.DataFrame":
        """`trend`, `peak`, `trough` and `explained`, under the index of the results table."""
        pandas = require("pandas", "pandas", "to_frame()")
        return pandas.DataFrame(self._columns()).set_index("variable")

    def plot(
        self,
        variables: Any = None,
        *,
        kind: ProfilePlot = "auto",
        ax: Any = None,
        x_label: str | None = None,
    ) -> "Figure":
        """Plot the variables against X with Matplotlib. It needs no data.

        Parameters
        ----------
        variables : names, positions in `y` or a mask, optional
            Only these of the profiled variables.
        kind : {"auto", "curves", "heatmap"}
            Each variable's points and curve on its own scale, or a heat map of the curves in the
            order of their peaks. By default, curves for up to 12 variables and for those named
            here.
        ax : matplotlib.axes.Axes, optional
            Where to draw. Curves take one for each variable.
        x_label : str, optional
            What to call X. By default, its name.

        Returns
        -------
        matplotlib.figure.Figure
        """
        check_choice("kind", kind, get_args(ProfilePlot))
        require("matplotlib", "plot", "plot()")
        from .plots.profiles import plot

        return plot(self, variables, kind, ax, x_label)

    def _columns(self) -> dict[str, np.ndarray]:
        variable = self.positions if self.names is None else self.names
        return {"variable": variable} | {name: getattr(self, name) for name in MEASURES}


Profiles.__module__ = "hdindep_gpu"


def with_gaps(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """`values[index]`, with NaN, NaT or None where the index is −1."""
    kind = values.dtype.kind
    if index.size == 0 or index.min() >= 0:
        return values[index]
    exact = kind in "iu" and np.array_equal(values, values.astype(float).astype(values.dtype))
    dtype = values.dtype if kind in "fmM" else float if exact else object
    return np.append(values.astype(dtype), np.array([None], dtype))[index]
