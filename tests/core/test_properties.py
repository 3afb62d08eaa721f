"""What must hold whatever the data."""

from functools import reduce

import numpy as np
import pytest
from array_api_compat import array_namespace
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import hdindep_gpu as hd
from hdindep_gpu._math.blocks import studentised
from hdindep_gpu._math.multiple_testing import draws_allowed_above
from hdindep_gpu._math.staircases import Staircases
from hdindep_gpu._util.arrays import to_host
from tests.helpers import assert_same_answer, graded_signals

METHODS = ["bmb0", "bmb1", "bmb2", "calibrated", "holm"]
pytestmark = pytest.mark.filterwarnings("ignore:bmb2 over-rejects")
seeds = st.integers(0, 2**32)


def test_increasing_maps_change_nothing(backend):
    x, y = graded_signals(60, 50)
    x, y = x.round(1), y.round(1)
    mapped = backend.stepdown(np.exp(x), y**3 + np.arange(50), rng=1)
    assert_same_answer(mapped, backend.stepdown(x, y, rng=1))


def test_the_order_of_the_rows_changes_nothing(backend):
    x, y = graded_signals(60, 50)
    y, order = y.round(), np.random.default_rng(0).permutation(60)
    assert_same_answer(backend.stepdown(x[order], y[order], rng=1), backend.stepdown(x, y, rng=1))


@pytest.mark.parametrize("correlation", [0, 0.99])
@pytest.mark.parametrize("method", ["bmb1", "calibrated", "holm"])
def test_every_tiling_and_engine_gives_the_same_answer(backend, method, correlation):
    x, y = graded_signals(100, 3000, correlation, strongest=3)
    y[:, ::5] = y[:, ::5].round(1)
    options = {"method": method, "n_resamples": 199, "rng": 2}
    expected = hd.stepdown(x, y, engine="portable", workers=1, **options)
    assert 0 < expected.rejected.sum() < 3000
    for workers, max_memory in [(1, None), (2, 4e6), (3, 3e6)]:
        result = backend.stepdown(x, y, workers=workers, max_memory=max_memory, **options)
        assert_same_answer(result, expected)


@pytest.mark.parametrize("engine", ["portable", "tuned"])
def test_tiles_of_one_variable(engine):
    x, y = graded_signals(40, 30)
    y = y.round()
    y[:, 0] = 0
    tiny = hd.stepdown(x, y, rng=0, engine=engine, max_memory=1)
    assert_same_answer(tiny, hd.stepdown(x, y, rng=0))


@given(seeds, st.integers(1, 6))
def test_merging_is_order_free(seed, parts):
    rng = np.random.default_rng(seed)
    # Few distinct values, so that steps tie in both directions.
    draw, variation = rng.integers(4, size=60), rng.integers(1, 12, size=60)
    height = rng.integers(-5, 5, size=60).astype(np.float32)
    pieces = [
        Staircases.from_candidates(draw[part], variation[part], height[part])
        for part in np.array_split(rng.permutation(60), parts)
    ]
    merged = reduce(Staircases.merge, pieces, Staircases.empty())

    candidates = set(zip(draw.tolist(), variation.tolist(), height.tolist(), strict=True))
    unbeaten = [
        (b, s, h)
        for b, s, h in candidates
        if sum(b2 == b and s2 >= s and h2 >= h for b2, s2, h2 in candidates) == 1
    ]
    steps = list(zip(merged.draw, merged.variation, merged.height, strict=True))
    assert steps == sorted(unbeaten, key=lambda step: (step[0], -step[1]))


@pytest.mark.filterwarnings("ignore:With .* observations")
@given(seeds, st.sampled_from(METHODS), st.integers(1, 60), st.sampled_from([0, 0.9]))
def test_all_forms_of_the_decision_agree(seed, method, percent, correlation):
    x, y = graded_signals(30, 40, correlation, seed, strongest=3)
    options = {"method": method, "alpha": percent / 100, "n_resamples": 99, "rng": seed}
    result = hd.stepdown(x, y, **options)
    assert_array_equal(result.rejected, result.pvalues_adjusted <= result.alpha)
    assert_array_equal(result.rejected, result.step > 0)
    assert_array_equal(result.step == 1, result.statistics > result.critical_value)
    assert_array_equal(result.rejected, result.statistics > result.critical_values[-1])
    assert result.reject == (result.pvalue <= result.alpha) == result.rejected.any()
    assert result.critical_values.size == result.step.max() + (not result.rejected.all())
    assert result.pvalue == result.pvalues_adjusted.min()

    overall = hd.independence_test(x, y, **options)
    assert (overall.pvalue, overall.critical_value) == (result.pvalue, result.critical_value)
    if method != "holm":
        assert result.pvalue == (1 + np.sum(result.null_distribution >= result.statistic)) / 100


@given(st.floats(1e-4, 0.999) | st.integers(1, 99).map(lambda k: k / 100), st.integers(1, 9999))
def test_the_critical_rank_follows_floating_point(alpha, n_resamples):
    k = draws_allowed_above(alpha, n_resamples)
    assert k / (n_resamples + 1) <= alpha < (k + 1) / (n_resamples + 1)


def test_equal_block_sums_give_draws_of_zero(backend):
    sums = backend.asarray(np.full((2, 11), 0.1, np.float32))
    assert not to_host(studentised(sums, array_namespace(sums))).any()


@pytest.mark.parametrize("rng", [None, np.random.default_rng(0), 2**80])
def test_the_seed_repeats_the_run(rng):
    x, y = graded_signals(50, 40)
    first = hd.stepdown(x.round(1), y.round(), rng=rng)
    again = hd.stepdown(x.round(1), y.round(), rng=first.seed)
    other = hd.stepdown(x.round(1), y.round(), rng=first.seed + 1)
    assert_array_equal(again.null_distribution, first.null_distribution)
    assert_array_equal(again.xi, first.xi)
    assert_array_equal(hd.xi(x.round(1), y.round(), rng=first.seed), first.xi)
    assert (other.xi != first.xi).any()
