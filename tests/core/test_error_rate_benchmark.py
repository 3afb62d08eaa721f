"""The benchmark of error rates measures `stepdown` itself, and notices a missed target."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hdindep_gpu as hd
from benchmarks.error_rates import designs, measure
from benchmarks.error_rates.figure import draw
from benchmarks.error_rates.measure import Cell
from benchmarks.error_rates.tables import missed_targets, write_cells
from tests.helpers import assert_same_answer


@pytest.mark.filterwarnings("ignore:bmb2 over-rejects")
def test_shared_passes_give_the_results_of_stepdown(monkeypatch):
    monkeypatch.setattr(measure, "_TILE", 64)
    x, y, dependent = designs.draw(designs.TIED, 48, 200, np.random.default_rng(0))
    mixed = np.vstack((dependent, y[len(dependent) :]))
    for method, null, found in measure.stepdowns(x, y, dependent, seed=3):
        options = {"method": method, "axis": 1, "n_resamples": measure.B, "rng": 3}
        assert_same_answer(found, hd.stepdown(x, mixed, **options))
        assert null.pvalue == hd.independence_test(x, y, **options).pvalue


@pytest.mark.parametrize(
    ("key", "n", "rejections", "is_missed"),
    [
        ("size holm", 24, 70, False),
        ("size holm", 24, 71, True),
        ("fwer holm", 48, 0, False),
        ("size calibrated", 48, 18, False),
        ("size calibrated", 48, 17, True),
        ("fwer calibrated", 48, 83, True),
        ("size calibrated", 24, 0, False),
    ],
)
def test_a_target_is_missed_beyond_three_standard_errors(key, n, rejections, is_missed):
    runs = {Cell("independent", n, 10): {key: np.arange(1000) < rejections}}
    assert len(list(missed_targets(runs))) == is_missed


def test_the_cells_are_written_as_the_manual_has_them_and_drawn(tmp_path):
    runs = {Cell("independent", 48, p): {"size holm": np.arange(100) < p} for p in (10, 20)}
    write_cells(runs, tmp_path / "cells.csv")
    cells = pd.read_csv(tmp_path / "cells.csv")
    assert list(cells) == list(pd.read_csv(Path(__file__).parents[2] / "docs/error-rates.csv"))
    assert cells["standard_error"].tolist() == [0.03, 0.04]
    assert draw(cells).axes[0].lines[0].get_xydata().tolist() == [[10, 0.1], [20, 0.2]]
