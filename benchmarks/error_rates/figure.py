"""Draw the sizes in a file of cells, as `python -m benchmarks.error_rates --csv` writes it."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hdindep_gpu.simulate._figures import STYLES, new_figure, save_figure, scale_for_null

from .designs import ALPHA, INDEPENDENT
from .measure import LARGEST_DIRECT_P


def draw(cells: pd.DataFrame) -> Figure:
    sizes = cells[cells["quantity"] == "size"]
    by_n = sizes[sizes["variables"] == INDEPENDENT].groupby("n")
    figure = new_figure(10, 7)
    upper, lower = figure.subfigures(2)
    upper.suptitle("Independent variables (bars: ± 2 standard errors)", fontsize=11)
    panels = upper.subplots(1, len(by_n), sharey=True, squeeze=False)[0]
    for axes, (n, rows) in zip(panels, by_n, strict=True):
        _draw_along_p(axes, rows)
        axes.set(title=f"n = {n}", xlabel="p", xscale="log")
    lower.suptitle(f"Each cell up to p = {LARGEST_DIRECT_P:,}, by kind of variables", fontsize=11)
    _draw_by_design(lower.subplots(), sizes[sizes["p"] <= LARGEST_DIRECT_P])

    for axes in figure.axes:
        scale_for_null(axes, ALPHA, top=1)
        axes.axhline(ALPHA, color="black", linestyle=":", linewidth=0.7)
        axes.spines[["top", "right"]].set_visible(False)
        axes.label_outer()
    legend = panels[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=5, frameon=False)
    return figure


def _draw_along_p(axes: Axes, rows: pd.DataFrame) -> None:
    for method, curve in rows.groupby("method", sort=False):
        colour, style = STYLES[method]
        p, rate, error = curve["p"], curve["rate"], 2 * curve["standard_error"]
        axes.plot(p, rate, style, color=colour, linewidth=1.2, markersize=4, label=method)
        axes.errorbar(p, rate, error, fmt="none", color=colour, linewidth=0.6)


def _draw_by_design(axes: Axes, rows: pd.DataFrame) -> None:
    place, designs = pd.factorize(rows["variables"])
    methods = rows["method"].unique()
    for method, shift in zip(methods, np.linspace(-0.28, 0.28, len(methods)), strict=True):
        colour, (marker, *_) = STYLES[method]
        own = (rows["method"] == method).to_numpy()
        axes.plot(place[own] + shift, rows["rate"][own], marker, color=colour, ms=4, alpha=0.7)
    axes.set_xticks(range(len(designs)), [design.replace(" ", "\n", 1) for design in designs])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv", type=Path)
    parser.add_argument("png", type=Path)
    args = parser.parse_args()
    save_figure(draw(pd.read_csv(args.csv)), args.png)
