"""From the settings and X to the plan of a pass. Everything random is drawn here."""

import math
from dataclasses import replace

import numpy as np
from array_api_compat import is_array_api_obj

from ._math.arrays import Array, to_host
from ._math.blocks import block_count, optimal_block_size
from ._math.methods import FEWEST_BLOCKS, STUDENTISED
from ._math.multiple_testing import draws_allowed_above
from ._math.plan import Bootstrap, Plan
from ._math.ties import TieBreaker
from ._settings import Settings
from ._sources import Predictor

# One independent stream each, apart from any that the caller's data came from with the same seed.
_X_TIES, _Y_TIES, _MULTIPLIERS = 0x58690, 0x58691, 0x58692


def plan_ranks(x: Predictor, settings: Settings) -> Plan:
    """A plan for ξ alone."""
    if settings.nan_policy == "raise" and x.n_missing:
        raise ValueError(
            f"X is missing for {x.n_missing:,} of {x.size:,} observations, first at position "
            f"{np.argmax(x.missing)}. Set nan_policy to 'omit' or 'impute': both drop those "
            "observations."
        )
    n = x.keys.size
    if n < 2:
        raise ValueError(f"ξ needs at least 2 observations with a value of X, but there are {n}.")
    if x.keys.min() == x.keys.max():
        raise ValueError("X is constant, so nothing can depend on it. Choose an X that varies.")
    shuffle = _stream(settings.seed, _X_TIES).permutation(n)
    by_x = shuffle[np.argsort(x.keys[shuffle], kind="stable")]
    return Plan(
        order=np.flatnonzero(~x.missing)[by_x],
        ties=TieBreaker.draw(n, _stream(settings.seed, _Y_TIES)),
        impute=settings.nan_policy == "impute",
        bootstrap=None,
    )


def plan_test(x: Predictor, settings: Settings) -> Plan:
    plan = plan_ranks(x, settings)
    if settings.method == "holm":
        return plan
    q = int(settings.block_size or optimal_block_size(plan.n))
    m = _checked_block_count(plan.n, q, settings.method)
    if settings.multipliers is None:
        shape = (int(settings.n_resamples), m)
        multipliers = _stream(settings.seed, _MULTIPLIERS).standard_normal(shape, np.float32)
    else:
        multipliers = _checked_multipliers(settings.multipliers, m)
    _check_enough_draws(len(multipliers), settings.alpha)
    return replace(plan, bootstrap=Bootstrap(q, multipliers, settings.method in STUDENTISED))


def _stream(seed: int, purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose,)))


def _checked_block_count(n: int, q: int, method: str) -> int:
    m, fewest = block_count(n, q), FEWEST_BLOCKS[method]
    if m >= fewest:
        return m
    largest_q = (n - 1) // fewest - 1
    cure = f"a block_size of at most {largest_q}, or " if largest_q >= 1 else ""
    raise ValueError(
        f"Too few observations: {method} needs at least {fewest} blocks, which takes "
        f"{fewest * (q + 1) + 1} observations at block size {q}, and there are {n}. "
        f"Use {cure}the method 'holm', which needs no blocks."
    )


def _checked_multipliers(given: Array, m: int) -> np.ndarray:
    multipliers = to_host(given) if is_array_api_obj(given) else np.asarray(given)
    if multipliers.dtype.kind not in "fiu":
        raise TypeError(f"multipliers must be real numbers, not {multipliers.dtype}.")
    if multipliers.ndim != 2 or multipliers.shape[1] != m:
        raise ValueError(
            f"multipliers must have the shape (B, {m}), one column for each block, "
            f"not {multipliers.shape}."
        )
    if not np.isfinite(multipliers).all():
        raise ValueError("multipliers must be finite, but they hold NaN or infinity.")
    return np.array(multipliers, np.float32, order="C")


def _check_enough_draws(n_resamples: int, alpha: float) -> None:
    if draws_allowed_above(alpha, n_resamples) == 0:
        needed = math.ceil(1 / alpha) - 1
        needed += draws_allowed_above(alpha, needed) == 0
        raise ValueError(
            f"With {n_resamples} bootstrap draws no p-value can be as small as alpha = {alpha:g}. "
            f"Raise n_resamples to at least {needed}."
        )
