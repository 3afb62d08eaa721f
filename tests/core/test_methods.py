"""`holm`, `calibrated`, false discovery rates and the warnings."""

import inspect
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from statsmodels.stats.multitest import multipletests

import hdindep_gpu as hd
from hdindep_gpu._math.bmb2_size import predicted_size
from hdindep_gpu._math.plan import Bootstrap
from hdindep_gpu._methods import METHODS
from tests.helpers import graded_signals


@pytest.fixture
def with_a_constant():
    x, y = graded_signals(48, 400, strongest=4)
    y[:, 0] = 1
    return x, y


def test_holm_against_statsmodels(backend, with_a_constant):
    result = backend.stepdown(*with_a_constant, method="holm", rng=0)
    rejected, adjusted, *_ = multipletests(result.pvalues[1:], method="holm")
    assert_array_equal(result.rejected, [False, *rejected])
    assert_allclose(result.pvalues_adjusted, [np.nan, *adjusted], rtol=1e-12)
    assert_allclose(result.statistics, stats.norm.isf(result.pvalues), atol=1e-9)

    assert result.step.max() >= 2
    done = [np.sum(result.rejected & (result.step <= k)) for k in range(result.step.max() + 1)]
    assert_allclose(result.critical_values, stats.norm.isf(0.05 / (399 - np.array(done))))
    assert result.block_size is None
    assert result.null_distribution.shape == (0,)


def test_holm_rejects_a_pvalue_that_equals_its_threshold():
    alpha = float(hd.xi_pvalue(0.5, 5))
    result = hd.stepdown(range(5), range(5), method="holm", alpha=alpha)
    assert result.reject
    assert result.statistic > result.critical_value


def test_holm_works_without_blocks():
    result = hd.stepdown([1, 2, 3, 4], [[1, 2], [2, 4], [3, 1], [4, 3]], method="holm", alpha=0.2)
    assert result.pvalues == pytest.approx([2 / 24, 1])
    assert result.rejected.tolist() == [True, False]


@pytest.mark.parametrize(("method", "theirs"), [("bh", "fdr_bh"), ("by", "fdr_by")])
def test_qvalues_against_statsmodels(backend, with_a_constant, method, theirs):
    x, y = with_a_constant
    result = hd.stepdown(x, backend.asarray(y), rng=0, **backend.options)
    assert type(result.qvalues(method)) is type(result.pvalues)
    frame = result.to_frame(fdr=method).sort_index()
    expected = multipletests(frame["pvalue"][1:], method=theirs)[1]
    assert_allclose(frame["qvalue"], [np.nan, *expected], rtol=1e-12)


def test_the_calibrated_draws_of_one_variable_are_standard_normal(backend):
    x, y = graded_signals(21, 1)
    result = backend.stepdown(x, y, method="calibrated", n_resamples=20_000, rng=0)
    assert stats.kstest(result.null_distribution, "norm").pvalue > 1e-3


def test_calibrated_draws_stay_finite_at_the_extremes():
    multipliers = np.array([[1.0, -1.0] * 200, [0.0] * 400])
    bootstrap = Bootstrap(1, multipliers, studentise=True)
    found = METHODS["calibrated"].draws(np.array([20.001, -20, 0]), np.array([0, 0, 1]), bootstrap)
    assert np.isfinite(found).all()
    assert found[0] == -found[1] > 30
    assert found[2] == 0


class TestWarnings:
    def test_the_predicted_size_of_bmb2_matches_simulation(self):
        n, p, runs = 24, 5000, 300
        rng = np.random.default_rng(0)
        options = {"method": "bmb2", "n_resamples": 199, "rng": rng, "engine": "tuned"}
        with pytest.warns(UserWarning, match="bmb2 over-rejects.*calibrated"):
            count = sum(
                hd.independence_test(range(n), rng.random((n, p)), **options).reject
                for _ in range(runs)
            )
        assert stats.binomtest(count, runs, 0.05).pvalue < 1e-6
        assert stats.binomtest(count, runs, predicted_size(n, p, 11, 0.05)).pvalue > 1e-3

    @pytest.mark.filterwarnings("error")
    @pytest.mark.parametrize(("n", "p"), [(500, 1000), (100, 10), (30, 1)])
    def test_bmb2_is_quiet_where_it_holds(self, n, p):
        assert hd.independence_test(*graded_signals(n, p), method="bmb2").n_tested == p

    @pytest.mark.parametrize("method", ["bmb0", "bmb1", "holm"])
    def test_a_test_that_cannot_reject_says_so_at_the_callers_line(self, method):
        x, y = graded_signals(6, 500)
        y[:, 0] = x
        with pytest.warns(UserWarning, match="even a perfectly monotone") as caught:
            assert not hd.stepdown(x, y, method=method, rng=0).reject
        assert caught[0].filename == __file__


@pytest.mark.parametrize("test", [hd.stepdown, hd.independence_test])
def test_help_lists_every_argument_and_method(test):
    text = inspect.getdoc(test)
    assert set(re.findall(r"(?m)^(\w+) : ", text)) == set(inspect.signature(test).parameters)
    assert all(f'"{name}"' in text for name in METHODS)
    assert "References" in text
