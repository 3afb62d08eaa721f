"""The method as the paper states it: one variable at a time, with the whole B × p table of draws.

It shares with the package only the plan, which holds what is random.
"""

from types import SimpleNamespace

import numpy as np
from scipy import stats

import hdindep_gpu as hd
from hdindep_gpu._methods import METHODS
from hdindep_gpu._methods.planning import plan_test
from hdindep_gpu._methods.settings import Settings
from hdindep_gpu._sources import as_design, as_source


def plan_for(x, seed=0, method="bmb1", **options):
    settings = Settings(seed=seed, **options)
    design, _ = as_design(x, as_source(np.zeros(len(x))), settings.nan_policy)
    return plan_test(METHODS[method], design, settings)


def ranks(values, priorities):
    """Python's exact comparisons. A missing entry takes the rank of its priority."""
    values, n = values.tolist(), len(values)
    observed = [i for i in range(n) if values[i] == values[i]]
    result = stats.rankdata(priorities).astype(int)
    free = sorted(result[observed])
    result[sorted(observed, key=lambda i: (values[i], priorities[i]))] = free
    return result


def all_ranks(y, plan, start=0):
    """Each variable's ranks in X order, or None if it is not tested. `y` is (n, p)."""
    priorities = plan.ties.priorities(start + np.arange(y.shape[1]))
    result = []
    for values, priority in zip(y[plan.order].T, priorities, strict=True):
        observed = values[values == values]
        testable = len(set(observed.tolist())) > 1 and (plan.impute or observed.size == plan.n)
        result.append(ranks(values, priority) if testable else None)
    return result


def xi(r):
    return np.nan if r is None else 1 - 3 * int(np.abs(np.diff(r)).sum()) / (len(r) ** 2 - 1)


def block_sums(r, q):
    n = len(r)
    u = r / n
    w = 2 - 3 * np.abs(np.diff(u)) - 6 * u[:-1] * (1 - u[:-1])
    return np.array([w[k * (q + 1) : k * (q + 1) + q].sum() for k in range((n - 1) // (q + 1))])


def statistic_and_draws(r, method, q, multipliers):
    n, a = len(r), block_sums(r, q)
    m, v = len(a), n * (n - 2) * (4 * n - 7) / (10 * (n - 1) ** 2 * (n + 1))
    if method == "bmb0":
        return np.sqrt(n) * xi(r), multipliers @ a / np.sqrt(m * q)
    if method == "bmb1":
        return np.sqrt(n / v) * xi(r), multipliers @ a / np.sqrt(m * (0.4 * q + 0.1))
    if method == "bmb2":
        return np.sqrt(n / v) * xi(r), multipliers @ (a - a.mean()) / (np.sqrt(m) * a.std())
    rho = np.corrcoef(a, multipliers)[0, 1:]
    t = rho * np.sqrt((m - 2) / (1 - rho**2))
    return stats.norm.isf(hd.xi_pvalue(xi(r), n)), stats.norm.isf(stats.t.sf(t, m - 2))


def stepdown(x, y, method="bmb1", alpha=0.05, seed=0, **settings):
    plan = plan_for(x, seed, method=method, alpha=alpha, **settings)
    q, multipliers = plan.bootstrap.block_size, plan.bootstrap.multipliers.astype(float)
    every_rank = all_ranks(y, plan)
    family = [j for j, r in enumerate(every_rank) if r is not None]
    p, n_resamples = y.shape[1], len(multipliers)
    t, draws = np.full(p, np.nan), np.full((n_resamples, p), np.nan)
    for j in family:
        t[j], draws[:, j] = statistic_and_draws(every_rank[j], method, q, multipliers)

    k = max(k for k in range(n_resamples + 1) if k / (n_resamples + 1) <= alpha)
    active, step, critical_values = family, np.zeros(p, int), []
    while active:
        critical_values.append(np.sort(draws[:, active].max(axis=1))[-k])
        rejected = [j for j in active if t[j] > critical_values[-1]]
        if not rejected:
            break
        step[rejected] = len(critical_values)
        active = [j for j in active if j not in rejected]

    raw, adjusted = np.full(p, np.nan), np.full(p, np.nan)
    for j in family:
        raw[j] = (1 + np.sum(draws[:, t <= t[j]].max(axis=1) >= t[j])) / (n_resamples + 1)
    for j in family:
        adjusted[j] = raw[t >= t[j]].max()
    return SimpleNamespace(
        xi=np.array([xi(r) for r in every_rank]),
        statistics=t,
        null_distribution=draws[:, family].max(axis=1),
        critical_values=np.array(critical_values),
        step=step,
        pvalues_adjusted=adjusted,
    )
