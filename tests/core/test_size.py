"""The false rejection rate under independence is the same whatever the ties."""

import numpy as np
import pytest
from scipy import stats

import hdindep_gpu as hd

N, P, RUNS, ALPHA = 60, 30, 500, 0.1
MARGINS = {
    "continuous": lambda rng: rng.standard_normal((N, P)),
    "Poisson(0.1)": lambda rng: rng.poisson(0.1, (N, P)),
    "genotypes": lambda rng: rng.binomial(2, 0.2, (N, P)),
    "binary": lambda rng: rng.random((N, P)) < 0.5,
    "a fifth missing": lambda rng: np.where(
        rng.random((N, P)) < 0.2, np.nan, rng.poisson(1, (N, P))
    ),
}


def rejections(make_x, make_y):
    rng = np.random.default_rng(0)
    options = {"alpha": ALPHA, "n_resamples": 99, "nan_policy": "impute", "engine": "tuned"}
    runs = (hd.independence_test(make_x(rng), make_y(rng), rng=rng, **options) for _ in range(RUNS))
    return sum(result.reject for result in runs)


def continuous_x(rng):
    return rng.random(N)


def tied_x(rng):
    return rng.integers(3, size=N)


@pytest.fixture(scope="module")
def without_ties():
    return rejections(continuous_x, MARGINS["continuous"])


def assert_same_size(count, reference):
    assert stats.binomtest(count, RUNS, ALPHA, alternative="greater").pvalue > 1e-3
    assert stats.fisher_exact([[count, RUNS - count], [reference, RUNS - reference]]).pvalue > 1e-3


@pytest.mark.parametrize("make_x", [continuous_x, tied_x])
@pytest.mark.parametrize("margin", MARGINS)
def test_size(margin, make_x, without_ties):
    assert_same_size(rejections(make_x, MARGINS[margin]), without_ties)


@pytest.mark.parametrize("margin", ["continuous", "genotypes"])
def test_size_when_the_rows_arrive_sorted_by_y(margin, without_ties):
    """Breaking the ties of X by input order would make the first variable look monotone."""

    def sorted_y(rng):
        y = MARGINS[margin](rng)
        return y[np.argsort(y[:, 0], kind="stable")]

    assert_same_size(rejections(tied_x, sorted_y), without_ties)
