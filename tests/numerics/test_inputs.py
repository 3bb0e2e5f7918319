import math

import numpy as np
import pytest
import torch
from scipy import integrate, stats

from agent.problem.design import initial_design
from agent.problem.inputs.distributions import marginal
from benchmarks.harness import law_of
from tests.support import seeded

GAMMA = np.euler_gamma

MOMENTS = [
    *[
        ({"distribution": name, "mean": 30, **spread}, 30, 6)
        for name in ("normal", "LogNormal", "gumbel", "gamma", "weibull")
        for spread in ({"std": 6}, {"cov": 0.2})
    ],
    ({"distribution": "normal", "mean": -30, "cov": 0.2}, -30, 6),
    (
        {"distribution": "lognormal", "log_mean": 1, "log_std": 0.5},
        math.exp(1.125),
        math.exp(1.125) * math.expm1(0.25) ** 0.5,
    ),
    ({"distribution": "gumbel", "location": 2, "scale": 3}, 2 + 3 * GAMMA, 3 * math.pi / 6**0.5),
    ({"distribution": "gamma", "shape": 4, "scale": 3}, 12, 6),
    ({"distribution": "weibull", "shape": 2, "scale": 2}, math.pi**0.5, (4 - math.pi) ** 0.5),
    ({"distribution": "uniform", "low": 1, "high": 4}, 2.5, 3 / 12**0.5),
    (
        {"distribution": "loguniform", "low": 1, "high": math.e},
        math.e - 1,
        ((math.e**2 - 1) / 2 - (math.e - 1) ** 2) ** 0.5,
    ),
    ({"distribution": "triangular", "low": 0, "mode": 1, "high": 5}, 2, (21 / 18) ** 0.5),
    ({"distribution": "beta", "low": 2, "high": 12, "mean": 5, "std": 1.5}, 5, 1.5),
    ({"distribution": "beta", "low": 2, "high": 12, "a": 2, "b": 3}, 6, 2),
    ({"distribution": "exponential", "mean": 4}, 4, 4),
    ({"distribution": "scipy.t", "df": 10, "loc": 1, "scale": 2}, 1, 2 * 1.25**0.5),
    (
        {"distribution": "normal", "mean": 0, "std": 1, "truncate": [0, math.inf]},
        (2 / math.pi) ** 0.5,
        (1 - 2 / math.pi) ** 0.5,
    ),
]


@pytest.mark.parametrize(("entry", "mean", "std"), MOMENTS)
def test_values_have_the_closed_form_moments(entry, mean, std):
    built = marginal(entry)
    scores = np.linspace(-8, 8, 3201)
    values, density = built.value(scores), stats.norm.pdf(scores)
    assert integrate.trapezoid(values * density, scores) == pytest.approx(mean, rel=1e-5)
    variance = integrate.trapezoid((values - mean) ** 2 * density, scores)
    assert variance**0.5 == pytest.approx(std, rel=1e-5)
    assert built.moments() == pytest.approx((mean, std), rel=1e-5)


@pytest.mark.parametrize("entry", [entry for entry, _, _ in MOMENTS])
def test_a_point_is_where_its_scores_were_sampled(entry):
    law = law_of([entry])
    u = 2 * law.sample((50,), seeded())
    points = [law.point(row) for row in u.tolist()]
    assert torch.allclose(law.locate(points), law.coordinates(u), atol=1e-5, rtol=1e-5)
    exact = law.marginals["x1"].value(u[:, 0].numpy())
    assert [p["x1"] for p in points] == pytest.approx(exact, rel=1e-3, abs=1e-5)
    assert all(p["x1"] == float(f"{p['x1']:.12g}") for p in points)


def test_far_tails_keep_their_accuracy():
    exponential = marginal({"distribution": "exponential", "mean": 1})
    tail = stats.norm.sf(8.5)
    assert exponential.value([-8.5, 8.5]) == pytest.approx(
        [tail, -math.log(tail)], rel=1e-10, abs=0
    )
    remote = marginal({"distribution": "normal", "mean": 0, "std": 1, "truncate": [10, math.inf]})
    expected = stats.norm.isf(stats.norm.sf(10) * stats.norm.sf([-2, 0, 7]))
    assert remote.value([-2, 0, 7]) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "entry",
    [{"distribution": "scipy.cauchy"}, {"distribution": "loguniform", "low": 1e-9, "high": 1e9}],
)
def test_inputs_that_span_decades_have_modest_coordinates(entry):
    table = law_of([entry]).tables[0]
    assert np.abs(table).max() < 50
    assert (np.diff(table) >= 0).all()


def test_the_initial_design_is_a_latin_hypercube_that_reaches_the_tails():
    law = law_of([{"distribution": "normal", "mean": 5, "std": 2}] * 2)
    design = initial_design(law, 18, np.random.default_rng(0))
    for column in design.T:
        assert sorted(np.floor(2 * column)) == list(range(-9, 9))
