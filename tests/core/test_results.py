"""Results print, pickle and stay as they are."""

import dataclasses
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import hdindep_gpu as hd
from tests.helpers import assert_same_answer, graded_signals

STORED = Path(__file__).with_name("stored")


def example(function=hd.stepdown):
    x, y = graded_signals(30, 8, strongest=9)
    x[3], y[:, 1], y[0, 2] = np.nan, 5, np.nan
    return function(x, y, names=list("abcdefgh"), nan_policy="omit", n_resamples=99, rng=7)


def test_results_are_frozen_and_pickle_under_their_public_names():
    result = example()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.alpha = 0.1
    stored = pickle.dumps(result)
    assert b"hdindep_gpu._" not in stored
    assert_same_answer(pickle.loads(stored), result)


@pytest.mark.parametrize("path", sorted(STORED.glob("*.pickle")), ids=lambda path: path.stem)
def test_results_stored_by_each_release_still_open(path):
    overall, result = pickle.loads(path.read_bytes())
    assert type(overall) is hd.IndependenceResult
    assert overall.pvalue == result.pvalue
    assert_same_answer(result, example())
    assert result.to_frame().index.tolist() == example().to_frame().index.tolist()
    assert "seed 7" in repr(result)


def test_untested_variables_are_counted_and_come_last():
    result = example()
    assert (result.n, result.n_dropped, result.p, result.n_tested) == (29, 1, 8, 6)
    last = result.to_frame().tail(2)
    assert last.index.tolist() == ["b", "c"]
    assert last[["xi", "statistic", "pvalue", "pvalue_adjusted"]].isna().all(axis=None)
    assert_array_equal(last[["rejected", "step"]], 0)


@pytest.mark.parametrize("function", [hd.stepdown, hd.independence_test])
def test_results_print_as_a_short_summary(function):
    said = repr(example(function))
    assert len(said.splitlines()) <= 15
    for phrase in "of 6 variables depend", "1 constant", "1 variable with missing", "seed 7":
        assert phrase in said
