"""The two figures of the paper's section on the choice of q, which follow from its formulas."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._math.blocks import block_variance, optimal_block_size, variance_mse
from .._math.coefficient import null_variance
from ._figures import new_figure, save_figure

_SAMPLE_SIZES = (500, 1000)
_BLOCK_SIZES = range(1, 21)
_LARGEST_N = 5000


def draw_block_size_figures(folder: Path) -> list[Path]:
    return [
        save_figure(_error_figure(), folder / "block-size-error.png"),
        save_figure(_optimum_figure(), folder / "block-size-optimum.png"),
    ]


def variance_errors(n: int) -> dict[str, NDArray[np.float64]]:
    """How the bootstrap's variance misses vₙ under independence, at each block size."""
    bias = np.array([block_variance(q) / q - null_variance(n) for q in _BLOCK_SIZES])
    mse = np.array([variance_mse(n, q) for q in _BLOCK_SIZES])
    return {
        "Bias": bias,
        "Standard deviation": np.sqrt(mse - bias**2),
        "Root mean squared error": np.sqrt(mse),
    }


def _error_figure() -> Any:
    figure = new_figure(8.5, 3.4)
    for axes, n in zip(figure.subplots(1, 2, sharey=True), _SAMPLE_SIZES, strict=True):
        for label, values in variance_errors(n).items():
            axes.plot(_BLOCK_SIZES, values, ".-", label=label)
        best = optimal_block_size(n)
        axes.axvline(best, color="grey", linestyle="--", label="q*(n)")
        axes.set(title=f"n = {n:,}: q* = {best}", xlabel="q", xticks=[1, best, 10, 15, 20])
        axes.set_ylim(0, 0.13)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


def _optimum_figure() -> Any:
    figure = new_figure(7, 3.4)
    axes = figure.subplots()
    n = np.arange(3, _LARGEST_N + 1)
    axes.step(
        n, [optimal_block_size(size) for size in n.tolist()], where="mid", lw=0.8, label="q*(n)"
    )
    axes.plot(n, np.cbrt(n / 16), "--", label="$(n/16)^{1/3}$")
    axes.set(xlabel="n", ylabel="q")
    axes.legend()
    return figure
