"""Several modes of failure, crash zones, and what drives failure."""

import math
from dataclasses import asdict, replace
from itertools import product

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from agent.acquisition.criteria import CRITERIA
from agent.acquisition.situation import CriterionSettings
from agent.bounds.level import level_for
from agent.bounds.methods import surrogate_bound
from agent.policy.case import Case
from agent.policy.evidence.evidence import Evidence
from agent.policy.explain import explain
from agent.policy.planner import Planner
from agent.problem.failure.condition import parse_condition
from agent.problem.law import InputLaw
from agent.surrogate.gp.kernels import KERNELS, Prior
from agent.surrogate.gp.kriging import Kriging
from agent.surrogate.normal import truncated
from agent.surrogate.system import System
from benchmarks.harness import law_of, learn, setup_for
from benchmarks.problems import PROBLEMS, STANDARD, SYSTEMS, TWO_OF_THREE, Problem, normal
from benchmarks.systems import system_bound
from tests.support import seeded, slow

CONDITIONS = st.recursive(
    st.sampled_from(["a < 0", "0 > a", "b <= 0", "c > 0", "-1 < d < 0"]),
    lambda inner: st.tuples(inner, st.sampled_from(["and", "or"]), inner).map(
        lambda parts: f"({' '.join(parts)})"
    ),
    max_leaves=8,
)


@given(CONDITIONS, st.lists(st.sampled_from([-2, -0.5, 0, 1]), min_size=4, max_size=4))
def test_a_condition_means_what_python_means(text, numbers):
    condition, values = parse_condition(text), dict(zip("abcd", numbers, strict=True))
    assert condition.fails(condition.margins(values)) == eval(text, values)


@given(CONDITIONS, st.lists(st.floats(0, 1), min_size=5, max_size=5))
def test_the_chance_covers_modes_that_fail_apart_and_together(text, chances):
    logic = parse_condition(text).logic
    failing = filter(logic.fails, product([False, True], repeat=5))
    apart = sum(
        math.prod(p if on else 1 - p for p, on in zip(chances, s, strict=True)) for s in failing
    )
    together = max(min(chances[k] for k in cut) for cut in logic.cuts)
    column = torch.tensor(chances, dtype=torch.float64)[:, None]
    found = float(System([None] * 5, logic).chance(-column, column))
    assert max(apart, together) - 1e-12 <= found <= 1
    if len(logic.cuts) == 1:
        assert found == pytest.approx(together, abs=1e-12)
    if max(map(len, logic.cuts)) == 1:
        assert found == pytest.approx(apart, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["walks", "credible"])
def test_saying_one_thing_twice_does_not_lower_the_probability(method):
    x = torch.linspace(-4, 4, 7, dtype=torch.float64)[:, None]
    mode = Kriging(Prior(KERNELS["matern52"], 1.5 * x.new_ones(1), 1.0, 1e-10), x, 2 - x[:, 0])
    grid = torch.linspace(-6, 6, 1201, dtype=torch.float64)[:, None]
    mean, std = mode.predict(grid)
    exact = stats.norm.cdf(-mean / std) @ stats.norm.pdf(grid[:, 0]) * 0.01
    twice = System([mode, mode], parse_condition("p < 0 and q < 0").logic)
    level = level_for(method, paths=200)
    bound = surrogate_bound(twice, law_of([STANDARD]), level, seeded(), 100)
    drawn = bound.details.path_estimates
    assert np.mean(drawn) == pytest.approx(exact, abs=3.5 * np.std(drawn) / 200**0.5)


@pytest.fixture(scope="module")
def unsure():
    """Two of three, and its probability in each of many exact draws."""
    x = torch.linspace(-4, 4, 7, dtype=torch.float64)[:, None]
    prior = Prior(KERNELS["matern52"], 1.5 * x.new_ones(1), 1.0, 1e-10)
    modes = [Kriging(prior, x, y) for y in (2 - x[:, 0], 2.2 - x[:, 0].abs(), 1.8 + x[:, 0])]
    grid, rng = torch.linspace(-6, 6, 601, dtype=torch.float64)[:, None], np.random.default_rng(0)
    draws = [
        rng.multivariate_normal(
            m.mean(grid).numpy(), m.covariance(grid).numpy(), 8000, method="eigh"
        )
        for m in modes
    ]
    # Of each pair the safer one counts, which leaves out only the likeliest to fail.
    likeliest = np.argmin([np.divide(*map(np.asarray, m.predict(grid))) for m in modes], axis=0)
    failed = np.any([(each < 0) & (likeliest != k) for k, each in enumerate(draws)], axis=0)
    system = System(modes, parse_condition(TWO_OF_THREE).logic)
    return system, failed @ stats.norm.pdf(grid[:, 0]) * 0.02


@pytest.mark.parametrize("method", ["walks", slow("credible"), slow("chebyshev")])
def test_each_bound_follows_exact_draws_of_an_unsure_system(unsure, method):
    system, exact = unsure
    level = replace(level_for(method, paths=200 if method == "walks" else None), variation=0.04)
    bound = surrogate_bound(system, law_of([STANDARD]), level, seeded(), None)
    error = exact.std() / (200 if method == "walks" else 2000) ** 0.5
    assert bound.estimate == pytest.approx(exact.mean(), abs=4 * error)
    assert np.mean(exact < bound.upper) > 0.89
    if bound.details.path_estimates:
        assert stats.ks_2samp(bound.details.path_estimates, exact).pvalue > 0.001
    if method == "chebyshev":
        assert bound.details.std == pytest.approx(exact.std(), rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most"), [("four-outputs", 1.15), slow("parallel", 1.3)])
def test_a_system_is_bounded_tightly_in_few_runs(name, most):
    assert 1 < system_bound(name, seed=0)[0] < most


@pytest.mark.slow
@pytest.mark.parametrize("criterion", sorted(set(CRITERIA) - {"maximin"}))
def test_each_criterion_learns_a_system(criterion):
    problem = SYSTEMS["parallel"]
    setup = setup_for(problem, seed=0, criterion=CriterionSettings(criterion))
    system = learn(setup, problem, 20).system
    found = [
        Planner(setup).population(system, setup.law, False, seeded(seed)).expected
        for seed in range(10)
    ]
    assert np.mean(found) == pytest.approx(problem.truth, rel=0.3)


@pytest.mark.slow
def test_a_crash_zone_is_covered_and_not_lived_in():
    bound, crashes = system_bound("corner", seed=0)
    assert 1 < bound < 1.6
    assert crashes <= 60 / 4


def test_truncated_moments_are_scipys():
    a, b = torch.tensor([[-1, 0.5, 8, -30], [2, 0.7, 20, -6]], dtype=torch.float64)
    _, mean, variance = truncated(a, b)
    assert np.allclose([mean, variance], stats.truncnorm.stats(a, b), rtol=1e-6)


def explained(problem, **changes):
    setup = setup_for(problem, seed=0, **changes)
    case = learn(setup, problem)
    return asdict(explain(case))


@pytest.mark.slow
def test_each_mode_has_its_share_and_its_failure_point():
    found = explained(SYSTEMS["four-outputs"])
    across = stats.norm.sf(3) / PROBLEMS["four-branch"].truth
    shares = [each["share"] for each in found["modes"]]
    assert shares == pytest.approx([0.5 - across] * 2 + [across] * 2, abs=0.04)
    points = sorted(tuple(np.round(list(p["inputs"].values()), 1)) for p in found["failure_points"])
    assert points == sorted(product([-2.1, 2.1], repeat=2))
    assert found["importance"] == pytest.approx({"x1": 0.5, "x2": 0.5}, abs=0.01)


@pytest.mark.slow
def test_separate_regions_of_one_output_are_told_apart():
    points = explained(PROBLEMS["branin"])["failure_points"]
    axis = np.linspace(0.001, 0.999, 1500)
    grid = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    failing = grid[PROBLEMS["branin"].margin(*grid.T) < 0]
    islands = [failing[(3 * failing[:, 0]).astype(int) == k] for k in range(3)]
    exact = [each[np.linalg.norm(stats.norm.ppf(each), axis=1).argmin()] for each in islands]
    found = sorted(tuple(each["inputs"].values()) for each in points)
    assert np.array(found) == pytest.approx(np.array(exact), abs=0.01)


def test_a_correlated_plane_has_the_first_order_methods_answers():
    problem = Problem("", [normal(10, 2), normal(0, 1), normal(5, 3)], None, 0, 30)
    usual = setup_for(problem, seed=0).law
    law = InputLaw(usual.marginals, usual.device, {("x1", "x2"): 0.5})
    setup, slope = setup_for(problem, seed=0, law=law), np.array([1.0, 3, 0])
    points = [law.point(u) for u in np.random.default_rng(0).uniform(-4, 4, (40, 3))]
    evidence = Evidence(points, [25 - slope @ list(each.values()) for each in points])
    found = asdict(explain(Case.fitted(setup, evidence)))
    covariance = np.array([[4, 1, 0], [1, 1, 0], [0, 0, 9]])
    variance = slope @ covariance @ slope
    (point,) = found["failure_points"]
    assert point["reliability_index"] == pytest.approx(15 / variance**0.5, abs=0.01)
    exact = [10, 0, 5] + 15 * covariance @ slope / variance
    assert list(point["inputs"].values()) == pytest.approx(exact, abs=0.02)
    assert list(found["importance"].values()) == pytest.approx([4 / 13, 9 / 13, 0], abs=0.01)
