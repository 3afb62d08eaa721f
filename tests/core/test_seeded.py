"""A seed's results are a promise. `stored/seeded-0.1.0.json` holds those of release 0.1.0."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

STORED = Path(__file__).parent / "stored" / "seeded-0.1.0.json"
METHODS = ("bmb0", "bmb1", "bmb2", "calibrated", "holm")
CASES = ("continuous", "counts", "incomplete")


def sample(case):
    """From whole-number arithmetic, so that no change in NumPy's generators can move it."""
    n = 60 if case == "continuous" else 130
    i, j = np.ogrid[1 : n + 1, 1:25]
    noise = (i**3 * (7919 + 104729 * j) + i * i * j**3 * 611953) % 1000003 / 1000003
    x = i[:, 0] * 37 % (n + 1) / n
    y = noise + (x[:, None] - 0.4) ** 2 * np.maximum(14 - j, 0) / 2
    if case == "counts":
        return np.round(12 * x), np.floor(3 * y).astype(np.int16)
    if case == "incomplete":
        y[(i * j) % 29 == 3] = np.nan
    return x, y


@pytest.mark.filterwarnings("ignore:bmb2 over-rejects")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", CASES)
def test_a_seed_gives_what_it_gave_in_the_first_release(backend, case, method):
    stored = json.loads(STORED.read_text())[f"{case} {method}"]
    result = backend.stepdown(*sample(case), method=method, nan_policy="impute", rng=2025)
    assert_array_equal(result.xi, stored["xi"])
    assert_array_equal(result.step, stored["step"])
    assert_allclose(result.pvalues_adjusted, stored["pvalues_adjusted"], rtol=1e-6)
    assert_allclose(result.critical_values, stored["critical_values"], rtol=1e-5)
