"""`result.plot()`: the plots, arranged in a figure."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from .. import text
from ..result import IndependenceResult
from .panels import draw_bootstrap, draw_qq, draw_xi
from .strongest import Strongest

Panel = Callable[[Axes, IndependenceResult], None]

_PANELS: dict[str, Panel] = {"bootstrap": draw_bootstrap, "xi": draw_xi, "qq": draw_qq}
_WIDTH, _PANEL_HEIGHT, _ROW_HEIGHT = 11.5, 3.9, 2.4  # inches
_COLUMNS = 3


def panels_of(result: IndependenceResult) -> dict[str, Panel]:
    """The plots of all variables that this result has."""
    has_draws = result.null_distribution.shape[0] > 0
    return {kind: draw for kind, draw in _PANELS.items() if has_draws or kind != "bootstrap"}


def plot(result: IndependenceResult, kind: str, ax: Any, x_label: str) -> Figure:
    if kind == "bootstrap" and kind not in panels_of(result):
        raise ValueError(
            "The method 'holm' makes no bootstrap draws. Its plots are 'xi', 'qq' and 'strongest'."
        )
    axes = None if ax is None else _checked_axes(ax, kind)
    if kind == "all":
        return _overview(result, Strongest(result, x_label))
    if kind == "strongest":
        strongest = Strongest(result, x_label)
        axes = axes or _grid(_figure(_WIDTH, _ROW_HEIGHT * _rows(strongest)), strongest)
        _draw_strongest(axes, strongest)
    else:
        axes = axes or [_figure(5.2, _PANEL_HEIGHT).subplots()]
        _PANELS[kind](axes[0], result)
    return axes[0].figure.figure  # the whole figure, should the axes be in a subfigure


def _checked_axes(ax: Any, kind: str) -> list[Axes]:
    axes = list(np.ravel(ax))
    if not axes or not all(isinstance(one, Axes) for one in axes):
        raise TypeError(f"ax must be Matplotlib Axes, not {ax!r}.")
    if kind == "all":
        raise ValueError("ax takes one kind of plot. Name it, as in plot('qq', ax=ax).")
    if kind != "strongest" and len(axes) > 1:
        raise ValueError(f"The plot {kind!r} takes one Axes, not {len(axes)}.")
    return axes


def _overview(result: IndependenceResult, strongest: Strongest) -> Figure:
    heights = [_PANEL_HEIGHT, _ROW_HEIGHT * _rows(strongest)]
    figure = _figure(_WIDTH, sum(heights))
    figure.suptitle(text.decision(result), fontweight="bold")
    upper, lower = figure.subfigures(2, 1, squeeze=False, height_ratios=heights).flat
    panels = panels_of(result).values()
    for ax, draw in zip(upper.subplots(1, len(panels)), panels, strict=True):
        draw(ax, result)
    _draw_strongest(_grid(lower, strongest), strongest)
    return figure


def _figure(width: float, height: float) -> Figure:
    from matplotlib import pyplot  # which the report, drawn off screen, does without

    layout = ConstrainedLayoutEngine(w_pad=0.1, h_pad=0.08)
    return pyplot.figure(figsize=(width, height), layout=layout)


def _rows(strongest: Strongest) -> int:
    return -(-len(strongest) // _COLUMNS)


def _grid(figure: Figure | SubFigure, strongest: Strongest) -> list[Axes]:
    cells = figure.add_gridspec(_rows(strongest), min(_COLUMNS, len(strongest)))
    return [figure.add_subplot(cells[index]) for index in range(len(strongest))]


def _draw_strongest(axes: list[Axes], strongest: Strongest) -> None:
    for index, ax in enumerate(axes[: len(strongest)]):
        strongest.draw(ax, index)
