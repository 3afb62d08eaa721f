import itertools
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, special, stats
from statsmodels.stats.multitest import multipletests

import hdindep_gpu as hd
from benchmarks.adaptive import studies, tails
from hdindep_gpu._math.smooth.tails import log_tails
from tests import naive, naive_adaptive

pytestmark = pytest.mark.filterwarnings("ignore:.*perfectly monotone")

N = 104
_rng = np.random.default_rng(0)
XS = {
    "continuous": _rng.random(N),
    "replicates": _rng.permutation(N) // 13 * 1.0,
    "many replicates": _rng.permutation(N) // 2 * 1.0,
    "lopsided": (_rng.permutation(N) < 15) * 1.0,
    "categories": np.array(list("abcde"))[_rng.permutation(N) % 5],
}
DESIGNS = {
    "plain": {},
    "a covariate": {"covariates": [_rng.lognormal(size=N)]},
    "strata": {"strata": _rng.integers(0, 35, N)},
    "both": {
        "covariates": [_rng.normal(size=N), np.array(list("uvw"))[_rng.integers(0, 3, N)]],
        "strata": _rng.integers(0, 2, N),
    },
}


def adaptive(x, y, **options):
    return hd.stepdown(x, y, **{"method": "adaptive", "rng": 0} | options)


def variables(x, seed=1):
    """Continuous values, counts, genotypes and rare values; each with and without an effect."""
    rng, u = np.random.default_rng(seed), stats.rankdata(x) / len(x)
    effects = [0 * u, 2.5 * u - 1.2, np.cos(7 * u), 3.0 * (u > 0.9)]
    latent = np.column_stack(effects) + rng.standard_normal((len(x), 4))
    rough = 2 * np.cos(0.5 * len(x) * u) + 0.3 * rng.standard_normal(len(x))
    rare = (np.abs(latent) > 1.7) * latent
    return np.column_stack(
        [latent, rough, np.floor(latent).clip(0), np.digitize(latent, [0, 1]), rare]
    )


@cache
def expected(x_name, design):
    x = XS[x_name]
    order = naive.plan_for(x, method="holm").order
    return naive_adaptive.log_pvalues(x, variables(x), order, **DESIGNS[design])


CASES = [(x, "plain") for x in XS] + list(itertools.product(["continuous", "lopsided"], DESIGNS))


@pytest.mark.parametrize(("x_name", "design"), dict.fromkeys(CASES))
class TestAgainstTheNaiveReference:
    def check(self, result, x_name, design):
        log_pvalues, looks = expected(x_name, design)
        assert_allclose(np.log(result.pvalues), log_pvalues, rtol=1e-3, atol=1e-4)
        decided = log_pvalues < 0
        assert_array_equal(result.look[decided], looks[decided])
        assert result.rejected.any()

    def test_every_backend(self, backend, x_name, design):
        x, options = XS[x_name], DESIGNS[design]
        result = backend.stepdown(x, variables(x), method="adaptive", rng=0, **options)
        self.check(result, x_name, design)

    @pytest.mark.parametrize("engine", ["portable", "tuned"])
    def test_sparse(self, engine, x_name, design):
        y = sparse.csr_array(variables(XS[x_name]))
        self.check(adaptive(XS[x_name], y, engine=engine, **DESIGNS[design]), x_name, design)


class TestKnownTests:
    def test_two_groups_get_the_t_test_of_their_normal_scores(self):
        x, y = XS["lopsided"], variables(XS["lopsided"])[:, :5]
        scores = stats.norm.ppf((stats.rankdata(y, axis=0) - 3 / 8) / (N + 1 / 4))
        known = stats.ttest_ind(scores[x == 0], scores[x == 1]).pvalue
        assert_allclose(adaptive(x, y).pvalues, known, rtol=1e-4)

    def test_categories_get_the_analysis_of_variance(self):
        x, y = XS["categories"], variables(XS["categories"])[:, :5]
        scores = stats.norm.ppf((stats.rankdata(y, axis=0) - 3 / 8) / (N + 1 / 4))
        known = stats.f_oneway(*(scores[x == label] for label in "abcde")).pvalue
        assert_allclose(adaptive(x, y).pvalues, known, rtol=1e-4)

    def test_a_two_by_two_table_is_close_to_fishers_test(self):
        x, y = np.arange(200) < 100, np.arange(200) % 100 < np.repeat([60, 25], 100)
        known = stats.fisher_exact([[60, 40], [25, 75]]).pvalue
        assert known <= adaptive(x, y).pvalue <= 1.5 * known

    def test_pairs_are_close_to_the_sign_test(self):
        x, pair = np.arange(80) % 2, np.arange(80) // 2
        y = 10 * pair + np.where(pair < 31, x, -x)
        known = stats.binomtest(31, 40).pvalue
        assert known <= adaptive(x, y, strata=pair).pvalue <= 2 * known

    @pytest.mark.parametrize(("free", "k"), [(3, 1), (23, 7), (499, 32), (10**6, 1), (5000, 900)])
    def test_the_table_of_tails_is_the_beta_law_even_where_that_underflows(self, free, k):
        a, b, shares = (free - k) / 2, k / 2, np.geomspace(1e-9, 0.999, 60)
        grid = np.linspace(np.log(1e-14), 0, 40_001)[:, None]  # how far from the share to 1
        beyond = shares + (1 - shares) * np.exp(grid) * (1 - 1e-15)
        density = (b - 1) * np.log(beyond) + special.xlog1py(a - 1, -beyond) - special.betaln(a, b)
        by_quadrature = special.logsumexp(density + grid, axis=0) + np.log(
            (1 - shares) * (grid[1] - grid[0])
        )
        direct = special.betaincc(b, a, shares)
        known = np.where(direct > 1e-290, np.log(direct + 1e-300), by_quadrature)
        assert_allclose(
            log_tails(shares[None], (k,), free)[0], known, rtol=1e-5, atol=1e-6 * (20 + k)
        )


class TestResult:
    @pytest.mark.parametrize("dependent", [0, 30, 290, 300])
    def test_it_is_filled_as_for_holm(self, dependent):
        rng, x = np.random.default_rng(dependent), XS["continuous"]
        y = rng.standard_normal((N, 302)) + np.outer(x, (np.arange(302) < dependent) * 2.0)
        y[:, -1], y[0, -2] = 1, np.nan
        result = adaptive(x, y, nan_policy="omit")
        rejected, adjusted = multipletests(result.pvalues[:-2], 0.05, "holm")[:2]
        assert_allclose(result.pvalues_adjusted, [*adjusted, np.nan, np.nan], rtol=1e-12)
        assert_array_equal(result.rejected, [*rejected, False, False])
        assert_array_equal(result.rejected, result.statistics > result.critical_values[-1])
        assert_array_equal(result.step == 1, result.statistics > result.critical_value)
        assert_allclose(stats.norm.sf(result.statistics), result.pvalues, rtol=1e-9)
        assert np.isfinite(result.statistics[:-2]).all()
        assert result.look[-2:].tolist() == [-1, -1]
        assert (result.block_size, result.null_distribution.size) == (None, 0)
        test = hd.independence_test(x, y, method="adaptive", nan_policy="omit")
        assert test.pvalue == result.pvalue == adjusted.min()

    def test_xi_is_the_mean_over_all_ways_to_break_ties(self):
        y = np.array([0, 2, 0, 0, 1, 2, 5])
        orders = map(np.array, itertools.permutations(range(7)))
        mean = np.mean([np.abs(np.diff(naive.ranks(y, order))).sum() for order in orders])
        assert adaptive(np.arange(7), y).xi[0] == 1 - 3 * np.ceil(mean) / 48

    def test_the_strongest_stay_in_order_where_p_values_underflow(self):
        rng = np.random.default_rng(0)
        x = rng.random(3000)
        result = adaptive(x, x[:, None] + rng.standard_normal((3000, 3)) * [0.1, 0.02, 0.05])
        assert not result.pvalues.any()
        assert result.to_frame().index.tolist() == [1, 2, 0]

    def test_it_survives_pickling(self):
        result = adaptive(XS["continuous"], variables(XS["continuous"]), **DESIGNS["both"])
        copy = pickle.loads(pickle.dumps(result))
        assert repr(copy) == repr(result)
        pd.testing.assert_frame_equal(copy.to_frame(), result.to_frame())


@pytest.mark.parametrize("x_name", ["continuous", "replicates", "lopsided", "categories"])
def test_the_seed_the_order_and_the_other_variables_do_not_matter(x_name):
    x, y = XS[x_name], variables(XS[x_name])
    order = np.random.default_rng(0).permutation(N)
    other = adaptive(x[order], y[order, :2:-1], rng=5)
    assert_allclose(other.pvalues, adaptive(x, y).pvalues[:2:-1], rtol=1e-4)


@given(
    values=arrays(
        float, (14, 5), elements=st.sampled_from([0, 0, 0, -0.0, 1, 2, -1.5, np.inf, np.nan])
    ),
    strata=st.none() | arrays(int, 14, elements=st.integers(0, 3)),
    policy=st.sampled_from(["omit", "impute"]),
    engine=st.sampled_from(["portable", "tuned"]),
)
def test_sparse_equals_dense_with_negatives_stored_zeros_and_dropped_rows(
    values, strata, policy, engine
):
    x = np.append(np.cos(np.arange(13)), np.nan)
    values[:, 0] = np.arange(14)
    rows, columns = np.nonzero((values != 0) | (np.arange(14) % 3 == 0)[:, None])
    matrix = sparse.csc_array((values[rows, columns], (rows, columns)), shape=values.shape)
    dense = adaptive(x, values, strata=strata, nan_policy=policy, engine="portable")
    found = adaptive(x, matrix, strata=strata, nan_policy=policy, engine=engine)
    assert_array_equal(found.xi, dense.xi)
    assert_allclose(np.log(found.pvalues), np.log(dense.pvalues), rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("engine", ["portable", "tuned"])
def test_a_matrix_that_could_never_be_dense(engine):
    """Dense, it would be 10¹⁰ values. The first variable is on in the last cells alone."""
    n, p, rng = 100_000, 100_000, np.random.default_rng(0)
    rows = np.append(np.arange(n - 400, n, 10), rng.integers(0, n, 50_000))
    columns = np.append(np.zeros(40, int), rng.integers(1, p // 10, 50_000))
    y = sparse.csr_array((np.ones(rows.size), (rows, columns)), shape=(n, p))
    assert np.flatnonzero(adaptive(np.arange(n), y, engine=engine).rejected).tolist() == [0]


class TestImputation:
    def test_without_ties_the_ranks_are_those_of_the_other_methods(self, backend):
        x, y = XS["continuous"], variables(XS["continuous"])[:, :5]
        y[np.random.default_rng(0).random(y.shape) < 0.2] = np.nan
        result = backend.stepdown(x, y, method="adaptive", nan_policy="impute", rng=3)
        assert_array_equal(result.xi, hd.xi(x, y, nan_policy="impute", rng=3))

    def test_ties_stay_valid_when_being_missing_follows_x(self):
        rng, x = np.random.default_rng(0), np.arange(100) < 25
        y = (rng.random((100, 20_000)) < 0.1).astype(np.float32)
        y[:20] = np.nan
        pvalues = adaptive(x, y, nan_policy="impute").pvalues
        assert 0.002 < np.mean(pvalues <= 0.01) <= 0.01


class TestErrorRate:
    @pytest.mark.parametrize(
        "margins",
        [
            ((12, 12), (12, 12)),
            ((30, 970), (980, 20)),
            ((50, 50), (64, 32, 4)),
            ((6, 6, 12), (18, 6)),
            ((100, 900), (997, 3)),
        ],
    )
    def test_no_table_of_counts_gets_a_p_value_under_its_exact_chance(self, margins):
        pvalues, chances = tails.exact_tail(*margins)
        ratios = (chances / pvalues)[pvalues <= 0.05]
        assert 0.05 < ratios.max() <= 1.05

    @pytest.mark.parametrize("x", [range(7), [0, 0, 0, 1, 1, 1, 1], [0, 0, 1, 1, 2, 2, 3]])
    def test_nor_does_any_order_of_seven_values(self, x):
        y = np.array(list(itertools.permutations(range(7))))
        pvalues = np.sort(adaptive(np.array(x), y, axis=1).pvalues)
        assert (np.arange(1, len(y) + 1) / len(y) <= pvalues)[pvalues < 0.05].all()

    def test_splitting_finds_the_exact_tail(self):
        x, y = np.arange(200) < 100, np.arange(200) < 60
        study = studies.Study(x, lambda rng, count: y[None], np.zeros(200))
        pvalues, chances = tails.exact_tail((100, 100), (140, 60))
        exact = chances[np.searchsorted(pvalues, tails.LEVELS, side="right") - 1]
        assert_allclose(tails.split(study, np.random.default_rng(0), 3000), exact, rtol=0.3)

    @pytest.mark.parametrize("variables", ["continuous", "counts", "rare"])
    def test_the_far_tail_with_many_looks(self, variables):
        found = tails.split(
            studies.plain(100, variables, "continuous"), np.random.default_rng(0), 400
        )
        assert (found <= 1.5 * tails.LEVELS).all()
        assert found[1] > 0


class TestPower:
    def test_a_gene_that_is_on_in_the_last_hundredth_of_the_cells(self):
        y = np.random.default_rng(0).poisson(0.02, (2000, 500))
        y[-20:, 7] = 3
        assert np.flatnonzero(adaptive(np.arange(2000), y).rejected).tolist() == [7]

    def test_xi_sees_what_is_too_fine_for_the_other_looks(self):
        x = np.linspace(0, 1, 600)
        result = adaptive(x, np.column_stack([np.cos(100 * np.pi * x), x + np.sin(9e4 * x**2)]))
        assert result.rejected.all()
        assert result.look.tolist() == [0, 1]

    @pytest.mark.parametrize("engine", ["portable", "tuned"])
    def test_real_studies(self, real_data, engine):
        liver = hd.read(real_data / "liver_5000x48.csv", x_header=True)
        cells = hd.read(real_data / "dentate_gyrus.h5ad", x="dpt_pseudotime")
        assert 1950 <= adaptive(liver.x, liver.y, engine=engine).rejected.sum() <= 2050
        assert adaptive(cells.x, cells.y, engine=engine).rejected.sum() == 24
