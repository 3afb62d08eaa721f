"""The plots of all variables at once. Each draws only the points that could be told apart."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter, MaxNLocator, NullLocator, StrMethodFormatter
from scipy import special

from ..._math.pvalue import xi_pvalue
from ..._util.arrays import to_host
from ..result import IndependenceResult
from .style import FOUND, FOUND_LATER, NOT_FOUND, THRESHOLD, add_legend, dots, finish
from .thresholds import steps_of, xi_thresholds

_CELLS = 256  # along each axis: under half a dot's width
_QQ_POINTS = 4000
_FAR = 3  # spans of the null distribution, beyond which a value would squash it flat


def draw_bootstrap(ax: Axes, result: IndependenceResult) -> None:
    draws = to_host(result.null_distribution)
    counts, edges = np.histogram(draws, bins=min(60, math.isqrt(draws.size) + 1))
    ax.stairs(counts, edges, fill=True, color=NOT_FOUND)
    top, reach = counts.max(), _FAR * (edges[-1] - edges[0])
    label = f"critical value {result.critical_value:.2f}"
    ax.plot([result.critical_value] * 2, [0, top], "--", color=THRESHOLD, lw=1.2, label=label)
    label = f"observed {result.statistic:.2f}"
    if edges[0] - reach <= result.statistic <= edges[-1] + reach:
        ax.plot([result.statistic] * 2, [0, top], color=FOUND, lw=2, label=label)
    else:
        edge, arrow = (1, ">") if result.statistic > edges[-1] else (0, "<")
        label += ", off the scale"
        ax.plot(edge, 0.3, arrow, color=FOUND, transform=ax.transAxes, clip_on=False, label=label)
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    finish(ax, "Bootstrap distribution", "largest statistic", "draws")
    add_legend(ax)


def draw_xi(ax: Axes, result: IndependenceResult) -> None:
    xi, thresholds = to_host(result.xi), xi_thresholds(result)
    tested = np.flatnonzero(~np.isnan(xi))
    steps = steps_of(xi[tested], thresholds)
    for colour, name, members in _groups(steps):
        shown = tested[members][_one_per_cell(tested[members], xi[tested[members]])]
        label = f"{np.count_nonzero(members):,} {name}" if colour != NOT_FOUND else None
        size = _dot_size(int(members.sum()))
        ax.plot(shown, xi[shown], **dots(colour, size), label=label, rasterized=shown.size > 1000)

    first, *later = thresholds
    ax.axhline(first, color=THRESHOLD, ls="--", lw=1.2, label=f"step 1: {first:.3f}")
    for step, threshold in enumerate(later, 2):
        label = f"step {step}: {threshold:.3f}" if step == thresholds.size else None
        ax.axhline(threshold, color=THRESHOLD, lw=0.9 if label else 0.4, label=label)

    margin = max(0.5, 0.03 * result.p)
    ax.set_xlim(-margin, result.p - 1 + margin)
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    finish(ax, "ξ and each step's threshold", "variable, in input order", "ξ")
    add_legend(ax, columns=2)


def draw_qq(ax: Axes, result: IndependenceResult) -> None:
    count = result.n_tested
    ranks = np.unique(np.geomspace(1, count, _QQ_POINTS).round().astype(np.int64))
    xi = -np.sort(-to_host(result.xi))[ranks - 1]  # NaN sorts last
    expected = -np.log10(ranks / (count + 1))
    observed = -xi_pvalue(xi, result.n, log=True) / math.log(10)

    # The k-th smallest of independent uniform p-values has a beta distribution.
    few = np.unique(np.geomspace(1, count, 100).round())
    band = -np.log10(special.betaincinv(few, count + 1 - few, [[0.025], [0.975]]))
    line = -np.log10(few / (count + 1))
    ax.fill_between(line, *band, color=NOT_FOUND, alpha=0.3, lw=0, label="95% band of pure noise")
    ax.plot(line, line, color="0.35", lw=0.8)
    for colour, _, members in _groups(steps_of(xi, xi_thresholds(result))):
        ax.plot(expected[members], observed[members], **dots(colour, 4), rasterized=count > 1000)

    ax.set_xlim(-0.04 * line[0], 1.05 * line[0])
    y_label, knee = "observed −log₁₀ p", math.ceil(band.max())
    if observed.max() > _FAR * knee:
        _compress_above(ax, knee, observed.max())
        y_label += f"\n(log scale above {knee})"
    finish(ax, "QQ plot of the marginal p-values", "expected −log₁₀ p", y_label)
    add_legend(ax)


def _groups(steps: np.ndarray) -> list[tuple[str, str, np.ndarray]]:
    """The colour, name and members of each kind of outcome that occurs, in drawing order."""
    groups = [
        (NOT_FOUND, "not found", steps == 0),
        (FOUND, "found in step 1", steps == 1),
        (FOUND_LATER, "found later", steps > 1),
    ]
    return [group for group in groups if group[2].any()]


def _one_per_cell(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The index of one point in each occupied cell of a fine grid, so no outlier is lost."""
    column, row = (((v - v.min()) / (np.ptp(v) or 1) * _CELLS).astype(np.intp) for v in (x, y))
    grid = np.full((_CELLS + 1, _CELLS + 1), -1)
    grid[column, row] = np.arange(x.size)
    return grid[grid >= 0]


def _dot_size(count: int) -> float:
    return float(np.interp(math.log10(count), [1, 4], [5, 2.2]))


def _compress_above(ax: Axes, knee: int, top: float) -> None:
    """Keep the diagonal readable under p-values as small as 1e-20000."""
    decades = math.log10(top / knee)
    ax.set_yscale("symlog", linthresh=knee, linscale=0.7 * decades)
    steps = (1, 2, 5) if decades < 1.5 else (1,)
    upper = [step * 10**power for power in range(1, 10) for step in steps]
    ax.set_yticks([0, knee / 2, knee, *(tick for tick in upper if 1.5 * knee < tick < 1.2 * top)])
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.set_ylim(-0.1 * knee, top * 10 ** (0.05 * decades))
    ax.axhline(knee, color=NOT_FOUND, lw=0.6, ls=":")
