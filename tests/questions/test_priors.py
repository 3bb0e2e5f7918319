"""A prior beside test data, and an input's parameters changed one at a time."""

import numpy as np
import pytest
from scipy import stats

from agent.errors import InputError
from agent.problem.inputs.distributions import marginal
from agent.service.questions.parameters import with_parameter

PRIOR = {"mean": 355, "cov": 0.07, "n": 5}
SCORES = np.array([-4.5, -2, 0, 1, 3.5])


@pytest.mark.parametrize("family", ["normal", "lognormal"])
@pytest.mark.parametrize("data", [[380], [380, 380], [331, 402, 377, 365, 390, 358]])
def test_it_is_the_conjugate_prior(family, data):
    """Normal and inverse gamma, with n - 1 degrees of freedom."""
    x, mean, variance = np.array(data, dtype=float), 355, (355 * 0.07) ** 2
    if family == "lognormal":
        variance = np.log1p(0.07**2)
        x, mean = np.log(x), np.log(355) - variance / 2
    n, total = len(x), len(x) + 5
    squares = 4 * variance + n * x.var() + 5 * n / total * (x.mean() - mean) ** 2
    scale = np.sqrt(squares / (total - 1) * (1 + 1 / total))
    exact = stats.t.ppf(stats.norm.cdf(SCORES), total - 1, (5 * mean + x.sum()) / total, scale)
    found = marginal({"distribution": family, "data": data, "prior": PRIOR}).value(SCORES)
    assert (np.log(found) if family == "lognormal" else found) == pytest.approx(exact, rel=1e-4)


def test_an_exponential_prior_is_conjugate_too():
    law = marginal({"distribution": "exponential", "data": [9], "prior": {"mean": 4, "n": 6}})
    exact = stats.lomax.ppf(stats.norm.cdf(SCORES), 7, scale=33)
    assert law.value(SCORES) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("family", ["gumbel", "weibull", "gamma"])
def test_a_strong_prior_gives_its_own_law(family):
    law = marginal({"distribution": family, "data": [350], "prior": PRIOR | {"n": 2000}})
    known = marginal({"distribution": family, "mean": 355, "cov": 0.07})
    assert law.value(SCORES) == pytest.approx(known.value(SCORES), rel=0.005)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"data": [380]}, "add prior"),
        ({"mean": 1, "std": 1, "prior": PRIOR}, "goes with data"),
        ({"data": [], "prior": PRIOR}, "from 1 to"),
        ({"data": [380], "prior": 5}, "expected a table"),
        ({"data": [380], "prior": {"mean": 355, "n": 5}}, "a number for cov"),
        ({"data": [380], "prior": PRIOR | {"std": 5}}, 'unknown key "std"'),
        ({"data": [380], "prior": PRIOR | {"n": 1}}, "whole number from 2"),
        ({"data": [380], "prior": PRIOR | {"cov": 7}}, "cov is std / mean"),
        ({"data": [380], "prior": PRIOR | {"mean": -1}}, "positive mean"),
    ],
)
def test_a_bad_prior_is_told_why(keys, message):
    with pytest.raises(InputError, match=message):
        marginal({"distribution": "lognormal", **keys})


def test_one_specimen_in_a_file_will_do_and_a_fractile_is_checked(project):
    project.write("tests.csv", "fy\n380\n")
    entry = '"lognormal", data = "tests.csv", prior = { mean = 355, cov = 0.07, n = 4 }'
    project.edit('"normal", mean = 0, std = 1', f"{entry}, characteristic = 0.05")
    median = (380 * (355 / np.sqrt(1 + 0.07**2)) ** 4) ** (1 / 5)
    assert f"{median:.6g}" in project.agent("check", "study.toml").stdout
    project.edit("characteristic = 0.05", "characteristic = 5")
    assert "such as 0.05" in project.agent("check", "study.toml", status=2).stderr


@pytest.mark.parametrize(
    "entry",
    [
        {"distribution": "lognormal", "log_mean": 1, "log_std": 0.2},
        {"distribution": "weibull", "shape": 3, "scale": 2},
        {"distribution": "uniform", "quantiles": [[0.1, 2], [0.9, 3]]},
        {"distribution": "triangular", "low": 1, "mode": 2, "high": 4},
        {"distribution": "beta", "low": 1, "high": 4, "a": 2, "b": 3},
        {"distribution": "scipy.t", "df": 5},
        {"distribution": "normal", "data": [1, 2, 4, 3, 2.5]},
    ],
)
def test_a_mean_or_a_std_changes_alone_however_the_law_is_given(entry):
    mean, std = marginal(entry).moments()
    assert marginal(with_parameter(entry, "mean", 5)).moments() == pytest.approx((5, std))
    assert marginal(with_parameter(entry, "std", 0.1)).moments() == pytest.approx((mean, 0.1))
