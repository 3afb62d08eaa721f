"""The null distribution of ξ."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import hdindep_gpu as hd
from hdindep_gpu._math.coefficient import null_variance, xi_from_variation
from hdindep_gpu._math.null import ExactNull, SaddlepointNull, null_of, recursion, saddlepoint
from hdindep_gpu._util.arrays import to_host
from tests.helpers import graded_signals


@pytest.mark.parametrize("n", range(2, 9))
def test_the_recursion_equals_enumeration(n):
    orders = np.array(list(itertools.permutations(range(n))))
    variation = np.abs(np.diff(orders)).sum(axis=1)
    assert_allclose(recursion.probabilities(n), np.bincount(variation) / len(orders), rtol=1e-13)
    tilts = np.array([-2.0, -0.1, 0.3])
    expected = np.log(np.exp(np.outer(tilts, variation)).mean(axis=1))
    assert_allclose(recursion.cumulant_function(n, tilts), expected, rtol=1e-12)


@pytest.mark.parametrize("n", [3, 10, 48, 100])
def test_mean_and_variance(n):
    mass = recursion.probabilities(n)
    xi = xi_from_variation(np.arange(mass.size), n)
    assert_allclose([mass.sum(), mass @ xi, mass @ xi**2], [1, 0, null_variance(n) / n], atol=1e-13)


@pytest.mark.parametrize("n", [101, 150, 200])
def test_the_saddlepoint_is_within_a_percent_of_the_exact_tail(n):
    exact = ExactNull(n).tail(np.arange(recursion.largest_variation(n) + 1))
    (variation,) = np.nonzero(exact >= 1e-12)
    assert_allclose(null_of(n).tail(variation), exact[variation], rtol=0.01)
    (far,) = np.nonzero((exact > 1e-300) & (exact < 1e-12))
    assert_allclose(np.log(null_of(n).tail(far)), np.log(exact[far]), rtol=0.01)


@pytest.mark.parametrize("n", [saddlepoint.LARGEST_DIRECT_N + 1, 1500])
def test_extrapolation_in_n_agrees_with_the_recursion(n, monkeypatch):
    variation = np.linspace(n - 1, n * n / 3, 4000).astype(int)
    extrapolated = special.log_ndtr(-SaddlepointNull(n).score(variation))
    monkeypatch.setattr(saddlepoint, "LARGEST_DIRECT_N", n)
    direct = special.log_ndtr(-SaddlepointNull(n).score(variation))
    representable = direct > np.log(1e-300)
    assert_allclose(extrapolated[representable], direct[representable], atol=0.01)
    assert_allclose(extrapolated, direct, rtol=0.03)


def test_a_million_observations_follow_the_edgeworth_expansion():
    """The skewness of S falls as 1/√n, so the exact table at n = 100 predicts it to a few %."""
    mass = recursion.probabilities(100)
    standard = xi_from_variation(np.arange(mass.size), 100) / math.sqrt(null_variance(100) / 100)
    n, z = 10**6, np.array([-2.0, 0, 3, 6])
    skewness = mass @ standard**3 * math.sqrt(100 / n)
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    correction = hd.xi_pvalue(z * math.sqrt(null_variance(n) / n), n) - special.ndtr(-z)
    assert_allclose(correction, density * skewness * (z**2 - 1) / 6, rtol=0.1)


@pytest.mark.parametrize("n", [2, 3, 48, 100, 101, 600, 601, 5_000, 10**6, 10**8])
def test_scores_fall_strictly_from_one_end_to_the_other(n):
    ends = n - 1, recursion.largest_variation(n)
    grid = np.concatenate((np.linspace(*ends, 200_000), np.geomspace(*ends, 20_000).round()))
    variation = np.unique(grid.astype(np.int64))
    score = null_of(n).score(variation)
    assert (score[1:] < score[:-1]).all()
    assert (np.diff(null_of(n).tail(variation)) >= 0).all()
    assert null_of(n).tail(variation)[-1] == pytest.approx(1)
    monotone = math.log(2) - math.lgamma(n + 1)
    assert special.log_ndtr(-score[0]) == pytest.approx(monotone, rel=1e-9, abs=1e-12)


class TestXiPvalue:
    @pytest.mark.parametrize("n", [7, 48, 300])
    @pytest.mark.parametrize("dtype", [np.float32, np.float64])
    def test_undoes_the_rounding_of_xi(self, n, dtype):
        variation = np.arange(n - 1, recursion.largest_variation(n) + 1)
        xi = xi_from_variation(variation, n).astype(dtype)
        assert_array_equal(hd.xi_pvalue(xi, n), null_of(n).tail(variation))

    def test_values_that_xi_cannot_take(self):
        found = hd.xi_pvalue([1, np.inf, 0.4999, -1, -np.inf, np.nan], 5)
        assert_allclose(found, [0, 0, 2 / 120, 1, 1, np.nan])
        assert hd.xi_pvalue(1, 5, log=True) == -np.inf

    def test_logs_keep_their_order_where_tails_underflow(self):
        assert hd.xi_pvalue(0.5, 10_000) == 0
        assert hd.xi_pvalue(0.51, 10_000, log=True) < hd.xi_pvalue(0.5, 10_000, log=True) < -745

    @pytest.mark.parametrize("method", ["bmb1", "calibrated", "holm"])
    @pytest.mark.parametrize("n", [40, 130])
    def test_gives_the_marginal_pvalues_of_every_method(self, backend, method, n):
        result = backend.stepdown(*graded_signals(n, 20), method=method, rng=0)
        assert_array_equal(to_host(hd.xi_pvalue(backend.asarray(result.xi), n)), result.pvalues)

    @pytest.mark.parametrize(("xi", "n"), [(0.1, 1), (0.1, 5.5), ("a", 5)])
    def test_bad_input(self, xi, n):
        with pytest.raises((ValueError, TypeError), match=r"at least 2|real numbers"):
            hd.xi_pvalue(xi, n)
