"""Few and true, and the same everywhere."""

import html
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hdindep_gpu as hd
from hdindep_gpu._results.names import shortened
from tests.helpers import graded_signals

X, Y = graded_signals(60, 200, strongest=3)


def about(word, result):
    return [caveat for caveat in result.caveats if word in caveat]


@pytest.mark.parametrize("method", ["holm", "adaptive"])
def test_ordinary_data_has_none(method):
    assert hd.stepdown(X, Y, method=method, rng=0).caveats == ()


def test_they_are_the_same_everywhere(hdindep):
    x, y = X.round(1), pd.DataFrame(Y.round(3) + 4 * X[:, None]).add_prefix("g")
    y.assign(pseudotime=x).to_csv("data.csv", index=False)
    result = hd.stepdown(pd.Series(x, name="pseudotime"), y, rng=0, n_resamples=99)
    command = ("run", "data.csv", "--x", "pseudotime", "--seed", 0, "--n-resamples", 99)
    said = hdindep(*command, "--report", "r.html")[1]
    page = html.unescape(Path("r.html").read_text(encoding="utf-8"))

    assert len(result.caveats) == 4
    assert json.loads(hdindep(*command, "--json")[1])["caveats"] == list(result.caveats)
    for shown in (str(result), said, page):
        assert [shown.count(caveat) for caveat in result.caveats] == [1] * 4


@pytest.mark.parametrize(
    ("sure", "doubtful", "expected"),
    [
        (8, 0, None),
        (8, 2, "allows 8 to 10 (95% range)."),
        (170, 15, "allows 170 to 185 (95% range)."),
        (50, 30, "n_resamples=9999 (--n-resamples 9999)."),
    ],
)
def test_more_draws_are_advised_only_where_they_matter(sure, doubtful, expected):
    adjusted = np.repeat([0.001, 0.05, 1], [sure, doubtful, 200 - sure - doubtful])
    found = about("Monte Carlo", replace(hd.stepdown(X, Y, rng=0), pvalues_adjusted=adjusted))
    assert [caveat.endswith(expected) for caveat in found] == ([True] if expected else [])


def test_a_global_decision_within_the_monte_carlo_error():
    result = hd.independence_test(X, Y, rng=0)
    assert not about("Monte Carlo", result)
    assert about("could change this decision", replace(result, pvalue=0.055))


@pytest.mark.parametrize("test", [hd.stepdown, hd.independence_test])
@pytest.mark.parametrize(("x", "y"), [(X > 0, Y), (X, Y > 1)], ids=["groups", "counts"])
def test_ties_point_to_adaptive(test, x, y):
    (caveat,) = about("ties", test(x, y, rng=0))
    assert "--method adaptive" in caveat
    assert "error rate" not in caveat
    assert not about("ties", test(x, y, method="adaptive", rng=0))


def test_adaptive_is_not_advised_where_it_could_find_nothing():
    with pytest.warns(UserWarning, match="could not have rejected"):
        result = hd.stepdown([0, 0, 0, 1, 1, 1], Y[:6], method="holm", rng=0)
    assert about("ties", result)
    assert not about("adaptive", result)


@pytest.mark.parametrize("method", ["bmb1", "holm", "adaptive"])
def test_replicates_of_pure_noise_are_suspected(method):
    rng = np.random.default_rng(0)
    sample = np.arange(48) // 3
    y = rng.normal(size=(16, 500))[sample] + 0.5 * rng.normal(size=(48, 500))
    assert about("--average-by", hd.stepdown(sample, y, method=method, rng=0))
    averaged = hd.stepdown(sample, y, method=method, average_by=sample, rng=0)
    assert not about("Most", averaged)


@pytest.mark.parametrize(
    ("name", "suspect"),
    [
        ("dpt_pseudotime", True),
        ("slingPseudotime_1", True),
        ("latent_time", True),
        ("DPT", True),
        ("time", False),
        ("uptime", False),
        ("adpt", False),
    ],
)
def test_an_x_named_like_a_pseudotime(name, suspect):
    result = hd.stepdown(pd.Series(X, name=name), Y, method="holm")
    assert bool(about("pseudotime", result)) == suspect


LINEAGE = "k__Bacteria|p__Firmicutes|c__Clostridia|o__Clostridiales|"


@pytest.mark.parametrize("longest", [25, 50])
@pytest.mark.parametrize(
    "names",
    [
        [f"{LINEAGE}s__{k}" for k in range(12)],
        [f"{k}{LINEAGE}" for k in range(12)],
        [f"{LINEAGE}{k}{LINEAGE}" for k in range(12)],
        [f"{a}{LINEAGE}{b}{LINEAGE}{c}" for a in "xy" for b in "12" for c in "pq"],
        [LINEAGE, LINEAGE + "a", LINEAGE + "aa", "short"],
    ],
    ids=["end", "start", "middle", "all three", "nested"],
)
def test_short_names_keep_the_part_in_which_they_differ(names, longest):
    short = shortened(names, longest)
    assert len(set(short)) == len(names)
    assert max(map(len, short)) <= longest


def test_a_printed_lineage_keeps_its_species():
    names = [LINEAGE + "s__Roseburia_hominis", "k__Archaea|" + LINEAGE + "s__M_smithii"]
    said = str(hd.stepdown(X, Y[:, :2], names=names, method="holm"))
    assert "s__Roseburia_hominis" in said
    assert "s__M_smithii" in said
