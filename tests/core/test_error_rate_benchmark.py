"""The benchmark of error rates shares passes between methods, and must still measure `stepdown`."""

import numpy as np
import pytest

import hdindep_gpu as hd
from benchmarks.error_rates import designs, measure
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
