import pytest

from hdindep_gpu.simulate._tables import format_rows

CELL = {"model": 2, "n": 100, "p": 10, "rho": 1.0, "tau": 0.0, "gamma": None, "alpha": 0.05}


@pytest.mark.parametrize(
    ("rate", "runs", "ending"),
    [
        (0.5, 1000, "in 1,000 runs, with Monte Carlo errors of at most 0.016."),
        (0.999, 10_000, "in 10,000 runs, with Monte Carlo errors of at most 0.00032."),
        (1.0, 100, "in 100 runs, each within 0.03 of the truth at 95% confidence."),
        (0.0, 1, "in 1 run, each within 0.95 of the truth at 95% confidence."),
    ],
)
def test_the_summary_never_claims_an_error_of_zero(rate, runs, ending):
    error = (rate * (1 - rate) / runs) ** 0.5
    row = {**CELL, "test": "bmb1", "rejection_rate": rate, "mc_error": error, "runs": runs}
    assert format_rows([row]).endswith(ending)
