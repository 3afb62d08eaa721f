"""Each fast formulation against its definition, or against `dcor`."""

from itertools import permutations
from unittest import mock

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from hdindep_gpu.simulate import _distance, _rank, draw_model


def tuples(n, order):
    return np.array(list(permutations(range(n), order))).T


def psi(z, i, anchor):
    below = (z[i[:4]] <= z[i[anchor]]).astype(int)
    return (below[0] - below[1]) * (below[2] - below[3])


def contrast(z, i):
    a, b, c, d = z[i]
    return abs(a - b) + abs(c - d) - abs(a - c) - abs(b - d)


def hoeffding_d(x, y):
    i = tuples(len(x), 5)
    return np.mean(psi(x, i, 4) * psi(y, i, 4)) / 4


def blum_kiefer_rosenblatt_r(x, y):
    i = tuples(len(x), 6)
    return np.mean(psi(x, i, 4) * psi(y, i, 5)) / 4


def bergsma_dassios_tau(x, y):
    i = tuples(len(x), 4)
    x, y = stats.rankdata(x), stats.rankdata(y)  # integers, so that a zero contrast is exact
    return np.mean(np.sign(contrast(x, i)) * np.sign(contrast(y, i)))


def unbiased_dcov(x, y):
    i = tuples(len(x), 4)
    return np.mean(contrast(x, i) * contrast(y, i)) / 4


def sample(n, p, rho=1.0):
    return draw_model(5, n, p, rho=rho, tau=0.4, rng=n, dtype="float64")


@pytest.fixture(scope="module")
def dcor():
    """Importing it would compile, for a minute, the univariate algorithms that we do not call."""
    with (
        mock.patch("numba.config.DISABLE_JIT", True),
        mock.patch("numba.guvectorize", return_value=lambda function: function),
    ):
        return pytest.importorskip("dcor")


def test_the_definitions_have_the_stated_scales():
    x = np.arange(6.0)
    assert hoeffding_d(x, x) == pytest.approx(1 / 30)
    assert blum_kiefer_rosenblatt_r(x, x) == pytest.approx(1 / 90)
    assert bergsma_dassios_tau(x, x) == pytest.approx(2 / 3)


@pytest.mark.parametrize(("n", "p"), [(6, 1), (6, 5), (7, 4), (8, 3), (9, 2)])
def test_rank_sums_equal_their_u_statistics(n, p):
    x, y = sample(n, p)
    expected = [
        sum(hoeffding_d(x, v) for v in y.T),
        sum(blum_kiefer_rosenblatt_r(x, v) for v in y.T),
        sum(bergsma_dassios_tau(x, v) for v in y.T),
        sum(blum_kiefer_rosenblatt_r(u, v) for u in y.T for v in y.T),
    ]
    np.testing.assert_allclose(_rank.rank_sums(x, y), expected, atol=1e-12)


@pytest.mark.parametrize("n", [64, 65, 129])
def test_hoeffding_d_across_word_boundaries(n):
    x, y = sample(n, 2)

    def by_anchor(v):
        # Given the anchor, the kernel is the distance covariance of two indicators.
        total = 0.0
        for a in range(n):
            left, low = (np.delete(z < z[a], a) for z in (x, v))
            centred = [_distance.u_centred(1.0 * (z[:, None] != z)) for z in (left, low)]
            total += _distance.covariance(*centred)
        return total / (4 * n)

    assert _rank.rank_sums(x, y).d == pytest.approx(sum(by_anchor(v) for v in y.T), abs=1e-12)


def test_copies_of_x_give_the_largest_rank_sums():
    x, _ = sample(500, 1)
    sums = _rank.rank_sums(x, np.column_stack([x, -x, x**3]))
    np.testing.assert_allclose(sums, [3 / 30, 3 / 90, 3 * 2 / 3, 9 / 90], rtol=1e-10)


def test_a_variance_estimate_below_zero_rejects_nothing():
    assert _rank.normal_pvalue(1.0, -1e-3, 6) == 1


def test_distance_matrices(monkeypatch):
    monkeypatch.setattr(_distance, "_GRAM_VARIABLES", 4)
    _, y = sample(20, 11)
    np.testing.assert_allclose(_distance.euclidean_distances(y), cdist(y, y), atol=1e-12)
    np.testing.assert_allclose(_distance.manhattan_distances(y), cdist(y, y, "cityblock"))


def test_aggregated_dcov_equals_its_definition():
    n = 8
    x, y = sample(n, 4)
    within = sum(unbiased_dcov(u, v) for u in y.T for v in y.T)
    r = sum(unbiased_dcov(x, v) for v in y.T) / np.sqrt(unbiased_dcov(x, x) * within)
    nu = n * (n - 3) / 2
    expected = stats.t.sf(np.sqrt(nu - 1) * r / np.sqrt(1 - r**2), nu - 1)
    assert _distance.t_test_pvalue(x, _distance.manhattan_distances(y)) == pytest.approx(expected)


def test_t_test_of_a_perfect_correlation():
    x, _ = sample(30, 1)
    assert _distance.t_test_pvalue(x, _distance.manhattan_distances(x)) == 0


@pytest.mark.parametrize("rho", [0.0, 0.3])
def test_t_test_equals_dcor(dcor, rho):
    x, y = sample(40, 7, rho)
    expected = dcor.independence.distance_correlation_t_test(x[:, None], y).pvalue
    actual = _distance.t_test_pvalue(x, _distance.euclidean_distances(y))
    assert actual == pytest.approx(expected)


@pytest.mark.parametrize("rho", [0.0, 0.3])
def test_permutation_test_equals_dcor_on_the_same_permutations(dcor, rho):
    x, y = sample(40, 7, rho)
    shuffled = np.random.default_rng(1).permuted(np.tile(x, (99, 1)), axis=1)
    observed, *others = (dcor.distance_covariance_sqr(v[:, None], y) for v in [x, *shuffled])
    distances = _distance.euclidean_distances(y)
    actual = _distance.permutation_pvalue(x, distances, 99, np.random.default_rng(1))
    assert actual == (1 + np.sum(np.array(others) >= observed)) / 100
