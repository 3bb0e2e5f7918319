"""Small studies with each kind of input, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import agent
from agent.config.loading.file import from_tables

pytestmark = pytest.mark.slow

UNIT = {"distribution": "normal", "mean": 0, "std": 1}
DATA = [351, 362, 340, 377, 358, 349, 391, 366, 355, 346]


def tables_of(inputs, runs, when="y < 0", **more):
    tables = {"name": "kinds", "seed": 1, "inputs": inputs, "failure": {"when": when}}
    return tables | {"budget": {"runs": runs}, **more}


def holds(result, truth):
    assert result.estimate == pytest.approx(truth, rel=0.2)
    assert truth < result.upper_bound < 1.6 * truth


def test_failure_in_a_rare_category_is_found(project):
    reserves = {"sound": 5.5, "flawed": 0.5, "good": 6.0}
    grade = {"distribution": "discrete", "values": list(reserves), "weights": [0.5, 1e-5, 0.49999]}
    tables = tables_of({"grade": grade, "x": UNIT}, 24)
    result = agent.run(tables, simulator=lambda grade, x: reserves[grade] - x)
    chances = stats.norm.sf(list(reserves.values()))
    truth = chances @ grade["weights"]
    assert truth / 3 < result.estimate < 3 * truth  # without that category it is a 300th
    assert truth < result.upper_bound
    assert result.failure_points[0].inputs["grade"] == "flawed"
    assert "flawed</td>" in agent.load("kinds").report()
    other = grade | {"weights": [0.5, 1e-3, 0.499]}
    what_if = agent.load("kinds").bound(inputs={"grade": other})
    assert what_if.estimate == pytest.approx(chances @ other["weights"], rel=0.2)


def test_a_vector_with_a_shared_mean_a_field_and_a_count(project):
    inputs = {
        "shift": UNIT,
        "v": UNIT | {"mean": "shift", "size": 2},
        "soil": UNIT | {"field": {"places": [0, 1], "length": 1}},
        "cracks": {"distribution": "scipy.poisson", "mu": 2},
    }
    result = agent.run(
        tables_of(inputs, 24),
        simulator=lambda shift, v, soil, cracks: 16 - sum(v) - sum(soil) - len(range(cracks)),
    )
    counts, spread = np.arange(60), np.sqrt(6 + 2 + 2 / np.e)
    holds(result, stats.poisson.pmf(counts, 2) @ stats.norm.sf(16 - counts, scale=spread))
    assert not result.warnings


def test_a_law_fitted_to_data(project):
    tables = tables_of({"fy": {"distribution": "normal", "data": DATA}}, 10)
    result = agent.run(tables, simulator=lambda fy: fy - 240)
    holds(result, stats.t.cdf(240, 9, np.mean(DATA), np.std(DATA, ddof=1) * 1.1**0.5))
    assert [each.code for each in result.warnings] == ["few_data"]
    assert "fy is fitted to 10 data" in agent.load("kinds").report()


@pytest.mark.parametrize("name", ["gumbel", "clayton", "student"])
def test_extremes_that_coincide(project, name):
    pair = {"between": ["a", "b"], "spearman": 0.5, "copula": name}
    pair |= {"freedom": 4} if name == "student" else {}
    tables = tables_of({"a": UNIT, "b": UNIT}, 12, "p > 4.5 and q > 4.5", correlation=[pair])
    sign, tail = -1 if name == "clayton" else 1, stats.norm.sf(4.5)

    def model(a, b):
        return {"p": sign * a, "q": sign * b}

    (copula,) = from_tables(dict(tables), project.folder, "", model).correlations.values()
    if name == "gumbel":
        truth = 2 * tail + np.expm1(2 ** (1 / copula.theta) * np.log1p(-tail))
    elif name == "clayton":
        truth = (2 * tail**-copula.theta - 1) ** (-1 / copula.theta)
    else:  # given the first of a Student pair, the second is Student's with one more freedom
        rho, edge = (copula.mixing @ copula.mixing)[0, 1], stats.t.isf(tail, 4)
        first = stats.t.isf(tail * (np.arange(10_000) + 0.5) / 10_000, 4)
        scale = np.sqrt((4 + first**2) * (1 - rho**2) / 5)
        truth = tail * stats.t.sf(edge, 5, rho * first, scale).mean()
    holds(agent.run(tables, simulator=model), truth)
